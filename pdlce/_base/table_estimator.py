"""The base class of the estimators that are fitted on observations, where every ``fit`` starts.

``fit`` checks the options, reads the data into a :class:`Table`, asks the subclass for a
:class:`Fit` (``_make_fit``), and stores that.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils.metadata_routing import WARN

from .._checks.outlying_values import warn_of_robust_scales
from .._checks.read import checked_method, read
from .._correlation.base import STATISTICS
from .._data.table import RowMetadata, Table
from .._estimate.estimate import Estimate
from .._estimate.target import TargetOptions
from .._messages import option
from .._utils.checks import check_choice, check_random_state
from .._utils.docstrings import fill_doc
from .._utils.memory import require_matrices
from .._utils.parallel import use_tile_workers
from .._utils.progress import showing_progress
from .._utils.threads import blas_threads_for
from .._utils.types import Floor
from ..exceptions import InputError
from ..tuning._prepared import PreparedSplit
from .constant_columns import with_constant_columns
from .estimator import CovarianceEstimator
from .fit import Fit
from .shared_splits import SharedSplits, SplitFits

Fitted = TypeVar("Fitted", bound="TableEstimator")

#: The d × d arrays of a dense fit: the sample matrix and the estimate on both scales, and a margin.
_MATRICES_PER_FIT = 3.2
#: The d × d arrays that each split holds during tuning.
MATRICES_PER_SPLIT = 4


@dataclass(eq=False, repr=False, kw_only=True)
class TableEstimator(CovarianceEstimator):
    """An estimator that is fitted on an n × d table of observations.

    A subclass is a dataclass, whose parameters are its own fields and those of its bases. It must
    implement :meth:`_make_fit`.
    """

    method: str = "pearson"
    rows: str = "independent"
    missing: str = "raise"
    constant: str = "raise"
    assume_centered: bool = False
    #: The minimum number of observations that ``fit`` accepts.
    _min_rows = 2

    @fill_doc
    def fit(
        self: Fitted,
        X: ArrayLike,
        y: Any = None,
        sample_weight: ArrayLike | None = None,
        *,
        groups: ArrayLike | None = None,
        covariates: ArrayLike | None = None,
        depth: ArrayLike | None = None,
    ) -> Fitted:
        """Estimate the covariance matrix of the data.

        The further arguments have one value for each observation. If both they and ``X`` have row
        names, they are matched by name.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            %(X)s
        y : array-like of shape (n_samples,), default=None
            It is passed on to a splitter that is given as ``cv``, and is not used otherwise.
        sample_weight : array-like of shape (n_samples,), default=None
            %(sample_weight)s
        groups : array-like of shape (n_samples,), default=None
            %(groups)s
        covariates : array-like of shape (n_samples, n_covariates), default=None
            %(covariates)s
        depth : array-like of shape (n_samples,), default=None
            %(depth)s

        Returns
        -------
        estimator
            This estimator, fitted.

        See Also
        --------
        summary : A printable summary.
        as_fixed : An estimator that holds the tuned values.
        """
        options = self._target_options()
        table = self._read(X, RowMetadata(self.rows, sample_weight, groups, covariates, depth))
        self._fit_table(table, y)
        if options.method.kind.resists_outliers and table.cells.are_measurements:
            warn_of_robust_scales(table, self._fit.estimate.variances[table.positions])
        return self

    def _read(self, X: Any, metadata: RowMetadata) -> Table:
        """Check the training data against this estimator's options, and return them as a table."""
        return read(
            X,
            metadata,
            self._target_options().method,
            missing=self.missing,
            constant=self.constant,
            min_rows=self._min_rows,
            keep_sparse=self._stays_sparse(),
        )

    def _target_options(self) -> TargetOptions:
        """Check and return the options that define the sample correlations or covariances."""
        # Not every subclass has the parameters ``scale`` and ``ddof``.
        scale = getattr(self, "scale", "correlation")
        ddof = getattr(self, "ddof", 0)
        check_choice(scale, "scale", ("correlation", "covariance"))
        method = checked_method(self.method, self.missing, self.assume_centered, ddof)
        if scale == "covariance" and not method.kind.has_variances:
            raise InputError(
                f"The variables of {option('method', self.method)} have variance 1, so "
                f"{option('scale', 'covariance')} does not apply."
            )
        return TargetOptions(method, on_correlation=scale == "correlation")

    def _stays_sparse(self) -> bool:
        """Whether large sparse data can be fitted without being made dense."""
        return False

    def _fit_table(self: Fitted, table: Table, y: Any = None) -> Fitted:
        """Fit on data that have already been read and checked."""
        check_random_state(getattr(self, "random_state", None))
        with (
            blas_threads_for(table.rows.d),
            use_tile_workers(self.n_jobs),
            showing_progress(self.verbose),
        ):
            fit = self._make_fit(table, self._target_options(), y)
            return self._store(table, fit)

    def _make_fit(self, table: Table, options: TargetOptions, y: Any) -> Fit:
        """Compute the fit on ``table``, from which the constant variables have been removed."""
        raise NotImplementedError

    def _store(self: Fitted, table: Table, fit: Fit) -> Fitted:
        """Put the constant variables back into ``fit``, and make it the estimator's state.

        Only this last step changes the estimator, so a failed fit leaves it as it was.
        """
        if self.constant == "keep" or table.source is not None:
            options = self._target_options()
            fit = with_constant_columns(fit, table, options, self._given_floor(table, options))

        if fit.convergence is not None and not fit.row_facts.get("em_converged", True):
            # The solver's success does not make up for an input that had not settled.
            fit = replace(fit, convergence=fit.convergence._replace(converged=False))

        earlier_attributes = [name for name in self.__dict__ if name.endswith("_")]
        for name in earlier_attributes:
            delattr(self, name)

        if fit.settings is None:
            fit = fit.with_settings(self._parameters())
        self._fit = fit
        self.n_samples_ = table.rows.n
        self.n_features_in_ = table.with_all_variables.rows.d
        labels = table.with_all_variables.labels
        if labels and all(isinstance(label, str) for label in labels):
            self.feature_names_in_ = np.array(labels, dtype=object)
        return self

    def _given_floor(self, table: Table, options: TargetOptions) -> Floor | None:
        """Check and return the user's floor for all variables, including the constant ones.

        The result is None if the floors are tuned, or if the estimator has none.
        """
        return None

    # The remaining methods run only when the estimator is a candidate of CovarianceSelector.

    def _fit_splits(self, shared: SharedSplits) -> SplitFits:
        """Fit a copy on each of the selector's training sets. See :class:`SharesSplits`."""
        quick_copy = self._unfitted_copy(**self._parameters_for_scoring())
        return SplitFits(
            estimates=shared.map(partial(quick_copy._fit_training_set, shared)),
            refit=partial(self._unfitted_copy()._fit_table, shared.training_table(None)),
        )

    def _parameters_for_scoring(self) -> dict[str, Any]:
        """Return any changes of parameters that save time without changing the loss."""
        return {}

    def _fit_training_set(self, shared: SharedSplits, split: PreparedSplit) -> Estimate:
        """Return the estimate from one training set, without the constant variables."""
        fit = self._unfitted_copy()._fit_table(shared.training_table(split))._fit
        return fit.estimate.select_variables(shared.table.positions)


