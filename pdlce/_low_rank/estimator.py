"""The estimator Σ = L·Lᵀ + R of common factors plus a sparse remainder, for wide data.

The model is that of POET (Fan, Liao and Mincheva), but each part is measured on held-out
observations. ``sample.py`` computes the residuals, ``remainder.py`` estimates R from them,
``factors.py`` finds the loadings L, and ``tuning.py`` chooses the ridge and λ by the likelihoods
of ``splits.py``.
"""

from __future__ import annotations

from dataclasses import KW_ONLY, dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from .._base.cross_validated import tuned_from_curve
from .._base.fit import Convergence, ExportedAttribute, Fit
from .._base.shared_splits import SharedSplits, SplitFits
from .._base.table_estimator import RowsEstimator
from .._checks.dependent_rows import warn_of_undeclared_dependence
from .._correlation.base import Statistic
from .._data.table import Table
from .._estimate.estimate import Estimate
from .._estimate.target import TargetOptions
from .._messages import option, warn
from .._solver.dispatch import check_stop
from .._solver.results import Solution, Stop, warn_if_not_converged
from .._utils.checks import check_lam, check_number, draw_seed
from .._utils.docstrings import fill_doc
from .._utils.memory import require_memory
from .._utils.parallel import parallel_map, tile_jobs
from .._utils.progress import stage
from .._utils.public import public
from .._utils.types import Array
from ..exceptions import InputError
from ..penalties import Penalty, resolve_penalty
from ..tuning._prepared import PreparedSplit
from ..tuning._search import Curve
from .factors import LowRankChoice, add_factors, residual_deviations
from .remainder import BLOCK_SIZE, ResidualBlocks
from .sample import Sample
from .tuning import RIDGES, THRESHOLDS, tune

# Cross-validation needs at least this many units: groups, or distinct observations.
_MIN_UNITS = 3
# The solver's limit on the iterations for each block of the remainder.
_MAX_ITER = 5000
# A unit with more than this fraction of the weight leaves too little to cross-validate it with.
_MAX_UNIT_WEIGHT = 0.75


def _warn_of_dominant_unit(sample: Sample) -> None:
    """Warn if one group or one observation has nearly all the weight."""
    if sample.rows.groups is None and sample.rows.weights is None:
        return
    weights = sample.rows.row_weights
    largest_fraction = np.bincount(sample.units, weights).max() / weights.sum()
    if largest_fraction > _MAX_UNIT_WEIGHT:
        unit_name = "observation" if sample.rows.groups is None else "group"
        warn(
            f"One {unit_name} has {largest_fraction:.0%} of the total weight. The factors are "
            f"measured by leaving out each {unit_name} in turn, so they may be far too weak. "
            f"Spread the weight over more {unit_name}s."
        )


