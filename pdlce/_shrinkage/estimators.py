"""Dense estimators with nothing to tune."""

from __future__ import annotations

from dataclasses import KW_ONLY, dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from .._base.fit import Fit, View
from .._base.shared_splits import SharedSplits
from .._base.table_estimator import RowsEstimator, require_dense_memory
from .._correlation.base import Statistic
from .._correlation.columns import DenseColumns
from .._correlation.spectrum import Spectrum
from .._data.table import Table
from .._data.units import Units, units_of
from .._estimate.estimate import Estimate
from .._estimate.matrices import embedded
from .._estimate.target import TargetOptions
from .._utils.checks import check_choice, check_count, draw_seed
from .._utils.public import public
from .._utils.scaling import rescaled
from .._utils.types import Array
from ..tuning._parts import PreparedSplit
from .hierarchy import averaged_hierarchies
from .nonlinear import FORMULAS, shrink


def _scores_by_unit(statistic: Statistic, units: Units) -> DenseColumns:
    scores = statistic.whole_rows
    return scores if units.pieces is None else DenseColumns(units.of(scores.rows), scores.centres)


class Eigenvalues(NamedTuple):
    shrunk: Array
    cross_validated: bool


class DenseEstimator(RowsEstimator):
    def _covariance(self, statistic: Statistic) -> tuple[Array, Any]:
        """With the family's own record."""
        raise NotImplementedError

    def _of_varying_columns(self, statistic: Statistic) -> tuple[Array, Any]:
        """The same, in which a constant column has variance 1 until it is given its own."""
        varies = np.flatnonzero(statistic.scale > 0)
        if len(varies) == statistic.d:
            return self._covariance(statistic)
        if not len(varies):
            return np.eye(statistic.d), None
        covariance, details = self._covariance(statistic.method.of(statistic.rows.among(varies)))
        return embedded(covariance, varies, np.ones(statistic.d)), details

    def _make_fit(self, table: Table, options: TargetOptions, y: Any) -> Fit:
        require_dense_memory(table.given.rows.d)
        covariance, details = self._of_varying_columns(statistic := options.method.of(table.rows))
        return replace(
            Fit.of(table, statistic, Estimate(statistic.location, covariance)), details=details
        )

    def _fitted_on_part(self, shared: SharedSplits, part: PreparedSplit) -> Estimate:
        if self._target_options() != shared.preparation.options:
            return super()._fitted_on_part(shared, part)
        return shared.split_table().in_data_units(part, self._of_varying_columns(part.training)[0])


@public
@dataclass(eq=False, repr=False)
class NonlinearShrinkage(DenseEstimator):
    """The sample covariance with each eigenvalue shrunk by its own amount. It has no zeros.

    The published formulas break down where d is near n, with copies of rows or columns, and with
    unequal weights or dependent rows. There the eigenvalues are cross-validated: each is the
    variance of held-out rows along the others' eigenvector of that rank.

    Parameters
    ----------
    formula : {"analytical", "quadratic-inverse"}
        Ledoit and Wolf's of 2020, or of 2022.
    scale : {"covariance", "correlation"}
        Shrink the covariance, as published, or the correlations, so that units do not matter.
    method : {"pearson", "spearman", "kendall"}
        Both rank methods shrink the correlations of normal scores, and use the median and the MAD.
    rows, missing, constant
        As in :class:`SparseCovariance`. Holes need ``missing="em"``.
    assume_centered : bool
        Take the mean to be zero.
    ddof : int
        Variances divide by n − ddof. The default is that of the published estimators.

    Attributes
    ----------
    covariance_, correlation_, precision_, location_
        As in :class:`SparseCovariance`.
    eigenvalues_ : ndarray of shape (d,)
        The shrunk eigenvalues on the chosen ``scale``, in the descending order of the sample's.
    cross_validated_ : bool
        Whether held-out variances took the formula's place.
    """

    formula: str = "analytical"
    _: KW_ONLY
    scale: str = "covariance"
    ddof: int = 1

    eigenvalues_ = View(lambda fit: fit.details and fit.details.shrunk)
    cross_validated_ = View(lambda fit: fit.details and fit.details.cross_validated)

    def _covariance(self, statistic: Statistic) -> tuple[Array, Any]:
        check_choice(self.formula, "formula", FORMULAS)
        units = units_of(statistic.rows, seed=0)
        scores = _scores_by_unit(statistic, units)
        if self.scale == "correlation":
            shrunk = shrink(scores.spectrum, scores.unit, scores, units, self.formula)
            covariance = rescaled(shrunk.covariance, statistic.scale)
        else:
            deviations = scores.unit * statistic.scale[:, None]
            shrunk = shrink(Spectrum(deviations), deviations, scores, units, self.formula)
            covariance = shrunk.covariance
        return covariance, Eigenvalues(shrunk.eigenvalues, shrunk.cross_validated)

    def _fit_from_old_pickle(self, state: dict[str, Any]) -> Fit:
        details = Eigenvalues(state.pop("eigenvalues_", None), state.pop("cross_validated_", None))
        return replace(super()._fit_from_old_pickle(state), details=details)


@public
@dataclass(eq=False, repr=False)
class HierarchicalCovariance(DenseEstimator):
    """Correlations averaged within nested clusters, such as industries within sectors.

    Each bootstrap sample of the rows is clustered by average linkage, and each correlation is
    replaced by the mean between the two clusters that its variables were in when they joined. The
    estimate is the mean of these matrices (Bongiorno and Challet's BAHC). A negative mean counts as
    zero, which keeps it positive definite, so it suits variables that mostly move together.

    Parameters
    ----------
    n_bootstraps : int
        How many hierarchies to average.
    random_state : int, generator or None
        For the bootstrap, which draws whole groups, or blocks of a series.
    method, rows, missing, constant, assume_centered, ddof
        As in :class:`NonlinearShrinkage`.

    Attributes
    ----------
    covariance_, correlation_, precision_, location_
        As in :class:`SparseCovariance`.
    """

    n_bootstraps: int = 50
    _: KW_ONLY
    ddof: int = 0
    random_state: Any = 0

    def _covariance(self, statistic: Statistic) -> tuple[Array, Any]:
        count = check_count(self.n_bootstraps, "n_bootstraps", 1)
        seed = draw_seed(self.random_state)
        units = units_of(statistic.rows, seed)
        correlation = averaged_hierarchies(_scores_by_unit(statistic, units), units, count, seed)
        return rescaled(correlation, statistic.scale), None
