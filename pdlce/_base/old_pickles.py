"""What versions 0.1 to 0.3 stored as loose attributes, as the record of a fit."""

from dataclasses import replace
from typing import Any

import numpy as np

from .._correlation import STATISTICS
from .._data.encoder import Encoder
from .._data.table import Cells
from .._estimate.estimate import Estimate
from .._utils.types import Array
from .fit import Convergence, Fit, StrongPairs, Tests, Tuned


def encoder_from_old_pickle(state: dict[str, Any], d: int) -> Encoder:
    """It takes its parts out of ``state``."""
    model, levels = state.pop("_model_", None), state.pop("_levels_", None)
    kind = STATISTICS[name].cells if (name := state.pop("_method_", None)) else Cells
    return Encoder(
        d,
        state.pop("_labels", None),
        [levels.get(j) for j in range(d)] if levels else None,
        state.pop("_coding_", None),
        kind.from_old_pickle(model, state.pop("_takes_depth_", False)),
        model,
        state.pop("_modelled_", None),
    )


def fit_from_old_pickle(state: dict[str, Any]) -> Fit:
    """It takes its parts out of ``state``, which has the estimator's parameters too."""

    def taken(name: str) -> Any:
        return state.pop(name + "_", None)

    def record(kind: Any, *names: str) -> Any:
        values = [taken(name) for name in names]
        return None if values[0] is None else kind(*values)

    covariance, loadings, location = taken("covariance"), taken("loadings"), taken("location")
    d, tuned = covariance.shape[0], "bandwidth" if "bandwidth_" in state else "lam"
    remainder: Array = covariance if loadings is None else taken("remainder")
    floor, floors, rows = taken("min_eig"), taken("floors"), taken("_effective_rows")
    tests, strong = taken("_tests"), taken("_strong_pairs")
    for name in ("correlation", "precision"):
        taken(name)
    curves = "floor_results", "floor_multiple", "factor_results"
    fit = Fit(
        Estimate(np.zeros(d) if location is None else location, remainder, loadings),
        encoder_from_old_pickle(state, d),
        taken("_row_facts") or {"effective_rows": rows},
        sample_correlations=taken("_sample_correlations"),
        lam=taken("lam"),
        bandwidth=taken("bandwidth"),
        n_factors=taken("n_factors"),
        floors=floors if floors is not None or floor is None else np.full(d, floor),
        convergence=record(Convergence, "gap", "n_iter", "converged"),
        tests=Tests(**tests) if tests else None,
        stability=taken("stability"),
        strong_pairs=StrongPairs(**strong) if strong else None,
    )
    if f"{tuned}_min_" in state:
        choices = f"{tuned}_min", f"{tuned}_1se"
        fit = replace(fit, tuned=record(Tuned, "cv_results", *choices, *curves))
    return fit.with_settings(state)