class RowsEstimator(TableEstimator):
    """An estimator that needs complete observations of the variables, not only correlations."""

    # If scikit-learn routes groups to a splitter, it need not insist on a request from this class.
    __metadata_request__fit = {"groups": WARN}  # noqa: RUF012

    def _target_options(self) -> TargetOptions:
        """Also refuse latent variables and pairwise deletion, which give no such observations."""
        statistic_class = STATISTICS.get(str(self.method))
        if statistic_class is not None and not statistic_class.cells.are_measurements:
            raise InputError(
                f"{option(type(self).__name__)} works on the observed values, but the variables "
                f"of {option('method', self.method)} are latent. Use "
                f"{option('SparseCovarianceCV')}."
            )
        if self.missing == "pairwise":
            raise InputError(
                f"{option(type(self).__name__)} needs complete observations: use "
                f"{option('missing', 'em')}."
            )
        return super()._target_options()


def require_dense_memory(d: int, n_samples_held: int = 1) -> None:
    """Raise ``TooLarge`` unless a dense fit of ``d`` variables fits in memory.

    ``n_samples_held`` counts the data sets whose matrices are held at once: the full data, and the
    training set of each split.
    """
    require_matrices(
        _MATRICES_PER_FIT + MATRICES_PER_SPLIT * (n_samples_held - 1),
        d,
        f"A dense fit of {d} variables",
        f"Use {option('low rank')}, or if most pairs are uncorrelated, "
        f"{option('sparse_output', True)}.",
    )
