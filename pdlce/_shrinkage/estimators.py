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
from .._utils.docstrings import fill_doc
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
    df = max(statistic.sample_size.effective_n - statistic.rows.covariate_rank - 1, 1)
    is_beyond_chance = chdtr(df, df * ratios) < _SIGNIFICANCE / statistic.d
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


@fill_doc
@public
@dataclass(eq=False, repr=False)
class NonlinearShrinkage(DenseEstimator):
    """Ledoit and Wolf's nonlinear shrinkage, a dense estimate with nothing to tune.

    It keeps the eigenvectors u_k of the sample covariance matrix, and replaces each eigenvalue by
    an estimate of the true variance u_kᵀΣu_k along its eigenvector. Among all matrices with those
    eigenvectors, that minimises the Frobenius distance to the true covariance Σ. The estimate has
    no zeros.

    The published formulas break down when there are about as many variables as observations, and
    with duplicates, unequal weights or dependent observations. There each eigenvalue is instead the
    variance of held-out observations along the training set's eigenvector of the same rank.

    Parameters
    ----------
    formula : {"analytical", "quadratic-inverse"}, default="analytical"
        Which of Ledoit and Wolf's formulas to use: that of 2020, or that of 2022.
    method : {"pearson", "spearman", "kendall"}, default="pearson"
        %(measurement_method)s
    rows : {"independent", "series", "frequencies"}, default="independent"
        %(rows)s
    missing : {"raise", "em"}, default="raise"
        %(missing_without_pairwise)s
    constant : {"raise", "keep"}, default="raise"
        %(constant)s
    assume_centered : bool, default=False
        %(assume_centered)s
    scale : {"covariance", "correlation"}, default="covariance"
        Whether to shrink the covariance matrix, as published, or the correlation matrix, so that
        the units of the variables do not matter. The first gives a warning if it raises the
        variances of the variables in small units by more than chance explains.
    ddof : int, default=1
        %(ddof)s
        The default is that of the published estimators.

    Attributes
    ----------
    %(estimate_attributes)s
    eigenvalues_ : ndarray of shape (n_features,)
        The shrunk eigenvalues on the chosen ``scale``, in the descending order of the sample's.
    cross_validated_ : bool
        Whether held-out variances took the place of the formula.
    %(data_attributes)s

    See Also
    --------
    HierarchicalCovariance : A dense estimate that averages within clusters.
    LowRankSparseCovariance : Common factors plus a sparse remainder, for data that are not sparse.

    References
    ----------
    Ledoit, O. and Wolf, M. (2020). Analytical nonlinear shrinkage of large-dimensional covariance
    matrices. *Annals of Statistics* 48, 3043–3065.

    Ledoit, O. and Wolf, M. (2022). Quadratic shrinkage for large covariance matrices. *Bernoulli*
    28, 1519–1547.

    Examples
    --------
    >>> import numpy as np
    >>> import pdlce
    >>> truth = pdlce.datasets.make_covariance("block", 30, block_size=5)
    >>> X = pdlce.datasets.sample(truth, 200)
    >>> fit = pdlce.NonlinearShrinkage().fit(X)
    >>> print(np.linalg.cond(fit.covariance_) < np.linalg.cond(np.cov(X.T)))
    True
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


@fill_doc
@public
@dataclass(eq=False, repr=False)
class HierarchicalCovariance(DenseEstimator):
    """Correlations averaged within nested clusters, such as industries within sectors.

    For each bootstrap sample of the observations, the variables are clustered by average linkage.
    Each correlation is replaced by the mean correlation between the two clusters that its variables
    were in when they joined. The estimate is the mean of these matrices.

    This adapts the BAHC estimator of Bongiorno and Challet. Here a negative mean counts as zero,
    which keeps the estimate positive definite. So it suits variables that mostly move together.

    Parameters
    ----------
    n_bootstraps : int, default=50
        The number of bootstrap samples.
    method : {"pearson", "spearman", "kendall"}, default="pearson"
        %(measurement_method)s
    rows : {"independent", "series", "frequencies"}, default="independent"
        %(rows)s
    missing : {"raise", "em"}, default="raise"
        %(missing_without_pairwise)s
    constant : {"raise", "keep"}, default="raise"
        %(constant)s
    assume_centered : bool, default=False
        %(assume_centered)s
    ddof : int, default=0
        %(ddof)s
    random_state : int, Generator or None, default=0
        The seed of the bootstrap, which draws whole groups, or blocks of a series.
        %(random_state)s

    Attributes
    ----------
    %(estimate_attributes)s
    %(data_attributes)s

    See Also
    --------
    NonlinearShrinkage : A dense estimate that shrinks the eigenvalues.
    LowRankSparseCovariance : Common factors plus a sparse remainder, for data that are not sparse.

    References
    ----------
    Bongiorno, C. and Challet, D. (2021). Covariance matrix filtering with bootstrapped hierarchies.
    *PLoS ONE* 16, e0245092.

    Examples
    --------
    >>> import pdlce
    >>> truth = pdlce.datasets.make_covariance("block", 30, block_size=5)
    >>> X = pdlce.datasets.sample(truth, 200)
    >>> fit = pdlce.HierarchicalCovariance(n_bootstraps=10).fit(X)
    >>> print(fit.correlation_[0, [1, 5]].round(1))
    [0.8 0. ]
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
        # The details are the variance of the standardised variables' sum, over that in the sample.
        sample_sum = max(float((scores.unit.sum(axis=0) ** 2).sum()), np.finfo(float).eps)
        return rescaled(correlation, statistic.scale), float(correlation.sum()) / sample_sum

    def _facts(self) -> dict[str, Any]:
        ratio = self._fit.details
        if ratio is None or ratio <= _MAX_INFLATION:
            return super()._facts()
        return super()._facts() | {"sum_inflation": ratio}
