"""Fitting and scoring a selector's candidates on its splits."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from inspect import signature
from typing import Any

import numpy as np
import pandas as pd
import scipy.sparse
from sklearn.base import clone

from .._base.shared_splits import SharedSplits, SharesSplits, SplitFits
from .._base.table_estimator import TableEstimator
from .._correlation.base import Method, columns_of
from .._data.table import Table
from .._estimate.estimate import Estimate
from .._estimate.matrices import dense
from .._messages import option, template_of
from .._solver.acceleration.lapack import is_above_floor
from .._utils.blocks import ALL
from .._utils.checks import check_symmetric
from .._utils.scaling import to_correlation
from .._utils.threads import one_blas_thread
from .._utils.types import Array
from ..exceptions import InputError, TooLarge
from ..tuning._losses import Loss
from ..tuning._parts import PreparedSplit


@dataclass
class Candidate:
    """One estimator's record in the selection."""

    name: str
    losses: Array
    refit: Callable[[], Any] | None = None
    #: For a blend: each split's covariance, in the units of the selector's split table.
    covariances: list[Any] = field(default_factory=list)
    optimism: float = 0.0
    definite: bool = True
    error: str = ""
    #: Once it is fitted on all rows: the estimator, and its estimate of the columns that vary.
    fitted: Any = None
    estimate: Estimate | None = None

    def fit_all_rows(self, shared: SharedSplits) -> None:
        if self.refit is None or self.estimate is not None or self.error:
            return
        try:
            self.fitted = self.refit()
            self.estimate = _estimate_of(self.fitted, shared.table)
        except _REFUSALS as error:
            self.error = template_of(error)
        else:
            self.definite &= is_definite(self.estimate)


# A candidate may refuse the table. Any other error in pdlce's own code is a bug, and is raised.
_REFUSALS = InputError, TooLarge


def is_definite(estimate: Estimate) -> bool:
    # The margin keeps rounding from passing a singular matrix.
    matrix = estimate.remainder if estimate.is_low_rank else estimate.covariance
    return (matrix.diagonal() > 0).all() and is_above_floor(dense(to_correlation(matrix)), 1e-12)


def is_ours(estimator: Any) -> bool:
    """A subclass with a ``fit`` of its own must be fitted through that."""
    return isinstance(estimator, TableEstimator) and type(estimator).fit is TableEstimator.fit


def _estimate_of(fitted: Any, table: Table) -> Estimate:
    if is_ours(fitted):
        return fitted._fit.estimate.among(table.positions)
    # Another library promises only covariance_, if that.
    covariance, d = getattr(fitted, "covariance_", np.empty(0)), table.rows.d
    if np.shape(covariance) != (d, d):
        raise InputError(f"covariance_ has shape {np.shape(covariance)}, not {(d, d)}.")
    if scipy.sparse.issparse(covariance):
        covariance = scipy.sparse.csr_array(covariance, copy=True)
    else:
        covariance = check_symmetric(covariance, "covariance_")
    location = getattr(fitted, "location_", None)
    return Estimate(np.full(d, np.nan if location is None else location, float), covariance)


def _fitted_by_its_own_method(estimator: Any, method: Method, table: Table) -> Any:
    rows, accepted = table.rows, signature(estimator.fit).parameters
    rows = method.of(rows).whole_rows.rows if method.fills else rows
    X, options = rows.values.copy(), {}
    if rows.covariates is not None:
        columns = columns_of(rows)
        X = columns.deviations(ALL) / np.sqrt(1 - columns.df_used_fraction) + columns.means.location
    if table.group_labels is not None and "groups" in accepted:
        options["groups"] = table.group_labels
    if rows.weights is not None:
        if "sample_weight" not in accepted:
            raise InputError(f"Its fit method takes no {option('sample_weight')}.")
        options["sample_weight"] = rows.weights.copy()
    try:
        fitted = clone(estimator, safe=False)
        fitted.fit(pd.DataFrame(X, columns=table.labels) if table.labels else X, **options)
    except Exception as error:
        raise InputError(f"{type(error).__name__}: {template_of(error)}") from error
    return fitted


def _fit_splits(estimator: Any, shared: SharedSplits) -> SplitFits:
    if is_ours(estimator):
        if estimator.missing == "raise":
            shared.table.refuse_missing_values()
        sharing: SharesSplits = estimator
        return sharing._fit_splits(shared)
    # One at a time, since nothing says that such an estimator, R's above all, survives threads.
    fit = partial(_fitted_by_its_own_method, estimator, shared.preparation.options.method)
    tables = map(shared.training_table, shared.split_table().parts)
    with one_blas_thread():
        estimates = [_estimate_of(fit(table), table) for table in tables]
    return SplitFits(estimates, partial(fit, shared.training_table(None)))


def _with_the_selectors_view(estimator: Any, shared: SharedSplits) -> Any:
    """What the rows and the columns are is said once, to the selector."""
    kind, rows = shared.preparation.options.method.kind, shared.selector_parameters["rows"]
    own = estimator._target_options().method.kind if isinstance(estimator, TableEstimator) else None
    are_measurements = all(each.cells.are_measurements for each in (kind, own) if each)
    if own is not kind and not are_measurements:
        raise InputError(f"It must have the selector's method, which is {kind.name!r}.")
    if own is None or estimator.rows == rows:
        return estimator
    if estimator.rows != "independent":
        raise InputError(f"It has {option('rows', estimator.rows)}. Give that to the selector too.")
    return clone(estimator).set_params(rows=rows)


def loss_on(
    part: PreparedSplit, loss: Loss, covariance: Any, location: Array | None = None
) -> float:
    value = part.held_out.loss(covariance, loss, location)
    return value + part.log_volume(ALL) if loss == "likelihood" else value


def scored(name: str, estimator: Any, shared: SharedSplits, keeps_covariances: bool) -> Candidate:
    split, losses, covariances = shared.split_table(), [], []
    try:
        estimates, refit, optimism = _fit_splits(
            _with_the_selectors_view(estimator, shared), shared
        )
        for part, estimate in zip(split.parts, estimates, strict=True):
            unit = replace(estimate, location=estimate.location - split.centre).rescaled(
                1 / split.units
            )
            location = None if np.isnan(unit.location).any() else unit.location
            losses.append(loss_on(part, shared.loss, unit.covariance, location))
            covariances += [unit.covariance] * keeps_covariances
        if np.isnan(losses).any():
            raise InputError("The loss is NaN.")
    except _REFUSALS as error:
        unscored = np.full(len(split.parts), np.inf)
        return Candidate(name, unscored, definite=False, error=template_of(error))
    definite = all(map(is_definite, estimates))
    return Candidate(name, np.add(losses, optimism), refit, covariances, optimism, definite)
