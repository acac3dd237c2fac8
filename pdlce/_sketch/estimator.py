"""The estimator for a stream of compressed rows."""

from __future__ import annotations

from dataclasses import KW_ONLY, dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.utils.validation import check_is_fitted

from .._base.cross_validated import tuned_from_curve
from .._base.estimator import CovarianceEstimator
from .._base.fit import Convergence, Fit
from .._data.encoder import Encoder
from .._data.table import RowMetadata, Table
from .._data.validation import checked_table
from .._estimate.estimate import Estimate
from .._estimate.gaussian import gaussian_terms
from .._messages import option, warn
from .._solver.dispatch import check_stop
from .._solver.problem import norm
from .._solver.results import WarmStart
from .._utils.blocks import ratio
from .._utils.checks import check_choice, check_count, check_flag, check_floor, check_lam
from .._utils.labels import format_labels
from .._utils.public import public
from .._utils.threads import blas_threads_for
from .._utils.types import Array, Floor
from ..exceptions import InputError
from ..penalties import Penalty, resolve_penalty
from ..tuning._folds import Folds, Point, at_level
from ..tuning._losses import Loss
from ..tuning._search import Curve, lam_grid, search_lams, walk
from .api import check_sketch_matrix, compressed_labels, solve_sketch
from .solver import SketchOperator, recover_inexactly
from .sums import FoldSums


class _SketchFold:
    def __init__(
        self, train: Array, test: Array, operator: SketchOperator, rule: Penalty, floor: Floor
    ) -> None:
        self.floor = floor
        self.train, self.operator, self.rule = train, operator, rule
        # To first order, the held-out correlations with the training variances. The held-out
        # variances would add a noise that all entries share.
        excess = ratio(test.diagonal() - train.diagonal(), train.diagonal())
        self.test = test - train * (excess[:, None] + excess) / 2
        self.all_converged = True
        self._start: WarmStart | None = None

    def loss(self, point: Point, loss: Loss) -> float:
        lam, floor = point[0], self.floor
        result = recover_inexactly(self.train, self.operator, lam, self.rule, floor, self._start)
        self._start = result.resume
        self.all_converged &= result.settled
        return norm(self.test - self.operator.apply(result.matrix)) ** 2

    def forget(self) -> None:
        self._start = None


