"""Common factors plus a sparse remainder, for wide real tables."""

from __future__ import annotations

from dataclasses import KW_ONLY, dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from sklearn.base import clone

from .._base.cross_validated import tuned_from_curve
from .._base.fit import Convergence, Fit, View
from .._base.shared_splits import SharedSplits, SplitFits
from .._base.table_estimator import RowsEstimator
from .._checks.dependent_rows import warn_of_undeclared_dependence
from .._correlation.base import Statistic
from .._data.table import Table
from .._estimate.estimate import Estimate
from .._estimate.target import TargetOptions
from .._messages import option
from .._solver.dispatch import check_stop
from .._solver.results import Solution, Stop, warn_if_short
from .._utils.checks import check_lam, check_number, draw_seed
from .._utils.memory import require_memory
from .._utils.parallel import parallel_map, tile_jobs
from .._utils.progress import stage
from .._utils.public import public
from .._utils.types import Array
from ..exceptions import InputError
from ..penalties import Penalty, resolve_penalty
from ..tuning._parts import PreparedSplit
from ..tuning._search import Curve
from .factors import LowRankChoice, residual_spreads, with_factors
from .remainder import BLOCK_SIZE, ResidualBlocks
from .sample import Sample
from .tuning import RIDGES, THRESHOLDS, tune

_MIN_UNITS, _MAX_ITER = 3, 5000


