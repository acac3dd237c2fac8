"""The estimator for a stream of compressed observations y = Ax.

Fitting only accumulates sums. The solver runs when a result is first read, in the cached property
``_fit``, and new observations or parameters discard that result.
"""

from __future__ import annotations

from dataclasses import KW_ONLY, dataclass, replace
from functools import cached_property
from inspect import getmembers
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils.validation import check_is_fitted

from .._base.cross_validated import tuned_from_curve
from .._base.estimator import CovarianceEstimator
from .._base.fit import Convergence, Fit, FittedAttribute
from .._data.encoder import Encoder
from .._data.table import RowMetadata, Table
from .._data.validation import checked_table
from .._estimate.estimate import Estimate
from .._estimate.gaussian import gaussian_terms
from .._messages import option, warn
from .._solver.dispatch import check_stop
from .._utils.checks import check_choice, check_count, check_flag, check_floor, check_lam
from .._utils.docstrings import fill_doc
from .._utils.labels import format_labels
from .._utils.parallel import check_n_jobs
from .._utils.progress import check_verbose
from .._utils.public import public
from .._utils.threads import blas_threads_for
from .._utils.types import Array, Floor
from ..exceptions import InputError
from ..penalties import Penalty, resolve_penalty
from ..tuning._folds import Folds, at_floor_level
from ..tuning._search import Curve, lam_grid, search_lams, search_until_rise
from .api import check_sketch_matrix, compressed_labels, solve_sketch, variable_labels
from .problem import SketchOperator
from .sums import FoldSums
from .tuning import SketchFold


