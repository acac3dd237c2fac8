"""The classical estimators, tuned by the same loop: thresholding, banding and tapering."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._base.cross_validated import TunedEstimator, Tuning, tuned_from_curve
from .._base.fit import Convergence, Fit, View
from .._base.table_estimator import require_dense_memory
from .._checks.read import warn_of_unobserved_pairs
from .._data.table import Table
from .._estimate.target import Target, TargetOptions
from .._messages import option, warn
from .._solver.acceleration.lapack import is_above_floor, smallest_eigenvalue
from .._solver.auto import solve_auto, solve_auto_inexactly
from .._solver.clip import Clip
from .._solver.lifting import lifted
from .._solver.problem import EntryPenalty, Problem
from .._solver.results import InexactSolution, PreviousSolution, Solution, Stop, warn_if_short
from .._sparse.fitters import Fitter, PenalisedFitter
from .._sparse.floors import GivenFloor
from .._sparse.result import fit_of_solution
from .._sparse.row_fold import MakeFitter, RowFold
from .._utils.blocks import ALL, Index
from .._utils.checks import check_choice, check_flag, check_floor, check_grid
from .._utils.public import public
from .._utils.scaling import to_correlation
from .._utils.types import Array, Floor, Lam
from ..exceptions import IndefiniteWarning, InputError
from ..penalties import L1, Penalty, resolve_penalty
from ..tuning._folds import Folds, at_level
from ..tuning._parts import SplitData
from ..tuning._search import Curve, Evaluate, evaluate_whole, search_lams, walk

_FINAL = Stop(tol=1e-6, max_iter=5000)


def _unrepaired(matrix: Array) -> Solution:
    return Solution(matrix + 0.0, 0.0, 0.0, 0, True, {})


def _as_inexact_solution(matrix: Array) -> InexactSolution[PreviousSolution]:
    return InexactSolution(matrix, True, PreviousSolution(matrix, []))


class _ThresholdingFitter(PenalisedFitter):
    def __init__(
        self, target: Target, members: Index, penalty: Penalty, clip: bool, diagonal_too: bool
    ) -> None:
        super().__init__(target, members, penalty=penalty)
        self.clip, self.diagonal_too = clip, diagonal_too

    def solve(self, parameter: Lam, floor: Floor, stop: Stop) -> Solution:
        return _unrepaired(self._matrix(parameter, floor))

    def _solve_inexactly(self, parameter: Lam, floor: Floor) -> InexactSolution[PreviousSolution]:
        return _as_inexact_solution(self._matrix(parameter, floor))

    def _matrix(self, parameter: Lam, floor: Floor) -> Array:
        problem = self.problem(parameter, floor)
        matrix = problem.g.prox(problem.S, 1.0) if self.diagonal_too else problem.thresholded()
        if self.clip and not is_above_floor(matrix, floor):
            matrix = matrix + Clip.of(matrix, floor).addition
            if problem.diagonal is not None:
                # Back to a unit diagonal, which costs a little of the floor that lifting restores.
                matrix = lifted(problem, to_correlation(matrix))
        return matrix


class _BandFitter(Fitter):
    def __init__(
        self, target: Target, members: Index, profile: Callable[[Array, float], Array], repair: bool
    ) -> None:
        super().__init__(target, members)
        self.profile, self.repair = profile, repair

    def _problem(self, parameter: float, floor: Floor) -> Problem:
        positions = np.arange(self.target.d)
        weights = self.profile(positions, parameter)[np.abs(positions[:, None] - positions)]
        S = self.S * weights
        g = EntryPenalty.of(L1(), np.where(weights > 0, 0.0, np.inf), S)
        return Problem(S, g, floor, self._diagonal(S))

    def solve(self, parameter: float, floor: Floor, stop: Stop) -> Solution:
        problem = self._problem(parameter, floor)
        return solve_auto(problem, stop) if self.repair else _unrepaired(problem.S)

    def _solve_inexactly(self, parameter: float, floor: Floor) -> InexactSolution[PreviousSolution]:
        problem = self._problem(parameter, floor)
        return (
            solve_auto_inexactly(problem, self._latest)
            if self.repair
            else _as_inexact_solution(problem.S)
        )


@dataclass(frozen=True)
class _BaselineTuning(Tuning):
    fitter: Fitter
    curve: Curve
    floor: Floor


@dataclass(eq=False, repr=False, kw_only=True)
class _Baseline(TunedEstimator):
    repair: Any = None
    min_eig: ArrayLike = 1e-3

    def _fitter_maker(self, options: TargetOptions) -> MakeFitter:
        """Check the options."""
        raise NotImplementedError

    def _stays_sparse(self) -> bool:
        return True

    def _search(self, evaluate: Evaluate, fitter: Any, floor: Floor) -> Curve:
        raise NotImplementedError

    def _with_choice(self, fit: Fit, curve: Curve, solution: Solution) -> Fit:
        raise NotImplementedError

    def _given_floor(self, table: Table, options: TargetOptions) -> Floor:
        return check_floor(
            self.min_eig, table.given.rows.d, options.on_correlation, table.given.labels
        )

    def _tune(
        self,
        table: Table,
        options: TargetOptions,
        split_data: SplitData,
        cv: Any,
        keeps_split_estimates: bool,
    ) -> Tuning:
        d, make_fitter = table.values.shape[1], self._fitter_maker(options)
        floor = table.restricted(self._given_floor(table, options))
        require_dense_memory(d, len(split_data.parts) + 1)
        fitter = make_fitter(Target(options.method.of(table.rows), options), ALL)
        each = [RowFold(part, options, make_fitter, GivenFloor(floor)) for part in split_data.parts]
        with Folds(each, d, self.n_jobs, "Tuning" if self.verbose else None) as folds:
            curve = self._search(at_level(folds, 1.0, self.loss), fitter, floor)
            drafts = (
                folds.inexact_estimates((curve.chosen(self.rule), 1.0))
                if keeps_split_estimates
                else []
            )
        curve = curve.of("repaired estimate" if self.repair else "plain estimate", d)
        return _BaselineTuning(drafts, curve.optimism(), fitter, curve, floor)

    def _final_fit(self, table: Table, tuning: _BaselineTuning) -> Fit:
        fitter, curve, floor = tuning.fitter, tuning.curve, tuning.floor
        solution = fitter.solve(curve.chosen(self.rule), floor, _FINAL)
        warn_of_unobserved_pairs(table)
        warn_if_short(solution, _FINAL.tol, _FINAL.max_iter)
        constant = -1.0 * (fitter.target.diagonal == 0)  # Such columns get their variance later.
        if not self.repair and not is_above_floor(solution.matrix, constant):
            warn(
                f"The estimate is not positive definite: its smallest eigenvalue is "
                f"{smallest_eigenvalue(solution.matrix):.3g}. See the repair option.",
                IndefiniteWarning,
            )
        fit = fit_of_solution(table, fitter, solution, floor if self.repair else None)
        return self._with_choice(fit, curve, solution)


@public
@dataclass(eq=False, repr=False)
class ThresholdingCV(_Baseline):
    """Generalized thresholding, tuned by cross-validation. It warns if it is indefinite.

    Parameters not listed here, and the attributes, are those of :class:`SparseCovarianceCV`.

    Parameters
    ----------
    penalty : str or Penalty
        The rule: "l1" is soft thresholding.
    repair : {None, "clip"}
        "clip" raises the eigenvalues to ``min_eig``, which fills in the zeros.
    threshold_diagonal : bool
        Threshold the variances too, as CVTuningCov does. It needs ``scale="covariance"``.
    """

    penalty: str | Penalty = "scad"
    _: KW_ONLY
    lams: ArrayLike | None = None
    repair: str | None = None
    threshold_diagonal: bool = False

    def _fitter_maker(self, options: TargetOptions) -> MakeFitter:
        check_choice(self.repair, "repair", (None, "clip"))
        if check_flag(self.threshold_diagonal, "threshold_diagonal") and options.on_correlation:
            raise InputError(
                f"{option('threshold_diagonal', True)} needs {option('scale', 'covariance')}."
            )
        return partial(
            _ThresholdingFitter,
            penalty=resolve_penalty(self.penalty),
            clip=self.repair == "clip",
            diagonal_too=self.threshold_diagonal,
        )

    def _search(self, evaluate: Evaluate, fitter: Any, floor: Floor) -> Curve:
        largest, noise_level = fitter.largest_lam(floor), fitter.target.noise_level()
        return search_lams(evaluate, self.lams, largest, noise_level)

    def _with_choice(self, fit: Fit, curve: Curve, solution: Solution) -> Fit:
        return replace(fit, lam=curve.chosen(self.rule), tuned=tuned_from_curve(curve))


@public
@dataclass(eq=False, repr=False)
class BandingCV(_Baseline):
    """Keeps the entries within a tuned distance of the diagonal. For ordered columns.

    Parameters not listed here, and the attributes, are those of :class:`SparseCovarianceCV`, with
    ``bandwidth`` in place of ``lam``.

    Parameters
    ----------
    bandwidths : list of int, optional
        Distances to evaluate, all of them. By default they grow until the loss has turned.
    repair : bool
        Return the nearest matrix with the same zeros and no eigenvalue below ``min_eig``.
        Without it, an indefinite estimate warns.
    """

    bandwidths: ArrayLike | None = None
    _: KW_ONLY
    repair: bool = False

    _widest_in_d = 1
    bandwidth_ = View(lambda fit: fit.bandwidth)
    bandwidth_min_ = View(lambda fit: fit.tuned and int(fit.tuned.best))
    bandwidth_1se_ = View(lambda fit: fit.tuned and int(fit.tuned.within_one_se))

    @staticmethod
    def _profile(distance: Array, bandwidth: float) -> Array:
        return (distance <= bandwidth).astype(float)

    def _fitter_maker(self, options: TargetOptions) -> MakeFitter:
        return partial(_BandFitter, profile=self._profile, repair=check_flag(self.repair, "repair"))

    def _search(self, evaluate: Evaluate, fitter: Any, floor: Floor) -> Curve:
        widest = self._widest_in_d * (fitter.target.d - 1)
        if self.bandwidths is None:
            # Every width up to about 10, then steps of an eighth.
            widths = np.unique(np.minimum(np.r_[0, 1.125 ** np.arange(120)], widest).round())
            return walk(evaluate, widths.astype(int), at_least=13)
        widths = check_grid(self.bandwidths, "bandwidths")
        if (widths % 1).any():
            raise InputError("bandwidths must be whole numbers.")
        return evaluate_whole(evaluate, widths.astype(int), (0, widest), "bandwidths")

    def _with_choice(self, fit: Fit, curve: Curve, solution: Solution) -> Fit:
        fit = replace(fit, convergence=Convergence.of(solution)) if self.repair else fit
        bandwidth = int(curve.chosen(self.rule))
        return replace(fit, bandwidth=bandwidth, tuned=tuned_from_curve(curve, "bandwidth"))


@public
class TaperingCV(BandingCV):
    """Banding with a soft edge: weights fall from 1 at half the bandwidth to 0 at the bandwidth.

    The parameters and attributes are those of :class:`BandingCV`.
    """

    _widest_in_d = 2

    @staticmethod
    def _profile(distance: Array, bandwidth: float) -> Array:
        return np.clip(2 - 2 * distance / max(bandwidth, 1), 0, 1)
