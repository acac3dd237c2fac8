"""What the estimators that are fitted on a table share: its checks, and storing the result."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import clone
from sklearn.utils.metadata_routing import WARN

from .._checks.outlying_values import warn_of_robust_scales
from .._checks.read import checked_method, read
from .._correlation.base import STATISTICS
from .._data.table import RowMetadata, Table
from .._estimate.estimate import Estimate
from .._estimate.target import TargetOptions
from .._messages import option
from .._utils.checks import check_choice
from .._utils.memory import require_matrices
from .._utils.parallel import spreading_tiles
from .._utils.progress import showing_progress
from .._utils.threads import blas_threads_for
from .._utils.types import Floor
from ..exceptions import InputError
from ..tuning._parts import PreparedSplit
from .constant_columns import with_constant_columns
from .estimator import CovarianceEstimator
from .fit import Fit
from .shared_splits import SharedSplits, SplitFits

Fitted = TypeVar("Fitted", bound="TableEstimator")


def require_dense_memory(d: int, n_samples_held: int = 1) -> None:
    """For the sample matrix, the estimate on both scales, and the splits' matrices if any."""
    require_matrices(
        3.2 + 4 * (n_samples_held - 1),
        d,
        f"A dense fit of {d} variables",
        f"Use {option('low rank')}, or for a sparse truth {option('sparse_output', True)}.",
    )


@dataclass(eq=False, repr=False, kw_only=True)
class TableEstimator(CovarianceEstimator):
    """An estimator's parameters are its fields, and those of its bases."""

    method: str = "pearson"
    rows: str = "independent"
    missing: str = "raise"
    constant: str = "raise"
    assume_centered: bool = False
    _min_rows = 2

    def _stays_sparse(self) -> bool:
        """Whether a large sparse table can be fitted as it is."""
        return False

    def _target_options(self) -> TargetOptions:
        """Check those options on the sample covariance that this class has."""
        check_choice(
            scale := getattr(self, "scale", "correlation"), "scale", ("correlation", "covariance")
        )
        method = checked_method(
            self.method, self.missing, self.assume_centered, getattr(self, "ddof", 0)
        )
        if scale == "covariance" and not method.kind.has_variances:
            raise InputError(
                f"The variables of {option('method', self.method)} have variance 1, so "
                f"{option('scale', 'covariance')} does not apply."
            )
        return TargetOptions(method, scale == "correlation")

    def _given_floor(self, table: Table, options: TargetOptions) -> Floor | None:
        """For all the given columns. None if the floors are tuned, or if there are none."""
        return None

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
        """Fit on the table ``X``.

        Each further argument has one value for each row. If both it and ``X`` have row names, they
        are matched by name.

        Parameters
        ----------
        X : table of shape (n, d)
            One observation a row.
        y : optional
            Used only by a splitter given as ``cv``.
        sample_weight : array of shape (n,), optional
            Whole numbers count as repeated rows in means and variances; of other weights, only the
            ratios matter. Noise levels and tests take the rows to be worth (Σw)² / Σw² equal ones,
            or with ``rows="frequencies"`` Σw.
        groups : array of shape (n,), optional
            Labels of rows that belong together, such as the visits of one subject. Noise levels and
            tests allow for their likeness, and splits and subsamples keep each group whole.
        covariates : array or table with n rows, optional
            Numbers such as age, or categories such as batch, whose effects are taken out of every
            column. Text, booleans and pandas' categoricals are categories.
        depth : array of shape (n,), optional
            For ``method="counts"``, each row's exposure, such as its total count over all genes.
            The default is the row's sum.
        """
        options = self._target_options()
        table = read(
            X,
            RowMetadata(self.rows, sample_weight, groups, covariates, depth),
            options.method,
            missing=self.missing,
            constant=self.constant,
            min_rows=self._min_rows,
            stays_sparse=self._stays_sparse(),
        )
        self._fit_table(table, y)
        if options.method.kind.resists_outliers and table.cells.are_measurements:
            warn_of_robust_scales(table, self._fit.estimate.variances[table.positions])
        return self

    def _fit_table(self: Fitted, table: Table, y: Any = None) -> Fitted:
        with (
            blas_threads_for(table.rows.d),
            spreading_tiles(self.n_jobs),
            showing_progress(self.verbose),
        ):
            return self._store(table, self._make_fit(table, self._target_options(), y))

    def _make_fit(self, table: Table, options: TargetOptions, y: Any) -> Fit:
        """Of the table's columns, which lack the constant ones."""
        raise NotImplementedError

    def _store(self: Fitted, table: Table, fit: Fit) -> Fitted:
        """The last step, so that a failed fit changes nothing."""
        if self.constant == "keep" or table.source is not None:
            options = self._target_options()
            fit = with_constant_columns(fit, table, options, self._given_floor(table, options))
        for name in [name for name in self.__dict__ if name.endswith("_")]:
            delattr(self, name)
        self._fit = fit.with_settings(self.get_params(deep=False)) if fit.settings is None else fit
        self.n_samples_, self.n_features_in_ = table.rows.n, table.given.rows.d
        if (labels := table.given.labels) and all(isinstance(label, str) for label in labels):
            self.feature_names_in_ = np.array(labels, dtype=object)
        return self

    def _fit_splits(self, shared: SharedSplits) -> SplitFits:
        """See :class:`SharesSplits`. By default, a copy is fitted on each split's training rows."""
        found = shared.map(partial(clone(self)._for_scoring()._fitted_on_part, shared))
        return SplitFits(found, partial(clone(self)._fit_table, shared.training_table(None)))

    def _for_scoring(self: Fitted) -> Fitted:
        """With options that save time, and change no loss."""
        return self

    def _fitted_on_part(self, shared: SharedSplits, part: PreparedSplit) -> Estimate:
        fit = clone(self)._fit_table(shared.training_table(part))._fit
        return fit.estimate.among(shared.table.positions)


class RowsEstimator(TableEstimator):
    """One that needs whole rows of the variables themselves, and not only their correlations."""

    # Where scikit-learn routes groups to a splitter, the estimator need not be asked about them.
    __metadata_request__fit = {"groups": WARN}  # noqa: RUF012

    def _target_options(self) -> TargetOptions:
        if (kind := STATISTICS.get(str(self.method))) and not kind.cells.are_measurements:
            raise InputError(
                f"{type(self).__name__} works on the rows themselves, but the variables of "
                f"{option('method', self.method)} are hidden. Use SparseCovarianceCV."
            )
        if self.missing == "pairwise":
            raise InputError(
                f"{type(self).__name__} needs whole rows: use {option('missing', 'em')}."
            )
        return super()._target_options()