@public
@dataclass(eq=False, repr=False)
class LowRankSparseCovariance(RowsEstimator):
    """Common factors, plus a sparse and positive-definite remainder: Σ = L·Lᵀ + R.

    It is made for real tables with many more columns than rows, where a few causes move most
    columns. It tunes itself, and holds no d×d matrix unless one is asked for.

    Parameters
    ----------
    penalty : str or Penalty
        How the remainder's correlations are shrunk, as in :class:`SparseCovariance`.
    lam : float, optional
        The threshold on the residuals' correlations. By default it is tuned by held-out likelihood.
        1 keeps no pair, which leaves a factor model.
    ridge : float, optional
        How much of the factors stays in the residuals, in multiples of the sample's median
        eigenvalue. By default it is tuned. With ``inf`` the residuals are the columns themselves.
    method : {"pearson", "spearman", "kendall"}
        Both rank methods fit the normal scores, and use the median and a robust scale.
    rows, missing, constant, assume_centered
        As in :class:`SparseCovariance`. Holes need ``missing="em"``.
    tol : float
        The relative duality gap to which each block of the remainder is solved.
    n_jobs : int, optional
        How many workers share the splits, the pairs and the blocks. It changes no result.
    random_state : int, generator or None
        For the splits.
    verbose : bool
        Show the progress of each stage that takes more than a second.

    Attributes
    ----------
    loadings_ : ndarray of shape (d, n_factors_)
        L, with the strongest factor first.
    remainder_ : SciPy sparse array of shape (d, d)
        R. Its non-zero pairs, which ``edges()`` lists, are columns that move together beyond what
        the factors explain. They are chosen to predict well, and are not tested.
    covariance_, correlation_, precision_ : ndarrays of shape (d, d)
        Each is made on first use, if there is room for it. The variances are those to be expected
        of new rows, and their logs lie within two standard errors of the sample's.
    lam_, ridge_ : float
        The values that were used.
    gap_, n_iter_, converged_
        As in :class:`Solution`, for the blocks of the remainder together, given the zeros between
        them. The choice of the blocks and the factors have no such proof.
    cv_results_ : dict of ndarray
        At ``ridge_``: each ``lam``, and the negative log-likelihood of the standardised held-out
        rows, for each variable.
    location_, n_samples_, n_features_in_, feature_names_in_
        As in :class:`SparseCovariance`.
    """

    penalty: str | Penalty = "scad"
    _: KW_ONLY
    lam: float | None = None
    ridge: float | None = None
    tol: float = 1e-4
    n_jobs: int | None = None
    random_state: Any = 0
    verbose: bool = False

    loss, _min_rows = "likelihood", 4
    ridge_ = View(lambda fit: fit.details.ridge)

    def _grids(self, n: float) -> tuple[Array, Array]:
        """Of the ridge, and of λ·√n."""
        ridges, thresholds = RIDGES, THRESHOLDS
        if self.ridge is not None:
            is_infinite = isinstance(self.ridge, float) and self.ridge == np.inf
            ridges = np.array(
                [np.inf if is_infinite else check_number(self.ridge, "ridge", above=0)]
            )
        if self.lam is not None:
            if np.ndim(self.lam):
                raise InputError(f"{option('lam')} is one number here, or None to tune it.")
            thresholds = np.array([check_lam(self.lam, 0) * n**0.5])
        return ridges, thresholds

    def _sample(self, statistic: Statistic) -> Sample:
        sample = Sample.of(statistic, draw_seed(self.random_state))
        if (count := int(sample.units.max()) + 1) < _MIN_UNITS:
            what = "distinct rows" if sample.rows.groups is None else "groups"
            raise InputError(
                f"There are too few {what} to leave any out: {count}, where {_MIN_UNITS} are "
                "needed."
            )
        return sample

    def _tuned(
        self, table: Table, statistic: Statistic, sample: Sample
    ) -> tuple[LowRankChoice, Curve]:
        if table.outliers is not None:
            sample = self._sample(statistic.method.of(table.winsorised()))
        grids, seed = self._grids(sample.effective_n), draw_seed(self.random_state)
        spread = partial(parallel_map, n_jobs=tile_jobs(), d=sample.d)
        with stage("Tuning"):
            return tune(sample, resolve_penalty(self.penalty), *grids, seed, spread)

    def _estimate_at(
        self, choice: LowRankChoice, statistic: Statistic, sample: Sample, stop: Stop | None
    ) -> tuple[Estimate, Solution | None]:
        """Without ``stop``, the blocks are only good enough to score."""
        n, penalty, solution = sample.effective_n, resolve_penalty(self.penalty), None
        with stage("Finding the blocks"):
            spreads = residual_spreads(residuals := sample.residuals(choice.ridge), n)
            remainder = ResidualBlocks(residuals, n)
            del residuals
        with stage("Solving the blocks"):
            solution = None if stop is None else remainder.solve(penalty, choice.lam(n), stop)
            blocks = (
                solution.matrix if solution else remainder.inexact_estimates(penalty, choice.lam(n))
            )
        with stage("Finding the factors"):
            estimate = with_factors(sample, remainder, blocks, spreads, choice.optimism)
        estimate = estimate.rescaled(np.where(statistic.scale > 0, statistic.scale, 1))
        return replace(estimate, location=statistic.location), solution

    def _make_fit(self, table: Table, options: TargetOptions, y: Any) -> Fit:
        (n, d), stop = table.values.shape, check_stop(self.tol, _MAX_ITER)
        require_memory(
            8.0 * d * (8 * n + 6 * BLOCK_SIZE),
            f"A fit of {n:,} rows and {d:,} variables",
            "Use fewer of either.",
        )
        warn_of_undeclared_dependence(table, options.method)
        statistic = options.method.of(table.rows)
        sample = self._sample(statistic)
        choice, curve = self._tuned(table, statistic, sample)
        estimate, solution = self._estimate_at(choice, statistic, sample, stop)
        assert solution is not None and estimate.loadings is not None
        warn_if_short(solution, stop.tol, stop.max_iter)
        lams = np.minimum(curve.grid / sample.effective_n**0.5, 1)
        return replace(
            Fit.of(table, statistic, estimate),
            lam=choice.lam(sample.effective_n) if self.lam is None else float(self.lam),
            n_factors=estimate.loadings.shape[1],
            convergence=Convergence.of(solution),
            tuned=None if self.lam is not None else tuned_from_curve(replace(curve, grid=lams)),
            details=choice,
        )

    def _facts(self) -> dict[str, Any]:
        estimate = self._fit.estimate
        share = 1 - float(np.mean(estimate.remainder.diagonal() / estimate.variances))
        return super()._facts() | {"common_share": share}

    def _fit_splits(self, shared: SharedSplits) -> SplitFits:
        """It is tuned once, on all rows. So short a search flatters it too little to allow for."""
        fitted = clone(self)._fit_table(shared.training_table(None))

        def on_part(part: PreparedSplit) -> Estimate:
            statistic = fitted._target_options().method.of(shared.training_table(part).rows)
            return self._estimate_at(fitted._fit.details, statistic, self._sample(statistic), None)[
                0
            ]

        return SplitFits(shared.map(on_part), lambda: fitted)
