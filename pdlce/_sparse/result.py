"""Turning the solver's solution into the record of a fit."""

from dataclasses import replace

import numpy as np

from .._base.fit import STRONG_CORRELATION, Fit, StrongPairs
from .._data.table import Table
from .._estimate.estimate import Estimate
from .._messages import option, warn
from .._solver.results import Solution
from .._utils.types import Floor, Lam
from .fitters import Fitter, PenalisedFitter


def fit_of_solution(table: Table, fitter: Fitter, solution: Solution, floor: Floor | None) -> Fit:
    """Return the fit of a solution, with its factors added and in the data's units.

    ``floor`` is None for an estimate on which no floor was imposed.
    """
    target = fitter.target
    floor_or_zero = 0.0 if floor is None else floor
    if not target.options.on_correlation and np.mean(floor_or_zero > target.diagonal) > 0.5:
        warn(
            f"{option('min_eig')}={np.median(floor_or_zero):g} exceeds most variances, and with "
            f"{option('scale', 'covariance')} it is in the data's units, so it swamps the "
            f"estimate. Lower it, or use {option('scale', 'correlation')}."
        )

    location = target.statistic.location.copy()
    loadings = fitter.loadings(floor_or_zero)
    estimate = Estimate(location, solution.matrix, loadings).rescaled(target.units)
    # The location was in the data's units already, so its rescaling is undone.
    estimate = replace(estimate, location=location)

    fit = Fit.of(table, target.statistic, estimate, fitter.sample_correlation)
    return replace(fit, floors=None if floor is None else np.full(target.d, floor))


def strong_pair_shrinkage(
    fitter: PenalisedFitter, lam: Lam, floor: Floor, fit: Fit
) -> StrongPairs | None:
    """Measure how much the strongly correlated pairs have shrunk. Return None if there are none.

    It compares three sums of their correlations, each signed as in the sample: in the sample
    itself, after thresholding alone, and in the final estimate.
    """
    edges, thresholded = fitter.strong_pairs(lam, floor, STRONG_CORRELATION)
    if len(edges.i) == 0:
        return None
    variances = fitter.target.diagonal
    signs = np.sign(edges.value)
    to_signed_correlation = signs / np.sqrt(variances[edges.i] * variances[edges.j])

    sample_sum = float(to_signed_correlation @ edges.value)
    kept_by_thresholding = float(to_signed_correlation @ thresholded) / sample_sum
    kept = float(signs @ fit.estimate.correlation[edges.i, edges.j]) / sample_sum
    return StrongPairs(strong_kept=kept, floor_loss=max(0.0, kept_by_thresholding - kept))
