"""Fitting and scoring the candidates of a ``CovarianceSelector`` on its splits.

pdlce's own estimators share the work on the splits. Any other estimator is *external*, and is used
only through ``fit``, ``covariance_`` and ``location_``.
"""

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
from .._estimate.matrices import to_dense_matrix
from .._messages import option, template_of
from .._solver.acceleration.lapack import is_above_floor
from .._utils.blocks import ALL
from .._utils.checks import check_symmetric
from .._utils.scaling import to_correlation
from .._utils.threads import one_blas_thread
from .._utils.types import Array
from ..exceptions import InputError, TooLarge
from ..tuning._losses import Loss
from ..tuning._prepared import PreparedSplit

# A candidate may refuse the data with these errors. Any other in pdlce's own code is a bug, and is
# raised.
_REFUSALS = (InputError, TooLarge)
# This margin on the correlations' eigenvalues keeps rounding from passing a singular matrix.
_DEFINITE_MARGIN = 1e-12


@dataclass
class Candidate:
    """One estimator's record in the selection."""

    name: str
    #: The held-out loss on each split, including ``optimism``.
    losses: Array
    #: Returns the estimator fitted on all the data. It is None if the candidate failed on a split.
    refit: Callable[[], Any] | None = None
    #: For a blend: each split's covariance, in the units of the selector's split table.
    covariances: list[Any] = field(default_factory=list)
    #: The estimated bias of the losses that comes from tuning on the same splits.
    optimism: float = 0.0
    #: Whether all its estimates so far were positive definite.
    definite: bool = True
    #: Why it failed, or empty if it did not.
    error: str = ""
    #: The estimator, once it is fitted on all the data.
    fitted: Any = None
    #: The estimate of ``fitted``, for the variables that vary.
    estimate: Estimate | None = None

    def disqualification(self, allow_indefinite: bool = False) -> str:
        """Return the reason why the candidate cannot win, or an empty string if it can."""
        if self.error:
            return self.error
        if not self.definite and not allow_indefinite:
            return "not positive definite"
        return ""

    def can_win(self, allow_indefinite: bool = False) -> bool:
        return not self.disqualification(allow_indefinite)

    def fit_all_data(self, shared: SharedSplits) -> None:
        """Set ``fitted`` and ``estimate``, or else ``error``. A second call does nothing."""
        if self.refit is None or self.estimate is not None or self.error:
            return
        try:
            self.fitted = self.refit()
            self.estimate = _estimate_of(self.fitted, shared.table)
        except _REFUSALS as error:
            self.error = template_of(error)
        else:
            self.definite &= is_definite(self.estimate)


def is_definite(estimate: Estimate) -> bool:
    """Tell whether an estimate is positive definite. A low-rank one is if its remainder is."""
    matrix = estimate.remainder if estimate.is_low_rank else estimate.covariance
    if not (matrix.diagonal() > 0).all():
        return False
    return is_above_floor(to_dense_matrix(to_correlation(matrix)), _DEFINITE_MARGIN)


def is_pdlce_estimator(estimator: Any) -> bool:
    """Tell whether an estimator can be fitted through pdlce's internal methods.

    A subclass that overrides ``fit`` must be fitted through that, and so counts as external.
    """
    return isinstance(estimator, TableEstimator) and type(estimator).fit is TableEstimator.fit


def _estimate_of(fitted: Any, table: Table) -> Estimate:
    """Return a fitted estimator's estimate for the variables that vary.

    The location is NaN if the estimator has none.
    """
    if is_pdlce_estimator(fitted):
        return fitted._fit.estimate.select_variables(table.positions)

    # Another library promises only covariance_, if that.
    covariance = getattr(fitted, "covariance_", np.empty(0))
    d = table.rows.d
    if np.shape(covariance) != (d, d):
        raise InputError(f"covariance_ has shape {np.shape(covariance)}, not {(d, d)}.")
    if scipy.sparse.issparse(covariance):
        covariance = scipy.sparse.csr_array(covariance, copy=True)
    else:
        covariance = check_symmetric(covariance, "covariance_")
    location = getattr(fitted, "location_", None)
    return Estimate(np.full(d, np.nan if location is None else location, float), covariance)