@public
@dataclass(eq=False, repr=False)
class SketchedCovariance(CovarianceEstimator):
    """The sparse, positive-definite covariance of x, from rows y = Ax alone.

    ``fit`` and ``partial_fit`` only update ``n_splits`` sums of size m×m. The solver runs when a
    result is first read.

    Parameters
    ----------
    A : array of shape (m, d)
        The sketch matrix. It is rescaled to columns of mean square length 1, so ``lam`` is in the
        units of the covariances whatever the scale of ``A``.
    lam : float or array of shape (d, d), optional
        By default tuned by K-fold cross-validation on the compressed covariance.
    lams, rule, n_jobs, verbose
        As in :class:`SparseCovarianceCV`.
    n_splits : int
        The number of folds. Rows are dealt to them in turn.
    penalty, min_eig, tol, max_iter
        As in :func:`solve_sketch`.
    assume_centered, ddof
        As in :class:`SparseCovariance`.

    Attributes
    ----------
    covariance_, correlation_, precision_ : ndarrays of shape (d, d)
    lam_, min_eig_, floors_, gap_, n_iter_, converged_, cv_results_, n_samples_
    location_ : ndarray of shape (m,)
        The mean of the compressed rows, which is what ``score`` and ``mahalanobis`` take.
        ``sample`` draws the variables themselves, about zero.
    """

    A: Any
    lam: ArrayLike | None = None
    penalty: str | Penalty = "scad"
    _: KW_ONLY
    min_eig: ArrayLike = 1e-3
    lams: ArrayLike | None = None
    n_splits: int = 5
    rule: str = "min"
    assume_centered: bool = False
    ddof: int = 0
    tol: float = 1e-6
    max_iter: int = 20000
    n_jobs: int | None = None
    verbose: bool = False

    @property
    def _labels(self) -> list[Any] | None:
        return list(self.A.columns) if isinstance(self.A, pd.DataFrame) else None

    def _checked_options(self) -> Array:
        """Refuse bad options now rather than after the stream has gone by. Returns A."""
        A = check_sketch_matrix(self.A)
        resolve_penalty(self.penalty)
        self._floor(A)
        check_stop(self.tol, self.max_iter)
        check_count(self.n_splits, "n_splits", 2)
        check_count(self.ddof, "ddof", 0)
        check_flag(self.assume_centered, "assume_centered")
        check_choice(self.rule, "rule", ("min", "1se"))
        if self.lam is not None:
            check_lam(self.lam, A.shape[1], self._labels)
        return A

    def _floor(self, A: Array) -> Floor:
        return check_floor(self.min_eig, A.shape[1], False, self._labels)

    def _compressed_rows(
        self, X: Any, A: Array, columns: list[Any] | None, sample_weight: Any = None
    ) -> Table:
        table = checked_table(
            X, RowMetadata(sample_weight=sample_weight), allow_missing=False, min_rows=0
        )
        if (width := table.values.shape[1]) != len(A):
            advice = " Compress raw rows first: X @ A.T." if width == A.shape[1] else ""
            raise InputError(f"X has {width} columns, but A makes rows of {len(A)}.{advice}")
        columns = columns or compressed_labels(self.A)
        if columns and table.labels and table.labels != columns:
            raise InputError(f"X must have these columns, in order: {format_labels(columns)}.")
        return table

    def _forget_solution(self) -> None:
        self.__dict__.pop("_fit", None)

    def _hold(self, sums: FoldSums, A: Array, columns: list[Any] | None) -> SketchedCovariance:
        self._forget_solution()
        self._sums: FoldSums = sums
        self._A, self._columns = A, columns
        self.n_samples_, self.n_features_in_ = int(sums.counts.sum()), len(A)
        return self

    def _require_same(self, A: Array, n_folds: int) -> None:
        if not np.array_equal(A, self._A):
            raise InputError(
                "The sketches were made with different matrices A, so cannot be pooled."
            )
        if n_folds != len(self._sums.counts):
            raise InputError("The sketches have different n_splits, so cannot be pooled.")

    def fit(self, X: ArrayLike, y: Any = None) -> SketchedCovariance:
        """Start afresh from the compressed rows ``X`` of shape (n, m). ``y`` is ignored."""
        A = self._checked_options()
        table = self._compressed_rows(X, A, None)
        return self._hold(FoldSums.of(table.values, self.n_splits), A, table.labels)

    def partial_fit(self, X: ArrayLike, y: Any = None) -> SketchedCovariance:
        """Add compressed rows to those already seen."""
        if self._is_empty:
            return self.fit(X)
        A = self._checked_options()
        self._require_same(A, self.n_splits)
        rows = self._compressed_rows(X, A, self._columns).values
        added = FoldSums.of(rows, self.n_splits, self.n_samples_)
        return self._hold(self._sums + added, A, self._columns)

    def merge(self, other: SketchedCovariance) -> SketchedCovariance:
        """Add the rows that ``other`` has seen. It must have the same ``A`` and ``n_splits``."""
        if not isinstance(other, SketchedCovariance):
            raise TypeError(f"other must be a SketchedCovariance; got {type(other).__name__}.")
        check_is_fitted(other)
        if self._is_empty:
            other._require_same(self._checked_options(), self.n_splits)
            return self._hold(other._sums, other._A, other._columns)
        self._require_same(other._A, len(other._sums.counts))
        return self._hold(self._sums + other._sums, self._A, self._columns)

    def set_params(self, **params: Any) -> SketchedCovariance:
        """Change options. The rows seen are kept, and the next result is solved afresh."""
        self._forget_solution()
        return super().set_params(**params)

    @property
    def _is_empty(self) -> bool:
        return "_sums" not in self.__dict__

    @property  # type: ignore[misc]
    def location_(self) -> Array:
        """The mean of the compressed rows."""
        check_is_fitted(self)
        return np.zeros(len(self._A)) if self.assume_centered else self._sums.mean()

    def _fit_from_old_pickle(self, state: dict[str, Any]) -> Fit:
        fit, A = super()._fit_from_old_pickle(state), state["A"]
        labels = list(A.columns) if isinstance(A, pd.DataFrame) else None
        return replace(fit, encoder=Encoder(fit.estimate.d, labels))

    @cached_property
    def _fit(self) -> Fit:  # type: ignore[override]
        self._require_same(self._checked_options(), self.n_splits)
        if self.n_samples_ < 2 or (self.lam is None and self._sums.counts.min() < 2):
            need = "2 rows" if self.lam is not None else f"2 rows in each of {self.n_splits} folds"
            raise InputError(f"The sketch has too few rows: {self.n_samples_}. It needs {need}.")
        gain = float((self._A**2).sum(axis=0).mean())
        A, tuned = self._A / np.sqrt(gain), None
        lam = None if self.lam is None else check_lam(self.lam, A.shape[1], self._labels)

        def covariance(folds: Array | slice) -> Array:
            return self._sums.covariance(folds, self.assume_centered, self.ddof) / gain

        Y = covariance(slice(None))
        floor = self._floor(A)
        if np.mean(floor) > np.trace(Y) / A.shape[1]:
            warn(
                f"{option('min_eig')}={np.mean(floor):g} exceeds the mean variance, so it swamps "
                "the estimate."
            )
        if lam is None:
            folds = np.arange(self.n_splits)
            pairs = [(covariance(folds != k), covariance(folds == k)) for k in folds]
            with blas_threads_for(A.shape[1]):
                curve = self._tune(SketchOperator(A), Y, pairs)
            lam, tuned = curve.chosen(self.rule), tuned_from_curve(curve)
        solution = solve_sketch(
            Y, A, lam, self.penalty, min_eig=floor, tol=self.tol, max_iter=self.max_iter
        )
        d, convergence = A.shape[1], Convergence.of(solution)
        fit = Fit(Estimate(np.zeros(d), solution.matrix), Encoder(d, self._labels), tuned=tuned)
        fit = replace(fit, lam=check_lam(lam, d), floors=np.full(d, floor), convergence=convergence)
        return fit.with_settings(self.get_params(deep=False))

    def _tune(self, operator: SketchOperator, Y: Array, pairs: list[tuple[Array, Array]]) -> Curve:
        floor, stage = self._floor(operator.A), "Tuning" if self.verbose else None
        each = [
            _SketchFold(*pair, operator, resolve_penalty(self.penalty), floor) for pair in pairs
        ]
        largest = operator.largest_lam(Y, floor)
        with Folds(each, operator.A.shape[1], self.n_jobs, stage) as folds:
            evaluate = at_level(folds, 1.0, "frobenius")
            if self.lams is not None:
                curve = search_lams(evaluate, self.lams, largest, 0.0)
            else:
                # These fits cost more than the main problem's, so the grid is half as fine.
                curve = walk(evaluate, lam_grid(largest)[::2], at_least=4)
        return curve.of("compressed estimate", len(Y))

    def _gaussian_terms(self, X: Any, side: RowMetadata) -> tuple[Array, Array, Any]:
        check_is_fitted(self)
        if side.covariates is not None or side.depth is not None:
            raise InputError("A sketch takes neither covariates nor depth.")
        table = self._compressed_rows(X, self._A, self._columns, side.sample_weight)
        covariance = self._A @ self.covariance_ @ self._A.T
        return *gaussian_terms(covariance, table.values - self.location_), table.rows.weights
