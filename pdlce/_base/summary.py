"""The summary of a fit: a dictionary of scalar facts, remarks on them, and the printed text."""

from dataclasses import replace
from typing import Any

import numpy as np

from .._estimate.matrices import first_component_proportion, proportion_of_zeros
from .._messages import option, render_message
from .._utils import text
from .._utils.text import Summary
from .fit import STRONG_CORRELATION, Fit

#: The printed summary lists this many of the strongest pairs.
_PAIRS_SHOWN = 10
#: An estimate is called not sparse if the proportion of zeros among its pairs is below this.
_MIN_ZERO_PROPORTION = 0.5
#: An estimate of fewer variables than this is never called not sparse.
_MIN_VARIABLES_FOR_DENSITY_REMARK = 10
#: One factor is named as the cause of a dense estimate if it holds more than this proportion of
#: the variance, and more than ``_DOMINANT_FACTOR_VARIABLES`` average variables do.
_DOMINANT_FACTOR_PROPORTION = 0.1
_DOMINANT_FACTOR_VARIABLES = 3
#: The summary remarks on the floors if strong pairs keep less than this proportion of their size,
#: and the floors take at least ``_NOTABLE_FLOOR_LOSS`` of it.
_MIN_STRONG_KEPT = 0.8
_NOTABLE_FLOOR_LOSS = 0.05
#: The summary remarks on a common factor that keeps less than this proportion of its variance. The
#: standard deviation of a sum of the variables is then too low by a sixth or more.
_MIN_FACTOR_KEPT = 0.7


def facts(fit: Fit, attributes: dict[str, Any]) -> dict[str, Any]:
    """Return the scalars that describe a fit, as plain Python values.

    ``attributes`` holds the estimator's fitted attributes. Facts that do not apply are left out.
    """
    estimate = fit.estimate
    d = estimate.d
    zero_proportion = proportion_of_zeros(estimate.remainder)

    values = {key: np.asarray(x).item() for key, x in attributes.items() if np.isscalar(x)}
    values |= fit.row_facts
    if fit.settings is not None:
        values |= fit.settings
    values |= {
        "n_features": d,
        "bandwidth": fit.bandwidth,
        "smallest_eigenvalue": estimate.smallest_eigenvalue(on_correlation=True),
        "zero_share": zero_proportion,
        "n_edges": round((1 - zero_proportion) * d * (d - 1) / 2),
    }
    if fit.floors is not None and not fit.on_correlation:
        # These floors are in the units of the data, so this is the eigenvalue that they bound.
        values["smallest_covariance_eigenvalue"] = estimate.smallest_eigenvalue(False)
    if fit.floors is not None and np.ptp(fit.floors) > 0:
        values["max_floor"] = float(fit.floors.max())
    if fit.strong_pairs is not None:
        values |= fit.strong_pairs._asdict()

    # The remaining facts are kept only where they lead to a remark.
    is_dense = d >= _MIN_VARIABLES_FOR_DENSITY_REMARK and zero_proportion < _MIN_ZERO_PROPORTION
    is_thresholded = "lam" in values and (values["lam"] != 0 or fit.tuned is not None)
    if is_thresholded and fit.tests is None and is_dense and not estimate.is_low_rank:
        values["leading_share"] = first_component_proportion(estimate.remainder)
    if fit.factor_kept is not None and fit.factor_kept < _MIN_FACTOR_KEPT:
        values["factor_kept"] = fit.factor_kept
    if not _floors_shrink_strong_pairs(values):
        values.pop("floor_loss", None)
    return text.ordered_facts(values)


def _floors_shrink_strong_pairs(fit_facts: dict[str, Any]) -> bool:
    """Whether strong pairs lose over a fifth of their size, and in good part to the floors."""
    keeps_enough = fit_facts.get("strong_kept", 1.0) >= _MIN_STRONG_KEPT
    floors_take_little = fit_facts.get("floor_loss", 0.0) < _NOTABLE_FLOOR_LOSS
    return not (keeps_enough or floors_take_little)


def remarks(fit_facts: dict[str, Any]) -> list[str]:
    """Return the messages that help a user to read the facts of a fit."""
    messages = []
    if fit_facts.get("leading_share") is not None:
        messages.append(_density_remark(fit_facts))
    if "factor_kept" in fit_facts:
        messages.append(
            "Many variables share a common factor, and the estimate keeps only about "
            f"{fit_facts['factor_kept']:.0%} of its variance. So it understates the variance of a "
            "sum of variables, such as a portfolio. To keep the factor, use "
            f"{option('n_factors', 'auto')} or {option('low rank')}."
        )
    if "sum_inflation" in fit_facts:
        messages.append(
            "Hierarchies have no negative correlations, so the sum of the standardised variables "
            f"gets {fit_facts['sum_inflation']:.3g} times its sample variance. For the variance of "
            f"a sum, use {option('low rank')}."
        )
    if "common_share" in fit_facts:
        messages.append(
            "The zeros, the pairs and the duality gap are those of the remainder, which is the "
            "covariance that the factors do not explain. Its pairs are chosen to predict well, "
            "and are not tested."
        )
    if _floors_shrink_strong_pairs(fit_facts):
        messages.append(_floor_remark(fit_facts))
    return messages


def _density_remark(fit_facts: dict[str, Any]) -> str:
    """Say that the estimate is not sparse, why that may be, and what to use instead."""
    proportion = fit_facts["leading_share"]
    dominant = max(
        _DOMINANT_FACTOR_PROPORTION, _DOMINANT_FACTOR_VARIABLES / fit_facts["n_features"]
    )
    if proportion > dominant and not fit_facts.get("n_factors"):
        cause = (
            f"One factor explains {proportion:.0%} of the variance, and correlates most pairs. "
            f"Name its cause in {option('covariates')}, if you know it."
        )
    else:
        cause = (
            "Most pairs are correlated at least a little, and there is no sparse pattern to find."
        )
    return (
        f"The estimate is not sparse: it keeps {1 - fit_facts['zero_share']:.0%} of the pairs. "
        f"{cause} For a network, use {option('pdlce.discover')}. For common factors plus a sparse "
        f"remainder, use {option('low rank')}."
    )


def _floor_remark(fit_facts: dict[str, Any]) -> str:
    """Say how much the floors shrink the strong pairs, and how to avoid that."""
    return (
        "Strong pairs lose more than a fifth of their size: those with a sample correlation "
        f"beyond ±{STRONG_CORRELATION} keep {fit_facts['strong_kept']:.1%}, and the eigenvalue "
        f"floors take {fit_facts['floor_loss']:.1%}. To read correlations rather than invert "
        f"them, fit with {option('min_eig', 0.001)}."
    )


def summarise(name: str, fit_facts: dict[str, Any], fit: Fit, extra_lines: list[str]) -> Summary:
    """Return the printed summary: the facts, the remarks, and the strongest pairs."""
    lines = text.heading_lines(f"{name} Results", text.format_facts(fit_facts))
    for remark in remarks(fit_facts):
        lines += text.remark_lines(render_message(remark))
    lines += extra_lines

    edges = replace(fit.graph(), measure="correlation").table(_PAIRS_SHOWN)
    if len(edges):
        if "q_value" in edges:
            edges = edges.drop(columns=["p_value", "covariance"])
        edges = edges.rename(columns={"sample_correlation": "sample"})
        title = "Strongest pairs"
        if fit.estimate.loadings is not None:
            title += " of the remainder"
        lines += text.titled_table_lines(title, edges)
    return text.finish_summary(lines)
