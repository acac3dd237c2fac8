"""The sparse, positive-definite estimator at a given λ."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils.metadata_routing import WARN

from .._base.fit import Convergence, Fit
from .._base.table_estimator import TableEstimator, require_dense_memory
from .._checks.dependent_rows import warn_of_undeclared_dependence
from .._checks.read import warn_of_unobserved_pairs
from .._correlation.base import Statistic
from .._data.rows import Rows
from .._data.table import Table
from .._data.units import units_of
from .._estimate.factor_count import factors_by_ratio
from .._estimate.target import Target, TargetOptions
from .._messages import option
from .._networks.discoveries import Discoveries, find_pairs
from .._networks.pair_test import PairTest
from .._solver.adm import ADM
from .._solver.dispatch import check_solver, check_stop
from .._solver.results import Solution, Stop, warn_if_short
from .._utils.checks import (
    check_choice,
    check_count,
    check_flag,
    check_floor,
    check_lam,
    check_number,
    draw_seed,
)
from .._utils.progress import stage
from .._utils.public import public
from .._utils.types import Array, Floor, Lam
from ..exceptions import InputError
from ..penalties import Penalty, resolve_penalty
from .discovered_pairs import with_tests
from .fitters import PenalisedFitter, TiledFitter
from .result import fit_of_solution, strong_pairs
from .stability import selection_frequencies
from .structure import ZERO, known_structure

# A fit that is only scored needs no finer gap, and the last digits take most of the time.
SCORING_TOL = 1e-4


def _solve_on(
    make: Any, options: TargetOptions, rows: Rows, lam: Lam, floor: Floor, chosen: Array, stop: Stop
) -> Solution:
    return make(Target(options.method.of(rows.take(chosen)), options)).solve(lam, floor, stop)


@dataclass(eq=False, repr=False, kw_only=True)
class PenalisedEstimator(TableEstimator):
    """What the estimator at a given λ shares with the one that tunes it."""

    min_eig: Any = 1e-3
    scale: str = "correlation"
    ddof: int = 0
    entrywise: bool = False
    n_factors: int | str = 0
    shrink_factors: bool | None = None
    free: Any = None
    zeros: Any = None
    fdr: float | None = None
    sparse_output: bool = False
    n_subsamples: int = 0
    solver: str | ADM = "auto"
    tol: float = 1e-6
    max_iter: int = 5000
    n_jobs: int | None = None
    random_state: Any = 0
    verbose: bool = False
    _factor_rules: ClassVar[tuple[str, ...]] = ("auto",)

    def _stays_sparse(self) -> bool:
        return isinstance(self.n_factors, int | np.integer) and self.n_factors == 0

    def _given_floor(self, table: Table, options: TargetOptions) -> Floor | None:
        return check_floor(
            self.min_eig, table.given.rows.d, options.on_correlation, table.given.labels
        )

    def _for_scoring(self) -> Any:
        return self.set_params(tol=max(check_number(self.tol, "tol", above=0), SCORING_TOL))

    def _discoveries(self, statistic: Statistic, options: TargetOptions) -> Discoveries | None:
        if self.fdr is None:
            return None
        if self.n_factors != 0:
            raise InputError(
                f"fdr needs {option('n_factors', 0)}: taking out estimated factors leaves "
                "correlations of its own making, which the tests would discover."
            )
        with stage("Testing the pairs"):
            zeros = None if options.structure is None else options.structure == ZERO
            return find_pairs(
                PairTest(statistic), check_number(self.fdr, "fdr", above=0, below=1), zeros
            )

    def _fitter(
        self, table: Table, options: TargetOptions
    ) -> tuple[PenalisedFitter, Discoveries | None]:
        """Check the options, test the pairs if asked to, and make the fitter of all rows."""
        d = table.rows.d
        given = table.given
        penalty = resolve_penalty(self.get_params(deep=False)["penalty"])
        check_solver(self.solver, penalty)
        check_stop(self.tol, self.max_iter)
        check_count(self.n_subsamples, "n_subsamples", 0)
        if not check_flag(self.sparse_output, "sparse_output"):
            require_dense_memory(given.rows.d)
        elif self.n_factors != 0 or self.solver != "auto":
            raise InputError(
                f"{option('sparse_output', True)} needs {option('n_factors', 0)} and "
                f"{option('solver', 'auto')}: the others are dense."
            )
        options = replace(
            options,
            entrywise=check_flag(self.entrywise, "entrywise"),
            shrink_factors=self._shrinks_factors(),
            structure=table.restricted(
                known_structure(self.free, self.zeros, given.labels, given.rows.d)
            ),
        )
        kind = TiledFitter if self.sparse_output else PenalisedFitter
        statistic = options.method.of(table.rows)
        if (discoveries := self._discoveries(statistic, options)) is not None:
            options = replace(options, critical=discoveries.critical)
        plain = kind(Target(statistic, options), penalty=penalty, solver=self.solver)
        rank = min(table.rows.free_count, d)
        if isinstance(self.n_factors, str):
            check_choice(self.n_factors, "n_factors", self._factor_rules, "a count or ")
            count = 0 if self.n_factors == "cv" else factors_by_ratio(plain.target)
        elif (count := check_count(self.n_factors, "n_factors", 0)) >= rank and count:
            raise InputError(f"{option('n_factors')} must be below {rank}, the rank of X.")
        return plain.with_factor_count(count), discoveries

    def _shrinks_factors(self) -> bool:
        if self.shrink_factors is None:
            return isinstance(self.n_factors, str) and self.n_factors == "cv"
        return check_flag(self.shrink_factors, "shrink_factors")

    def _solve_at(
        self,
        table: Table,
        discoveries: Discoveries | None,
        fitter: PenalisedFitter,
        lam: Lam,
        floor: Floor,
    ) -> Fit:
        with stage("Final fit"):
            solution = fitter.solve(lam, floor, check_stop(self.tol, self.max_iter))
        warn_of_unobserved_pairs(table)
        warn_if_short(solution, self.tol, self.max_iter)
        tests = None
        if discoveries is not None:
            solution, tests = with_tests(solution, fitter, lam, discoveries)
        fit, count = (
            fit_of_solution(table, fitter, solution, floor),
            fitter.target.options.n_factors,
        )
        if isinstance(self.n_factors, str) and not count:
            loadings = np.empty((table.rows.d, 0))
            fit = replace(fit, estimate=replace(fit.estimate, loadings=loadings))
        return replace(
            fit,
            lam=lam,
            n_factors=count,
            convergence=Convergence.of(solution),
            tests=tests,
            stability=self._stability(table, fitter, lam, floor) if self.n_subsamples else None,
            strong_pairs=strong_pairs(fitter, lam, floor, fit),
        )

    def _stability(self, table: Table, fitter: PenalisedFitter, lam: Lam, floor: Floor) -> Any:
        units = units_of(table.rows, seed := draw_seed(self.random_state))
        make = partial(type(fitter), penalty=fitter.penalty, solver=fitter.solver)
        solve = partial(_solve_on, make, fitter.target.options, units.of(table.rows), lam, floor)
        found = selection_frequencies(
            solve, units, table.rows.d, self.n_subsamples, seed, self.n_jobs
        )
        return found if self.sparse_output else found.toarray()


@public
@dataclass(eq=False, repr=False)
class SparseCovariance(PenalisedEstimator):
    """A sparse, positive-definite covariance matrix at a given threshold.

    What is known about each row, such as its group or its batch, goes to :meth:`fit`.

    Parameters
    ----------
    lam : float or array of shape (d, d), optional
        The threshold λ, below which a correlation is set to zero. By default it is 2·√(log d / n),
        times the mean variance on the covariance scale. With ``fdr`` the default is 0.
    penalty : str or Penalty
        How entries above the threshold are shrunk: "l1", "scad", "mcp", "hard", "adaptive", "lq",
        "l0", or an object such as ``SCAD(a=3)``.
    min_eig : float or array of shape (d,)
        The floor, which no eigenvalue falls below on the chosen ``scale``; or a floor for each
        variable, as in :func:`solve`. The default is definite but ill-conditioned: to invert the
        estimate, raise it or let :class:`SparseCovarianceCV` tune it.
    scale : {"correlation", "covariance"}
        Penalise correlations and keep the sample variances, or penalise covariances with a free
        diagonal.

    Describing the data
    -------------------
    rows : {"independent", "series", "frequencies"}
        "series" says that the rows are in the order of time, within each group if there are groups.
        "frequencies" says that ``sample_weight`` counts identical records.
    method : {"pearson", "spearman", "kendall", "latent", "counts", "composition"}
        The two rank methods resist outliers. "latent" gives the correlations of the normal
        variables behind yes/no, ordinal or censored columns. "counts" gives the covariance of the
        amounts behind counts of unequal depth, and "composition" that of the log amounts behind
        shares of a total.
    missing : {"raise", "pairwise", "em"}
        Refuse NaN, let each pair of columns use the rows that it shares, or model the holes by
        expectation-maximisation. "em" is right also where the observed cells decide which others
        are missing, as when people drop out. It needs ``method="pearson"``.
    constant : {"raise", "keep"}
        Refuse a constant column, or keep it as uncorrelated with a warning. Its variance is then
        1e-6 times the median of the others, and it changes nothing for them.
    assume_centered : bool
        Take the mean to be zero.
    ddof : int
        Variances divide by n − ddof, less the rank of any covariates.

    Shaping the estimate
    --------------------
    entrywise : bool
        Multiply λ at each entry by √n times that entry's standard error.
    n_factors : int or "auto"
        Take out this many principal factors, and make the remainder sparse. "auto" counts them
        by the largest ratio of successive eigenvalues, and takes none if they are mere blocks.
    shrink_factors : bool, optional
        Lower each factor's eigenvalue by what noise adds to it. By default only if their number
        is tuned.
    free, zeros : list of pairs or boolean array of shape (d, d), optional
        Entries left unpenalised, and entries forced to zero. Integers are positions; anything
        else is a column name, and so is everything in a table from ``edges()``.
    fdr : float, optional
        Test every pair as :func:`discover` does, and force to zero all but those discovered at this
        false discovery rate. Those keep their signs, but may shrink.

    Further results
    ---------------
    sparse_output : bool
        Return SciPy sparse arrays, and go dense only inside a component that needs repair.
    n_subsamples : int
        Refit on this many random halves of the rows, for ``stability_``.
    random_state : int, generator or None
        For the subsamples.

    Computing
    ---------
    solver, tol, max_iter
        As in :func:`solve`.
    n_jobs : int, optional
        How many workers share the subsamples, and the pairs of a wide table. The result does not
        depend on it.
    verbose : bool
        Show the stage and the gap of a fit that takes more than a second.

    Attributes
    ----------
    covariance_, correlation_, precision_ : arrays of shape (d, d)
        The estimate, its correlations, and its inverse.
    location_ : ndarray of shape (d,)
        The means, or with a rank method the medians, at the average of any covariates.
    lam_ : float
        The threshold that was used.
    floors_ : ndarray of shape (d,)
        The estimate, on the chosen ``scale``, less ``diag(floors_)`` is positive semidefinite.
    min_eig_ : float
        The least of the floors, and so a bound on every eigenvalue.
    gap_, n_iter_, converged_
        As in :class:`Solution`.
    n_factors_ : int
        How many factors were taken out.
    loadings_, remainder_ : ndarrays of shape (d, n_factors_) and (d, d)
        With factors, ``covariance_`` is ``loadings_ @ loadings_.T + remainder_``.
    stability_ : array of shape (d, d)
        With subsamples, the share of them in which each entry was non-zero.
    n_samples_, n_features_in_, feature_names_in_
        The numbers of rows and of columns, and the columns' names if they are text.
    """

    lam: ArrayLike | None = None
    penalty: str | Penalty = "scad"

    # Where scikit-learn routes groups to a splitter, the estimator need not be asked about them.
    __metadata_request__fit = {"groups": WARN}  # noqa: RUF012

    def _make_fit(self, table: Table, options: TargetOptions, y: Any) -> Fit:
        given, floor = table.given, table.restricted(self._given_floor(table, options))
        lam = None if self.lam is None else check_lam(self.lam, given.rows.d, given.labels)
        if self.sparse_output and isinstance(lam, np.ndarray):
            raise InputError(
                f"With {option('sparse_output', True)}, lam is one number. Use free and zeros."
            )
        fitter, discoveries = self._fitter(table, options)
        if lam is None or discoveries is not None or self.n_subsamples:
            warn_of_undeclared_dependence(table, options.method)
        if lam is None:
            lam = fitter.target.noise_level() if discoveries is None else 0.0
        fit = self._solve_at(table, discoveries, fitter, table.restricted(lam), floor)
        return replace(fit, lam=lam)
