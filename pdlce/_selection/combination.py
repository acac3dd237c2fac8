"""Making the selector's fit from the fits of its winner, or of the members of its blend."""

from dataclasses import replace

import numpy as np

from .._base.fit import Fit
from .._data.table import Table
from .._estimate.estimate import Estimate
from .._estimate.matrices import to_dense_matrix
from .._estimate.target import TargetOptions
from .._shrinkage.estimators import NonlinearShrinkage
from .._utils.types import Array
from .blend import raise_small_eigenvalues, weighted_sum
from .candidates import Candidate, is_pdlce_estimator


def combine_members(
    table: Table, options: TargetOptions, members: list[Candidate], weights: Array, blend: bool
) -> Fit:
    """Return the fit of the weighted sum of some candidates, each fitted on all the data.

    A blend has its smallest eigenvalues raised. So has nonlinear shrinkage as a winner, because its
    formulas set no floor.
    """
    estimates = [member.estimate for member in members if member.estimate is not None]
    covariance = estimates[0].covariance
    if len(members) > 1:
        covariance = weighted_sum(
            [to_dense_matrix(estimate.covariance) for estimate in estimates], weights
        )
    raised = None
    if blend or all(isinstance(member.fitted, NonlinearShrinkage) for member in members):
        raised = raise_small_eigenvalues(to_dense_matrix(covariance), table.rows.effective_n)

    if raised is not None:
        covariance = raised
    elif len(members) == 1 and is_pdlce_estimator(members[0].fitted):
        fit = replace(members[0].fitted._fit, tuned=None)
        if fit.estimate.is_low_rank:
            # Users rely on a selector's results being dense arrays.
            estimate = replace(fit.estimate, remainder=to_dense_matrix(fit.estimate.remainder))
            return replace(fit, estimate=estimate)
        return fit

    statistic = options.method.of(table.rows)
    locations = np.array([estimate.location for estimate in estimates])
    location = weights @ np.where(np.isnan(locations), statistic.location, locations)
    fit = Fit.of(table, statistic, Estimate(location, covariance))
    return replace(fit, settings={}, on_correlation=len(members) > 1)
