"""Opening the pickles of versions 0.1 to 0.3, which stored separate attributes and no ``Fit``.

``state`` is the pickled ``__dict__`` of an estimator. These functions remove from it the attributes
that they convert, and leave the estimator's parameters.
"""

from typing import Any

import numpy as np

from .._correlation import STATISTICS
from .._data.encoder import Encoder
from .._data.table import Cells
from .._estimate.estimate import Estimate
from .._utils.types import Array
from .fit import Convergence, Fit, StrongPairs, Tests, Tuned, at_nonzero_pairs


def fit_from_old_pickle(state: dict[str, Any]) -> Fit:
    """Remove the fitted attributes from ``state``, and return them as a :class:`Fit`."""
    tuned_parameter = "bandwidth" if "bandwidth_" in state else "lam"
    estimate = _pop_estimate(state)
    d = estimate.d

    single_floor = state.pop("min_eig_", None)
    floors = state.pop("floors_", None)
    if floors is None and single_floor is not None:
        floors = np.full(d, single_floor)

    effective_rows = state.pop("_effective_rows_", None)
    row_facts = state.pop("_row_facts_", None) or {"effective_rows": effective_rows}
    tests = state.pop("_tests_", None)
    strong_pairs = state.pop("_strong_pairs_", None)

    fit = Fit(
        estimate=estimate,
        encoder=encoder_from_old_pickle(state, d),
        row_facts=row_facts,
        sample_correlations=at_nonzero_pairs(estimate, state.pop("_sample_correlations_", None)),
        lam=state.pop("lam_", None),
        bandwidth=state.pop("bandwidth_", None),
        n_factors=state.pop("n_factors_", None),
        floors=floors,
        convergence=_pop_convergence(state),
        tuned=_pop_tuned(state, tuned_parameter),
        tests=Tests(**tests) if tests else None,
        stability=state.pop("stability_", None),
        strong_pairs=StrongPairs(**strong_pairs) if strong_pairs else None,
    )
    return fit.with_settings(state)


def _pop_estimate(state: dict[str, Any]) -> Estimate:
    covariance = state.pop("covariance_", None)
    loadings = state.pop("loadings_", None)
    remainder: Array = covariance if loadings is None else state.pop("remainder_", None)
    location = state.pop("location_", None)
    if location is None:
        location = np.zeros(covariance.shape[0])

    # These two are now computed from the estimate when they are needed.
    state.pop("correlation_", None)
    state.pop("precision_", None)
    return Estimate(location, remainder, loadings)


def encoder_from_old_pickle(state: dict[str, Any], d: int) -> Encoder:
    """Remove from ``state`` what describes the ``d`` columns, and return it as an encoder."""
    model = state.pop("_model_", None)
    levels = state.pop("_levels_", None)
    method_name = state.pop("_method_", None)
    cells_class = STATISTICS[method_name].cells if method_name else Cells
    return Encoder(
        d=d,
        labels=state.pop("_labels", None),
        levels=[levels.get(j) for j in range(d)] if levels else None,
        coding=state.pop("_coding_", None),
        cells=cells_class.from_old_pickle(model, state.pop("_takes_depth_", False)),
        model=model,
        members=state.pop("_modelled_", None),
    )


def _pop_convergence(state: dict[str, Any]) -> Convergence | None:
    gap = state.pop("gap_", None)
    n_iter = state.pop("n_iter_", None)
    converged = state.pop("converged_", None)
    return None if gap is None else Convergence(gap, n_iter, converged)


def _pop_tuned(state: dict[str, Any], parameter: str) -> Tuned | None:
    """Remove and return the results of tuning ``parameter``, which is "lam" or "bandwidth"."""
    if f"{parameter}_min_" not in state:
        return None
    tuned = Tuned(
        results=state.pop("cv_results_", None),
        best=state.pop(f"{parameter}_min_"),
        within_one_se=state.pop(f"{parameter}_1se_", None),
        floor_results=state.pop("floor_results_", None),
        floor_multiple=state.pop("floor_multiple_", None),
        factor_results=state.pop("factor_results_", None),
    )
    return None if tuned.results is None else tuned