@fill_doc
@public
@dataclass(eq=False, repr=False)
class SketchedCovariance(CovarianceEstimator):
    """A sparse, positive-definite covariance matrix from compressed observations.

    Each observation x is seen only as its *sketch* y = Ax, which has fewer entries. No x can be
    recovered from that, but a sparse covariance matrix Σ can. With Y the sample covariance of the
    sketches, it solves this problem::

        minimise  ½‖Y − AΣAᵀ‖² + Σ g(Σ_ij)    subject to  Σ ⪰ diag(min_eig).

    The norm is Frobenius', and the penalty g is summed over i ≠ j. Only "l1" is solved globally.
    The other penalties descend from its solution to a local optimum, and report a gap of 1, since
    no better bound is known for them. So does "l1" if a threshold of 0 frees an entry.

    Fitting only updates a few small sums, so it suits a stream. The solver runs when a result is
    first read.

    Parameters
    ----------
    A : array-like of shape (m, d)
        %(sketch_matrix)s
        Its scale does not matter, so ``lam`` is always in the units of the covariances.
    lam : float or array of shape (d, d), default=None
        The threshold λ. By default it is tuned by K-fold cross-validation.
    penalty : str or Penalty, default="scad"
        The penalty: "l1", "scad", "mcp", "hard", "adaptive", "lq" or "l0", or an object such as
        ``pdlce.SCAD(a=3)``.
    min_eig : float or array of shape (d,), default=0.001
        %(given_min_eig)s
    lams : list of float, default=None
        %(lams)s
    n_splits : int, default=5
        The number of folds. The observations are dealt to them in turn.
    rule : {"min", "1se"}, default="min"
        %(rule)s
    assume_centered : bool, default=False
        %(assume_centered)s
    ddof : int, default=0
        Variances are divided by the number of observations minus ``ddof``.
    tol : float, default=1e-6
        %(tol)s
    max_iter : int, default=20000
        %(max_iter)s
    n_jobs : int, default=None
        %(n_jobs)s
    verbose : bool, default=False
        %(verbose)s

    Attributes
    ----------
    %(estimate_attributes)s
    lam_ : float
        The threshold that was used.
    %(lam_choice_attributes)s
    cv_results_ : dict of ndarray
        The held-out losses, ready for ``pandas.DataFrame``. The keys are ``lam``, ``mean_loss``,
        ``std_error``, and ``split0_loss``, ``split1_loss`` and so on. ``scored`` says what the loss
        was taken of, and ``n_pairs`` of how many pairs.
    %(floor_attributes)s
    %(convergence_attributes)s
    location_ : ndarray of shape (m,)
        The mean of the sketches.
    n_samples_ : int
        The number of observations seen so far.
    n_features_in_ : int
        The length m of a sketch.

    See Also
    --------
    solve_sketch : Recovers a covariance matrix from its sketch.
    pdlce.sketching.sparse_matrix : Makes a sparse sketch matrix.
    pdlce.sketching.compress : Compresses observations.

    Notes
    -----
    :meth:`score` and :meth:`mahalanobis` take sketches. :meth:`sample` draws the original
    variables, with a mean of zero.

    References
    ----------
    %(wen2016)s

    Examples
    --------
    >>> import pdlce
    >>> truth = pdlce.datasets.make_covariance("block", 20, block_size=2)
    >>> A = pdlce.sketching.gaussian_matrix(14, 20)
    >>> sketches = pdlce.datasets.sample(truth, 5000) @ A.T
    >>> fit = pdlce.SketchedCovariance(A, lam=0.05).fit(sketches)
    >>> print(fit.correlation_[0, [1, 2]].round(1))
    [0.8 0. ]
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
        return variable_labels(self.A)

    def _checked_options(self) -> Array:
        """Check the parameters now, and not after the stream has gone by. Return A as an array."""
        A = check_sketch_matrix(self.A)
        resolve_penalty(self.penalty)
        self._floor(A)
        check_stop(self.tol, self.max_iter)
        check_count(self.n_splits, "n_splits", 2)
        check_count(self.ddof, "ddof", 0)
        check_flag(self.assume_centered, "assume_centered")
        check_choice(self.rule, "rule", ("min", "1se"))
        check_n_jobs(self.n_jobs)
        check_verbose(self.verbose)
        if self.lam is not None:
            check_lam(self.lam, A.shape[1], self._labels)
        return A

    def _floor(self, A: Array) -> Floor:
        return check_floor(self.min_eig, A.shape[1], False, self._labels)

    def _read_compressed(
        self, X: Any, A: Array, columns: list[Any] | None, sample_weight: Any = None
    ) -> Table:
        """Check compressed observations against A, and against the names of earlier ``columns``."""
        table = checked_table(
            X, RowMetadata(sample_weight=sample_weight), allow_missing=False, min_rows=0
        )
        width = table.values.shape[1]
        if width != len(A):
            advice = " Compress raw observations first: X @ A.T." if width == A.shape[1] else ""
            raise InputError(f"X has {width} columns, but A makes rows of {len(A)}.{advice}")
        columns = columns or compressed_labels(self.A)
        if columns and table.labels and table.labels != columns:
            raise InputError(f"X must have these columns, in order: {format_labels(columns)}.")
        return table

    def _forget_solution(self) -> None:
        self.__dict__.pop("_fit", None)

    def _hold(self, sums: FoldSums, A: Array, columns: list[Any] | None) -> SketchedCovariance:
        """Store the sums of all observations so far, with their A and their column names."""
        self._forget_solution()
        self._sums: FoldSums = sums
        self._A = A
        self._columns = columns
        self.n_samples_ = int(sums.counts.sum())
        self.n_features_in_ = len(A)
        return self

    def _require_same(self, A: Array, n_folds: int) -> None:
        """Raise an error unless the stored sums were made with this A and this number of folds."""
        if not np.array_equal(A, self._A):
            raise InputError(
                "The sketches were made with different matrices A, so cannot be pooled."
            )
        if n_folds != len(self._sums.counts):
            raise InputError("The sketches have different n_splits, so cannot be pooled.")

    def fit(self, X: ArrayLike, y: Any = None) -> SketchedCovariance:
        """Forget any earlier observations, and start from these.

        Parameters
        ----------
        X : array-like of shape (n_samples, m)
            The compressed observations.
        y : None, default=None
            It is not used, and is there by scikit-learn's convention.

        Returns
        -------
        SketchedCovariance
            This estimator.

        See Also
        --------
        partial_fit : Adds observations to those already seen.
        """
        A = self._checked_options()
        table = self._read_compressed(X, A, columns=None)
        return self._hold(FoldSums.of(table.values, self.n_splits), A, table.labels)

    def partial_fit(self, X: ArrayLike, y: Any = None) -> SketchedCovariance:
        """Add compressed observations to those already seen.

        Parameters
        ----------
        X : array-like of shape (n_samples, m)
            The compressed observations.
        y : None, default=None
            It is not used, and is there by scikit-learn's convention.

        Returns
        -------
        SketchedCovariance
            This estimator.

        See Also
        --------
        fit : Fits the estimator to data.
        merge : Adds the observations of another sketch.
        """
        if self._is_empty:
            return self.fit(X)
        A = self._checked_options()
        self._require_same(A, self.n_splits)
        observations = self._read_compressed(X, A, self._columns).values
        added = FoldSums.of(observations, self.n_splits, n_before=self.n_samples_)
        return self._hold(self._sums + added, A, self._columns)

    def merge(self, other: SketchedCovariance) -> SketchedCovariance:
        """Add the observations that another sketch has seen.

        Parameters
        ----------
        other : SketchedCovariance
            A sketch with the same ``A`` and ``n_splits``, such as one from another machine. It is
            not changed.

        Returns
        -------
        SketchedCovariance
            This estimator.

        See Also
        --------
        partial_fit : Adds observations to those already seen.
        """
        if not isinstance(other, SketchedCovariance):
            raise TypeError(f"other must be a SketchedCovariance; got {type(other).__name__}.")
        check_is_fitted(other)
        if self._is_empty:
            other._require_same(self._checked_options(), self.n_splits)
            return self._hold(other._sums, other._A, other._columns)
        self._require_same(other._A, len(other._sums.counts))
        return self._hold(self._sums + other._sums, self._A, self._columns)

    def set_params(self, **params: Any) -> SketchedCovariance:
        """Change parameters, and keep the observations that have been seen.

        Parameters
        ----------
        **params : dict
            The new values, by name. The next result is solved afresh.

        Returns
        -------
        SketchedCovariance
            This estimator.

        See Also
        --------
        fit : Fits the estimator to data.
        """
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

    def _deferred_attributes(self) -> set[str]:
        """Until the problem has been solved, all that comes from its solution is costly."""
        if "_fit" in self.__dict__:
            return super()._deferred_attributes()
        from_fit = getmembers(type(self), lambda member: isinstance(member, FittedAttribute))
        return {"_fit", "_estimate", "covariance_", *dict(from_fit)}

    def _fit_from_old_pickle(self, state: dict[str, Any]) -> Fit:
        fit = super()._fit_from_old_pickle(state)
        return replace(fit, encoder=Encoder(fit.estimate.d, variable_labels(state["A"])))

    @cached_property
    def _fit(self) -> Fit:  # type: ignore[override]
        """The estimate from the stored sums, which is computed on first use."""
        self._require_same(self._checked_options(), self.n_splits)
        if self.n_samples_ < 2 or (self.lam is None and self._sums.counts.min() < 2):
            need = (
                "2 observations"
                if self.lam is not None
                else f"2 observations in each of {self.n_splits} folds"
            )
            raise InputError(
                f"The sketch has too few observations: {self.n_samples_}. It needs {need}."
            )

        # A is scaled to columns of mean square length 1, so that λ is in the units of Σ.
        squared_scale = float((self._A**2).sum(axis=0).mean())
        A = self._A / np.sqrt(squared_scale)
        d = A.shape[1]
        lam = None if self.lam is None else check_lam(self.lam, d, self._labels)

        def covariance(folds: Array | slice) -> Array:
            return self._sums.covariance(folds, self.assume_centered, self.ddof) / squared_scale

        Y = covariance(slice(None))
        floor = self._floor(A)
        if np.mean(floor) > np.trace(Y) / d:
            warn(
                f"{option('min_eig')}={np.mean(floor):g} exceeds the mean variance, so it swamps "
                "the estimate."
            )

        tuned = None
        if lam is None:
            folds = np.arange(self.n_splits)
            splits = [(covariance(folds != k), covariance(folds == k)) for k in folds]
            with blas_threads_for(d):
                curve = self._tune(SketchOperator(A), Y, splits)
            lam = curve.chosen(self.rule)
            tuned = tuned_from_curve(curve)

        solution = solve_sketch(
            Y, A, lam, self.penalty, min_eig=floor, tol=self.tol, max_iter=self.max_iter
        )
        fit = Fit(
            estimate=Estimate(np.zeros(d), solution.matrix),
            encoder=Encoder(d, self._labels),
            lam=check_lam(lam, d),
            floors=np.full(d, floor),
            convergence=Convergence.of(solution),
            tuned=tuned,
        )
        return fit.with_settings(self._parameters())

    def _tune(self, operator: SketchOperator, Y: Array, splits: list[tuple[Array, Array]]) -> Curve:
        """Return the losses over λ. Each split is a training and a held-out covariance."""
        floor = self._floor(operator.A)
        sketch_folds = [
            SketchFold(train, test, operator, resolve_penalty(self.penalty), floor)
            for train, test in splits
        ]
        largest_lam = operator.largest_lam(Y, floor)
        progress_title = "Tuning" if self.verbose else None
        with Folds(sketch_folds, operator.A.shape[1], self.n_jobs, progress_title) as folds:
            evaluate = at_floor_level(folds, 1.0, "frobenius")
            if self.lams is not None:
                curve = search_lams(evaluate, self.lams, largest_lam, 0.0)
            else:
                # These fits cost more than those of uncompressed data, so the grid is half as fine.
                curve = search_until_rise(evaluate, lam_grid(largest_lam)[::2], at_least=4)
        return curve.with_description("compressed estimate", len(Y))

    def _fixed_at(self, values: dict[str, Any]) -> SketchedCovariance:
        if self.lam is not None:
            return self._unfitted_copy()
        return self._unfitted_copy(lam=values["lam"], lams=None)

    def impute(
        self, X: ArrayLike, return_std: bool = False, *, covariates: ArrayLike | None = None
    ) -> Any:
        """Raise an error, since a sketch does not know the means of the variables.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The data, which are not read.
        return_std : bool, default=False
            It is not used.
        covariates : array-like of shape (n_samples, n_covariates), default=None
            They are not used.

        Raises
        ------
        pdlce.exceptions.InputError
            Always.

        See Also
        --------
        pdlce.SparseCovariance : The sparse estimator at a given threshold.
        """
        raise InputError(
            "SketchedCovariance cannot impute: it has seen only compressed observations, and so "
            "does not know the means of the variables."
        )

    def _gaussian_terms(self, X: Any, side: RowMetadata) -> tuple[Array, Array, Any]:
        """Return the distances, negative log-likelihoods and weights of compressed observations."""
        check_is_fitted(self)
        if side.covariates is not None or side.depth is not None:
            raise InputError("A sketch takes neither covariates nor depth.")
        table = self._read_compressed(X, self._A, self._columns, side.sample_weight)
        covariance = self._A @ self.covariance_ @ self._A.T
        distances, losses = gaussian_terms(covariance, table.values - self.location_)
        return distances, losses, table.rows.weights
