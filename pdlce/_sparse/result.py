"""From a fitter's solution to the record of a fit."""

from dataclasses import replace

import numpy as np

from .._base.fit import STRONG, Fit, StrongPairs
from .._data.table import Table
from .._estimate.estimate import Estimate
from .._messages import option, warn
from .._solver.results import Solution
from .._utils.types import Floor, Lam
from .fitters import Fitter, PenalisedFitter


def fit_of_solution(table: Table, fitter: Fitter, solution: Solution, floor: Floor | None) -> Fit:
    """``floor`` is None for an estimate that was not repaired."""
    target, least = fitter.target, 0.0 if floor is None else floor
    if not target.options.on_correlation and np.mean(least > target.diagonal) > 0.5:
        warn(
            f"{option('min_eig')}={np.median(least):g} exceeds most variances, and with "
            f"{option('scale', 'covariance')} it is in the data's units, so it swamps the "
            f"estimate. Lower it, or use {option('scale', 'correlation')}."
        )
    location, loadings = target.statistic.location.copy(), fitter.loadings(least)
    estimate = Estimate(location, solution.matrix, loadings).rescaled(target.units)
    estimate = replace(estimate, location=location)
    fit = Fit.of(table, target.statistic, estimate, fitter.sample_correlation)
    return replace(fit, floors=None if floor is None else np.full(target.d, floor))


def strong_pairs(fitter: PenalisedFitter, lam: Lam, floor: Floor, fit: Fit) -> StrongPairs | None:
    edges, thresholded = fitter.strong_pairs(lam, floor, STRONG)
    if not len(edges.i):
        return None
    variances = fitter.target.diagonal
    signed = np.sign(edges.value) / np.sqrt(variances[edges.i] * variances[edges.j])
    whole = float(signed @ edges.value)
    kept = float(np.sign(edges.value) @ fit.estimate.correlation[edges.i, edges.j]) / whole
    return StrongPairs(kept, max(0.0, float(signed @ thresholded) / whole - kept))
