"""The steps that ``SparseCovariance`` and ``SparseCovarianceCV`` have in common.

Both first make a fitter of all observations (``_make_fitter``), and in the end solve its problem at
one λ and one set of floors (``_solve_at``). They differ in how they arrive at those values.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial
from typing import Any, ClassVar

import numpy as np

from .._base.fit import Convergence, Fit, Tests
from .._base.table_estimator import TableEstimator, require_dense_memory
from .._checks.read import warn_of_unobserved_pairs
from .._correlation.base import Statistic
from .._data.rows import Rows
from .._data.table import Table
from .._data.units import find_resampling_units
from .._estimate.factor_count import choose_factor_count
from .._estimate.target import Target, TargetOptions
from .._messages import option
from .._networks.discoveries import Discoveries, find_pairs
from .._networks.pair_test import PairTest
from .._solver.adm import ADM
from .._solver.dispatch import check_solver, check_stop
from .._solver.results import Solution, Stop, warn_if_not_converged
from .._utils.checks import (
    check_choice,
    check_count,
    check_flag,
    check_floor,
    check_number,
    draw_seed,
)
from .._utils.progress import stage
from .._utils.types import Array, Floor, Lam
from ..exceptions import InputError
from ..penalties import Penalty, resolve_penalty
from .discovered_pairs import keep_discovered_pairs
from .fitters import PenalisedFitter, TiledFitter
from .long_fit import warn_if_solve_is_long
from .result import fit_of_solution, strong_pair_shrinkage
from .stability import selection_frequencies
from .structure import ZERO, known_structure

#: The tolerance of a fit that is only scored. Its loss needs no smaller gap, and the last digits
#: take most of the time.
SCORING_TOL = 1e-4


@dataclass(eq=False, repr=False, kw_only=True)
class PenalisedEstimator(TableEstimator):
    """The base class of the sparse, positive-definite estimators."""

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
    #: The names that ``n_factors`` accepts in place of a number.
    _factor_rules: ClassVar[tuple[str, ...]] = ("auto",)

    def _stays_sparse(self) -> bool:
        return isinstance(self.n_factors, int | np.integer) and self.n_factors == 0

    def _given_floor(self, table: Table, options: TargetOptions) -> Floor | None:
        return check_floor(
            self.min_eig,
            table.with_all_variables.rows.d,
            options.on_correlation,
            table.with_all_variables.labels,
        )

    def _make_fitter(
        self, table: Table, options: TargetOptions
    ) -> tuple[PenalisedFitter, Discoveries | None]:
        """Check the parameters, and return the fitter of all observations.

        The second result holds the pairs that the tests discovered, or is None without ``fdr``.
        """
        # Each subclass declares ``penalty`` itself, as a positional parameter.
        penalty = resolve_penalty(self.penalty)
        self._check_computation(table, penalty)
        options = replace(
            options,
            entrywise=check_flag(self.entrywise, "entrywise"),
            shrink_factors=self._shrinks_factors(),
            structure=table.restricted(
                known_structure(
                    self.free,
                    self.zeros,
                    table.with_all_variables.labels,
                    table.with_all_variables.rows.d,
                )
            ),
        )

        statistic = options.method.of(table.rows)
        discoveries = self._test_pairs(statistic, options)
        if discoveries is not None:
            options = replace(options, critical=discoveries.critical)

        fitter_class = TiledFitter if self.sparse_output else PenalisedFitter
        fitter = fitter_class(Target(statistic, options), penalty=penalty, solver=self.solver)
        n_factors = self._initial_factor_count(table, fitter.target)
        return fitter.with_factor_count(n_factors), discoveries

    def _check_computation(self, table: Table, penalty: Penalty) -> None:
        """Check the parameters of the solver and of the output, and the memory that they need."""
        check_solver(self.solver, penalty)
        check_stop(self.tol, self.max_iter)
        check_count(self.n_subsamples, "n_subsamples", 0)
        if not check_flag(self.sparse_output, "sparse_output"):
            require_dense_memory(table.with_all_variables.rows.d)
        elif self.n_factors != 0 or self.solver != "auto":
            raise InputError(
                f"{option('sparse_output', True)} needs {option('n_factors', 0)} and "
                f"{option('solver', 'auto')}: the others are dense."
            )

    def _shrinks_factors(self) -> bool:
        """Whether the factors' eigenvalues are shrunk, which by default goes with tuning them."""
        if self.shrink_factors is None:
            return self._tunes_factor_count()
        return check_flag(self.shrink_factors, "shrink_factors")

    def _tunes_factor_count(self) -> bool:
        return isinstance(self.n_factors, str) and self.n_factors == "cv"

    def _test_pairs(self, statistic: Statistic, options: TargetOptions) -> Discoveries | None:
        """Return the pairs that are discovered at the false discovery rate ``fdr``, if given."""
        if self.fdr is None:
            return None
        if self.n_factors != 0:
            raise InputError(
                f"fdr needs {option('n_factors', 0)}: removing estimated factors creates spurious "
                "correlations, which the tests would discover."
            )
        with stage("Testing the pairs"):
            zeros = None if options.structure is None else options.structure == ZERO
            test = PairTest(statistic)
            fdr = check_number(self.fdr, "fdr", above=0, below=1)
            return find_pairs(test, fdr, zeros)

    def _initial_factor_count(self, table: Table, target: Target) -> int:
        """Return the number of factors to take out, which is 0 if it has yet to be tuned."""
        if isinstance(self.n_factors, str):
            check_choice(self.n_factors, "n_factors", self._factor_rules, "a count or ")
            return 0 if self._tunes_factor_count() else choose_factor_count(target)

        n_factors = check_count(self.n_factors, "n_factors", 0)
        rank = min(table.rows.residual_degrees_of_freedom, table.rows.d)
        if n_factors > 0 and n_factors >= rank:
            raise InputError(f"{option('n_factors')} must be below {rank}, the rank of X.")
        return n_factors

    def _solve_at(
        self,
        table: Table,
        discoveries: Discoveries | None,
        fitter: PenalisedFitter,
        lam: Lam,
        floor: Floor,
    ) -> Fit:
        """Solve the problem of all observations at ``lam`` and ``floor``, and return the fit."""
        stop = check_stop(self.tol, self.max_iter)
        if stop.tol < SCORING_TOL:  # A coarser tolerance has already been chosen to save time.
            warn_if_solve_is_long(fitter, lam, floor)
        with stage("Final fit"):
            solution = fitter.solve(lam, floor, stop)
        warn_of_unobserved_pairs(table)
        warn_if_not_converged(solution, self.tol, self.max_iter)

        tests = None
        if discoveries is not None:
            pairs = discoveries.pairs
            tests = Tests(pairs.i, pairs.j, p_value=pairs.p, q_value=discoveries.q_values)
            solution = keep_discovered_pairs(solution, fitter, lam, pairs.i, pairs.j)

        fit = fit_of_solution(table, fitter, solution, floor)
        n_factors = fitter.target.options.n_factors
        if isinstance(self.n_factors, str) and n_factors == 0:
            # A user who let the data choose the factors gets ``loadings_`` even if there are none.
            loadings = np.empty((table.rows.d, 0))
            fit = replace(fit, estimate=replace(fit.estimate, loadings=loadings))

        if not table.is_training_set:  # Only a summary would report this.
            fit = replace(fit, strong_pairs=strong_pair_shrinkage(fitter, lam, floor, fit))
        return replace(
            fit,
            lam=lam,
            n_factors=n_factors,
            convergence=Convergence.of(solution),
            tests=tests,
            stability=self._stability(table, fitter, lam, floor) if self.n_subsamples else None,
        )

    def _stability(self, table: Table, fitter: PenalisedFitter, lam: Lam, floor: Floor) -> Any:
        """Return the proportion of random half-samples in which each entry is non-zero."""
        seed = draw_seed(self.random_state)
        units = find_resampling_units(table.rows, seed)
        # The workers get a factory, so that the matrices of ``fitter`` need not be sent to them.
        make_fitter = partial(type(fitter), penalty=fitter.penalty, solver=fitter.solver)
        solve = partial(
            _solve_on_subsample,
            make_fitter=make_fitter,
            options=fitter.target.options,
            rows=units.of(table.rows),
            lam=lam,
            floor=floor,
        )
        frequencies = selection_frequencies(
            solve, units, table.rows.d, self.n_subsamples, seed, self.n_jobs
        )
        return frequencies if self.sparse_output else frequencies.toarray()

    def _parameters_for_scoring(self) -> dict[str, Any]:
        tol = check_number(self.tol, "tol", above=0)
        return {"tol": max(tol, SCORING_TOL)}


def _solve_on_subsample(
    subsample: Array,
    stop: Stop,
    *,
    make_fitter: Any,
    options: TargetOptions,
    rows: Rows,
    lam: Lam,
    floor: Floor,
) -> Solution:
    """Solve the problem on those observations of ``rows`` whose indices are ``subsample``."""
    statistic = options.method.of(rows.take(subsample))
    return make_fitter(Target(statistic, options)).solve(lam, floor, stop)