def _fit_external(estimator: Any, method: Method, table: Table) -> Any:
    """Fit a clone of an external estimator, on data that are imputed and free of covariates."""
    fit_parameters = signature(estimator.fit).parameters
    rows = table.rows
    if method.uses_em:
        rows = method.of(rows).complete_scores.rows
    X = rows.values.copy()
    if rows.covariates is not None:
        # The residuals are scaled up for the degrees of freedom that the covariates use.
        columns = columns_of(rows)
        X = columns.deviations(ALL) / np.sqrt(1 - columns.df_used_fraction) + columns.means.location

    fit_arguments = {}
    if table.group_labels is not None and "groups" in fit_parameters:
        fit_arguments["groups"] = table.group_labels
    if rows.weights is not None:
        if "sample_weight" not in fit_parameters:
            raise InputError(f"Its fit method takes no {option('sample_weight')}.")
        fit_arguments["sample_weight"] = rows.weights.copy()

    try:
        if isinstance(estimator, TableEstimator):
            fitted = estimator._unfitted_copy()
        else:
            fitted = clone(estimator, safe=False)
        fitted.fit(pd.DataFrame(X, columns=table.labels) if table.labels else X, **fit_arguments)
    except Exception as error:
        raise InputError(f"{type(error).__name__}: {template_of(error)}") from error
    return fitted


def _fit_splits(estimator: Any, shared: SharedSplits) -> SplitFits:
    """Fit any estimator on the training set of each split."""
    if is_pdlce_estimator(estimator):
        if estimator.missing == "raise":
            shared.table.refuse_missing_values()
        pdlce_estimator: SharesSplits = estimator
        return pdlce_estimator._fit_splits(shared)

    # The splits are fitted one at a time, since an external estimator, above all one written in R,
    # may not be safe in threads.
    fit = partial(_fit_external, estimator, shared.preparation.options.method)
    tables = map(shared.training_table, shared.prepared_data().splits)
    with one_blas_thread():
        estimates = [_estimate_of(fit(table), table) for table in tables]
    return SplitFits(estimates, refit=partial(fit, shared.training_table(None)))


def _match_selector_options(estimator: Any, shared: SharedSplits) -> Any:
    """Return the estimator with the selector's ``rows`` option, or refuse it if they conflict.

    The user describes the data once, to the selector. A candidate may have another ``method`` only
    if both methods are for continuous measurements.
    """
    selector_kind = shared.preparation.options.method.kind
    selector_rows = shared.selector_parameters["rows"]
    has_options = isinstance(estimator, TableEstimator)

    methods_agree = selector_kind.cells.are_measurements
    if has_options:
        kind = estimator._target_options().method.kind
        methods_agree = kind is selector_kind or (methods_agree and kind.cells.are_measurements)
    if not methods_agree:
        raise InputError(f"It must have the selector's method, which is {selector_kind.name!r}.")

    if not has_options or estimator.rows == selector_rows:
        return estimator
    if estimator.rows != "independent":
        raise InputError(f"It has {option('rows', estimator.rows)}. Give that to the selector too.")
    return estimator._unfitted_copy(rows=selector_rows)


def fit_member(name: str, estimator: Any, shared: SharedSplits) -> Candidate:
    """Fit an estimator on all the data, without scoring it. If it refuses them, that is raised."""
    estimator = _match_selector_options(estimator, shared)
    table = shared.training_table(None)
    if is_pdlce_estimator(estimator):
        if estimator.missing == "raise":
            table.refuse_missing_values()
        fitted = estimator._unfitted_copy()._fit_table(table)
    else:
        fitted = _fit_external(estimator, shared.preparation.options.method, table)
    return Candidate(name, losses=np.empty(0), fitted=fitted, estimate=_estimate_of(fitted, table))


def held_out_loss(
    split: PreparedSplit, loss: Loss, covariance: Any, location: Array | None = None
) -> float:
    """Return the loss of a covariance on one split.

    A likelihood gets back the log determinant of the scaling that was applied to the split.
    """
    value = split.held_out.loss(covariance, loss, location)
    if loss == "likelihood":
        return value + split.log_volume(ALL)
    return value


def score_candidate(
    name: str, estimator: Any, shared: SharedSplits, keep_covariances: bool
) -> Candidate:
    """Fit and score an estimator on every split. If it refuses the data, its loss is infinite."""
    prepared_data = shared.prepared_data()
    losses = []
    covariances = []
    try:
        fits = _fit_splits(_match_selector_options(estimator, shared), shared)
        for split, estimate in zip(prepared_data.splits, fits.estimates, strict=True):
            centred = replace(estimate, location=estimate.location - prepared_data.centre)
            standardised = centred.rescaled(1 / prepared_data.units)
            location = None if np.isnan(standardised.location).any() else standardised.location
            losses.append(held_out_loss(split, shared.loss, standardised.covariance, location))
            if keep_covariances:
                covariances.append(standardised.covariance)
        if np.isnan(losses).any():
            raise InputError("The loss is NaN.")
    except _REFUSALS as error:
        infinite_losses = np.full(len(prepared_data.splits), np.inf)
        return Candidate(name, infinite_losses, definite=False, error=template_of(error))

    return Candidate(
        name,
        losses=np.add(losses, fits.optimism),
        refit=fits.refit,
        covariances=covariances,
        optimism=fits.optimism,
        definite=all(is_definite(estimate) for estimate in fits.estimates),
    )
