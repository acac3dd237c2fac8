"""The facts about a fit, as data and as text."""

from dataclasses import replace
from typing import Any

import numpy as np

from .._estimate.matrices import leading_share, zero_share
from .._messages import option, render_message
from .._utils import text
from .._utils.text import Summary
from .fit import STRONG, Fit

_PAIRS_SHOWN = 10
# An estimate of this many variables, with a smaller share of zeros than this, is called not sparse.
_MANY, _FEW_ZEROS = 10, 0.5


def facts(fit: Fit, attributes: dict[str, Any]) -> dict[str, Any]:
    """The scalars that describe a fit, as plain Python values. Those it lacks are left out."""
    estimate, d, zeros = fit.estimate, fit.estimate.d, zero_share(fit.estimate.remainder)
    found = {key: np.asarray(x).item() for key, x in attributes.items() if np.isscalar(x)}
    found |= fit.row_facts | (fit.settings or {})
    found |= {
        "n_features": d,
        "bandwidth": fit.bandwidth,
        "smallest_eigenvalue": estimate.smallest_eigenvalue(fit.on_correlation),
        "zero_share": zeros,
        "n_edges": round((1 - zeros) * d * (d - 1) / 2),
    }
    if fit.floors is not None and np.ptp(fit.floors) > 0:
        found["max_floor"] = float(fit.floors.max())
    if fit.strong_pairs is not None:
        found |= fit.strong_pairs._asdict()
    is_dense = d >= _MANY and zeros < _FEW_ZEROS
    is_thresholded = "lam" in found and (found["lam"] or fit.tuned is not None)
    if is_thresholded and fit.tests is None and is_dense and not estimate.is_low_rank:
        found["leading_share"] = leading_share(estimate.remainder)
    if not _floor_remark(found):
        found.pop("floor_loss", None)
    return text.ordered_facts(found)


def _floor_remark(found: dict[str, Any]) -> str:
    """What to say if strong pairs lose over a fifth, and the floors are much of the reason."""
    kept, loss = found.get("strong_kept", 1.0), found.get("floor_loss", 0.0)
    if kept >= 0.8 or loss < 0.05:
        return ""
    return (
        "Strong pairs lose more than a fifth of their size: those with a sample correlation "
        f"beyond ±{STRONG} keep {kept:.1%}, and the floors take {loss:.1%}. To read correlations "
        f"rather than invert them, fit with {option('min_eig', 0.001)}."
    )


def _density_remark(found: dict[str, Any]) -> str:
    if (share := found.get("leading_share")) is None:
        return ""
    has_factor = share > max(0.1, 3 / found["n_features"]) and not found.get("n_factors")
    cause = "Most pairs are correlated at least a little, and there is no sparse pattern to find."
    if has_factor:
        cause = (
            f"One factor holds {share:.0%} of the variance, and correlates most pairs. Name "
            f"its cause in {option('covariates')}, if you know it."
        )
    return (
        f"The estimate is not sparse: it keeps {1 - found['zero_share']:.0%} of the pairs. "
        f"{cause} For a network, use {option('pdlce.discover')}. For common factors plus a sparse "
        f"remainder, use {option('low rank')}."
    )


def _factor_remark(found: dict[str, Any]) -> str:
    return (
        "The zeros, the pairs and the gap are those of the remainder, which is what the factors "
        "leave. Its pairs are chosen to predict well, and are not tested."
    ) * ("common_share" in found)


def remarks(found: dict[str, Any]) -> list[str]:
    """What a reader of :func:`facts` should be told."""
    return list(filter(None, (_density_remark(found), _factor_remark(found), _floor_remark(found))))


def summarise(name: str, found: dict[str, Any], fit: Fit, further: list[str]) -> Summary:
    lines = text.heading(f"{name} Results", text.fact_lines(found))
    for remark in remarks(found):
        lines += text.remark(render_message(remark))
    lines += further
    if len(edges := replace(fit.graph(), measure="correlation").table(_PAIRS_SHOWN)):
        part = "" if fit.estimate.loadings is None else " of the remainder"
        shown = edges.drop(columns=["p_value", "covariance"] * ("q_value" in edges))
        shown = shown.rename(columns={"sample_correlation": "sample"})
        lines += text.titled_table(f"Strongest pairs{part}", shown)
    return text.closed(lines)