@fill_doc
@public
@dataclass(eq=False, repr=False)
class LowRankSparseCovariance(RowsEstimator):
    """Common factors plus a sparse, positive-definite remainder.

    Use it when a few causes, such as the market or a tissue, correlate most of the variables. That
    is so in most real data, and this is the quickest estimator for thousands of variables. It tunes
    itself, so no parameter needs to be set.

    The model is that of POET (Fan and others)::

        Σ = L·Lᵀ + R,

    where the *loadings* L describe the factors, and the *remainder* R is sparse. R is made of
    blocks of related variables, and each block solves the problem of :class:`SparseCovariance` for
    the correlations of their residuals. Unlike POET, it computes residuals and eigenvalues from
    left-out observations, and shrinks weak factors where POET cuts them. No dense matrix of all
    variables is formed unless you ask for one.

    Parameters
    ----------
    penalty : str or Penalty, default="scad"
        %(penalty)s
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
    lam : float, default=None
        The threshold on the correlations of the residuals. By default it is tuned by held-out
        likelihood. 1 keeps no pair, which leaves a factor model.
    ridge : float, default=None
        The ridge penalty of the regressions that give the residuals, in multiples of the median
        sample eigenvalue. A larger one leaves more of the factors in the residuals, and ``inf``
        leaves all. By default it is tuned.
    optimism : float, default=None
        The proportion by which the remainder understates the variance of new observations, times
        the sample size. By default it is measured by cross-validation. If it, ``lam`` and ``ridge``
        are all given, as :meth:`as_fixed` gives them, nothing is tuned.
    tol : float, default=0.0001
        %(tol)s
    n_jobs : int, default=None
        %(n_jobs)s
    random_state : int, Generator or None, default=0
        The seed of the splits.
        %(random_state)s
    verbose : bool, default=False
        %(verbose)s

    Attributes
    ----------
    loadings_ : ndarray of shape (n_features, n_factors)
        The loadings L, with the strongest factor first.
    remainder_ : SciPy sparse array of shape (n_features, n_features)
        The remainder R. Its non-zero pairs, which :meth:`edges` lists, vary together beyond what
        the factors explain. They are chosen to predict well, and are not tested.
    n_factors_ : int
        The number of factors. It is usually near the number of observations, and does not count
        causes.
    %(estimate_attributes)s
    lam_ : float
        The threshold that was used.
    ridge_ : float
        The ridge penalty that was used.
    %(lam_choice_attributes)s
    cv_results_ : dict of ndarray
        If ``lam`` was tuned, the held-out negative log-likelihood per variable at each ``lam``,
        with the ridge at ``ridge_``.
    %(convergence_attributes)s
    %(data_attributes)s

    See Also
    --------
    SparseCovarianceCV : The sparse estimator, with the threshold and the floors tuned.
    CovarianceSelector : Chooses among estimators, or blends them.
    validate : Judges each observation by a fit that did not see it.

    Notes
    -----
    ``covariance_``, ``correlation_`` and ``precision_`` are dense, so each is made on first use, if
    there is room for it. The methods work without them.

    The variances are those to be expected of new observations. Their logarithms lie within two
    standard errors of the sample's. ``gap_`` certifies the blocks of the remainder, given the zeros
    between them. The choice of the blocks and of the factors has no such proof.

    References
    ----------
    %(fan2013)s

    %(wen2016)s

    Examples
    --------
    >>> import numpy as np
    >>> import pdlce
    >>> X = np.log(pdlce.datasets.load_srbct().data)
    >>> fit = pdlce.LowRankSparseCovariance().fit(X)
    >>> fit.remainder_.shape
    (200, 200)
    >>> print(np.allclose(fit.loadings_ @ fit.loadings_.T + fit.remainder_, fit.covariance_))
    True
    """

    penalty: str | Penalty = "scad"
    _: KW_ONLY
    lam: float | None = None
    ridge: float | None = None
    optimism: float | None = None
    tol: float = 1e-4
    n_jobs: int | None = None
    random_state: Any = 0
    verbose: bool = False

    loss = "likelihood"
    _min_rows = 4

    ridge_ = ExportedAttribute(lambda fit: fit.details.ridge)

    def _grids(self, n: float) -> tuple[Array, Array]:
        """Return the values of the ridge, and of the threshold λ·√n, that tuning tries."""
        if self.ridge is None:
            ridges = RIDGES
        elif isinstance(self.ridge, float) and self.ridge == np.inf:
            ridges = np.array([np.inf])
        else:
            ridges = np.array([check_number(self.ridge, "ridge", above=0)])

        thresholds = THRESHOLDS
        if self.lam is not None:
            if np.ndim(self.lam):
                raise InputError(
                    f"{option('lam')} is one number here, or {option('None')} to tune it."
                )
            thresholds = np.array([check_lam(self.lam, 0) * n**0.5])
        return ridges, thresholds

    def _checked_sample(self, statistic: Statistic) -> Sample:
        """Standardise the data, and check that they have enough units to cross-validate."""
        sample = Sample.of(statistic, draw_seed(self.random_state))
        if sample.n_units < _MIN_UNITS:
            unit_name = "distinct observations" if sample.rows.groups is None else "groups"
            raise InputError(
                f"There are too few {unit_name} to leave any out: {sample.n_units}, where "
                f"{_MIN_UNITS} are needed."
            )
        return sample

    def _tune(
        self, table: Table, statistic: Statistic, sample: Sample
    ) -> tuple[LowRankChoice, Curve]:
        """Choose the ridge and λ, on winsorised data if there are outlying values."""
        if table.outliers is not None:
            sample = self._checked_sample(statistic.method.of(table.winsorised()))
        ridges, thresholds = self._grids(sample.effective_n)
        seed = draw_seed(self.random_state)
        map_splits = partial(parallel_map, n_jobs=tile_jobs(), d=sample.d)
        with stage("Tuning"):
            return tune(sample, resolve_penalty(self.penalty), ridges, thresholds, seed, map_splits)

    def _given_or_tuned(
        self, table: Table, statistic: Statistic, sample: Sample
    ) -> tuple[LowRankChoice, Curve | None]:
        """Return the parameters of the estimate, and the losses along λ if any were tuned."""
        if self.optimism is None:
            return self._tune(table, statistic, sample)
        optimism = 0.0 if self.optimism == 0 else check_number(self.optimism, "optimism", above=0)
        if self.lam is None or self.ridge is None:
            choice, curve = self._tune(table, statistic, sample)
            return choice._replace(optimism=optimism), curve
        (ridge,), (threshold,) = self._grids(sample.effective_n)
        return LowRankChoice(float(ridge), float(threshold), optimism), None

    def _tuned_values(self) -> dict[str, Any]:
        return {"lam": self.lam_, "ridge": self.ridge_, "optimism": self._fit.details.optimism}

    def _fixed_at(self, values: dict[str, Any]) -> LowRankSparseCovariance:
        # R's results and the summaries of version 0.4 lack the optimism, which is then measured.
        return self._unfitted_copy(
            lam=values["lam"], ridge=float(values["ridge"]), optimism=values.get("optimism")
        )

    def _estimate_at(
        self, choice: LowRankChoice, statistic: Statistic, sample: Sample, stop: Stop | None
    ) -> tuple[Estimate, Solution | None]:
        """Return the estimate at the chosen parameters, and the solution for its remainder.

        If ``stop`` is None, the remainder is solved inexactly, which is enough for a held-out
        loss, and the solution is None.
        """
        n = sample.effective_n
        penalty = resolve_penalty(self.penalty)

        with stage("Finding the blocks"):
            residuals = sample.residuals(choice.ridge)
            deviations = residual_deviations(residuals, n)
            remainder = ResidualBlocks(residuals, n)
            del residuals

        with stage("Solving the blocks"):
            if stop is None:
                solution = None
                blocks = remainder.inexact_estimates(penalty, choice.lam(n))
            else:
                solution = remainder.solve(penalty, choice.lam(n), stop)
                blocks = solution.matrix

        with stage("Finding the factors"):
            estimate = add_factors(sample, remainder, blocks, deviations, choice.optimism)

        estimate = estimate.rescaled(np.where(statistic.scale > 0, statistic.scale, 1))
        return replace(estimate, location=statistic.location), solution

    def _make_fit(self, table: Table, options: TargetOptions, y: Any) -> Fit:
        n, d = table.values.shape
        stop = check_stop(self.tol, _MAX_ITER)
        # Room for eight copies of the data and six stacks of blocks.
        require_memory(
            8.0 * d * (8 * n + 6 * BLOCK_SIZE),
            f"A fit of {n:,} observations and {d:,} variables",
            "Use fewer of either.",
        )
        warn_of_undeclared_dependence(table, options.method)

        statistic = options.method.of(table.rows)
        sample = self._checked_sample(statistic)
        _warn_of_dominant_unit(sample)
        choice, curve = self._given_or_tuned(table, statistic, sample)
        estimate, solution = self._estimate_at(choice, statistic, sample, stop)
        assert solution is not None and estimate.loadings is not None
        warn_if_not_converged(solution, stop.tol, stop.max_iter)

        if self.lam is None:
            assert curve is not None
            lam = choice.lam(sample.effective_n)
            # The curve is over thresholds λ·√n, and the user sees λ.
            lams = np.minimum(curve.grid / sample.effective_n**0.5, 1)
            tuned = tuned_from_curve(replace(curve, grid=lams))
        else:
            lam = float(self.lam)
            tuned = None
        return replace(
            Fit.of(table, statistic, estimate),
            lam=lam,
            n_factors=estimate.loadings.shape[1],
            convergence=Convergence.of(solution),
            tuned=tuned,
            details=choice,
        )

    def _facts(self) -> dict[str, Any]:
        estimate = self._fit.estimate
        explained_by_factors = 1 - float(
            np.mean(estimate.remainder.diagonal() / estimate.variances)
        )
        return super()._facts() | {"common_share": explained_by_factors}

    def _fit_splits(self, shared: SharedSplits) -> SplitFits:
        """Fit each of a selector's training sets, with parameters tuned once on all the data.

        The grid is small, so selection bias is negligible and no optimism is reported.
        """
        fitted = self._unfitted_copy()._fit_table(shared.training_table(None))

        def fit_training_set(split: PreparedSplit) -> Estimate:
            statistic = fitted._target_options().method.of(shared.training_table(split).rows)
            sample = self._checked_sample(statistic)
            estimate, _ = self._estimate_at(fitted._fit.details, statistic, sample, stop=None)
            return estimate

        return SplitFits(estimates=shared.map(fit_training_set), refit=lambda: fitted)
