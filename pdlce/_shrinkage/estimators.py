"""The dense estimators that need no tuning: nonlinear shrinkage and averaged hierarchies."""

from __future__ import annotations

from dataclasses import KW_ONLY, dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from scipy.special import chdtr

from .._base.fit import ExportedAttribute, Fit
from .._base.shared_splits import SharedSplits
from .._base.table_estimator import RowsEstimator, require_dense_memory
from .._correlation.base import Statistic
from .._correlation.columns import DenseColumns
from .._correlation.spectrum import Spectrum
from .._data.table import Table
from .._data.units import ResamplingUnits, find_resampling_units
from .._estimate.estimate import Estimate
from .._estimate.matrices import embed_matrix
from .._estimate.target import TargetOptions
from .._messages import option, warn
from .._utils.checks import check_choice, check_count, draw_seed
from .._utils.public import public
from .._utils.scaling import rescaled
from .._utils.types import Array
from ..tuning._prepared import PreparedSplit
from .hierarchy import average_hierarchies
from .nonlinear import FORMULAS, shrink_eigenvalues

# Shrinkage gets a warning if it raises a variance by more than this factor, and if the chance that
# any sample variance falls so far short of its true value is below this significance level.
_MAX_INFLATION = 2
_SIGNIFICANCE = 0.01


def _scores_by_unit(statistic: Statistic, units: ResamplingUnits) -> DenseColumns:
    """Return the statistic's scores, with one observation for each of ``units.codes``.

    Observations with frequency weights are divided among several units, and so are repeated.
    """
    scores = statistic.complete_scores
    if units.divided_frequencies is None:
        return scores
    return DenseColumns(units.of(scores.rows), scores.centres)


def _warn_of_inflated_variances(table: Table, statistic: Statistic, variances: Array) -> None:
    """Warn if shrinking towards a common variance has swamped the variables in small units."""
    ratios = statistic.scale**2 / variances
    n = statistic.sample_size.effective_n
    is_beyond_chance = chdtr(n, n * ratios) < _SIGNIFICANCE / statistic.d
    inflated = np.flatnonzero(is_beyond_chance & (ratios > 0) & (ratios < 1 / _MAX_INFLATION))
    if len(inflated):
        warn(
            f"The variables are on different scales, so shrinkage has raised the variance of "
            f"column(s) {table.names(inflated)} by a factor of up to "
            f"{1 / ratios[inflated].min():.3g}. Use {option('scale', 'correlation')}, under which "
            "the units do not matter."
        )


class Eigenvalues(NamedTuple):
    """The details of a fit of :class:`NonlinearShrinkage`."""

    #: The shrunk eigenvalues, in the descending order of the sample's.
    shrunk: Array
    #: Whether they are held-out variances, and not the formula's values.
    cross_validated: bool


class DenseEstimator(RowsEstimator):
    """A base for estimators that compute a dense covariance directly, in :meth:`_covariance`."""

    def _covariance(self, statistic: Statistic) -> tuple[Array, Any]:
        """Return the covariance of variables that all vary, and the value for ``Fit.details``."""
        raise NotImplementedError

    def _covariance_with_constants(self, statistic: Statistic) -> tuple[Array, Any]:
        """Apply :meth:`_covariance` to the variables that vary.

        A constant variable gets the variance 1 as a placeholder, which is replaced later.
        """
        varying = np.flatnonzero(statistic.scale > 0)
        if len(varying) == statistic.d:
            return self._covariance(statistic)
        if not len(varying):
            return np.eye(statistic.d), None
        covariance, details = self._covariance(
            statistic.method.of(statistic.rows.select_variables(varying))
        )
        return embed_matrix(covariance, varying, np.ones(statistic.d)), details

    def _make_fit(self, table: Table, options: TargetOptions, y: Any) -> Fit:
        require_dense_memory(table.with_all_variables.rows.d)
        statistic = options.method.of(table.rows)
        covariance, details = self._covariance_with_constants(statistic)
        if not options.on_correlation:
            _warn_of_inflated_variances(table, statistic, covariance.diagonal())
        fit = Fit.of(table, statistic, Estimate(statistic.location, covariance))
        return replace(fit, details=details)

    def _fit_training_set(self, shared: SharedSplits, part: PreparedSplit) -> Estimate:
        """Fit one of a selector's training sets, reusing its statistic if the options agree."""
        if self._target_options() != shared.preparation.options:
            return super()._fit_training_set(shared, part)
        covariance, _ = self._covariance_with_constants(part.training)
        return shared.prepared_data().in_data_units(part, covariance)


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
        Shrink the covariance, as published, or the correlations, so that units do not matter. The
        first warns if it raises the variances of the variables in small units beyond chance.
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

    # A fit has no details if every variable is constant.
    eigenvalues_ = ExportedAttribute(
        lambda fit: None if fit.details is None else fit.details.shrunk
    )
    cross_validated_ = ExportedAttribute(
        lambda fit: None if fit.details is None else fit.details.cross_validated
    )

    def _covariance(self, statistic: Statistic) -> tuple[Array, Any]:
        check_choice(self.formula, "formula", FORMULAS)
        units = find_resampling_units(statistic.rows, seed=0)
        scores = _scores_by_unit(statistic, units)
        if self.scale == "correlation":
            shrunk = shrink_eigenvalues(scores.spectrum, scores.unit, scores, units, self.formula)
            covariance = rescaled(shrunk.covariance, statistic.scale)
        else:
            deviations = scores.unit * statistic.scale[:, None]
            shrunk = shrink_eigenvalues(
                Spectrum(deviations), deviations, scores, units, self.formula
            )
            covariance = shrunk.covariance
        return covariance, Eigenvalues(shrunk.eigenvalues, shrunk.cross_validated)

    def _fit_from_old_pickle(self, state: dict[str, Any]) -> Fit:
        details = Eigenvalues(
            shrunk=state.pop("eigenvalues_", None),
            cross_validated=state.pop("cross_validated_", None),
        )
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
        n_bootstraps = check_count(self.n_bootstraps, "n_bootstraps", 1)
        seed = draw_seed(self.random_state)
        units = find_resampling_units(statistic.rows, seed)
        scores = _scores_by_unit(statistic, units)
        correlation = average_hierarchies(scores, units, n_bootstraps, seed)
        return rescaled(correlation, statistic.scale), None
