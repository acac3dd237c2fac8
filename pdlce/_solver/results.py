"""What solvers take as a stopping rule and a warm start, and what they return."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from .._messages import option, warn
from .._utils.public import public
from .._utils.types import Array

History = dict[str, Array]
Resume = TypeVar("Resume")


@dataclass(frozen=True)
class Stop:
    """Stop at a certified relative gap of ``tol``, or after ``max_iter`` iterations."""

    tol: float
    max_iter: int
    #: For a support alone: also stop once a step changes no more than this share of its entries.
    support_change: float | None = None


class WarmStart(NamedTuple):
    """A primal guess, a dual guess, and the step parameter that suited them.

    The dual is in the solver's own form: for the main problem, a factor of Z = dualᵀ·dual.
    """

    matrix: Array
    dual: Array
    rho: float | None = None


#: The members, the dual's factor and the ρ of each component that was repaired.
Duals = list[tuple[Array, Array, float | None]]


class PreviousSolution(NamedTuple):
    """What a nearby problem left, from which each component of a new one takes its start."""

    matrix: Any
    duals: Duals


@dataclass
class InexactSolution(Generic[Resume]):
    """A matrix that is good enough to score, and is never returned to a user.

    It keeps the floor, but has neither the exact zeros nor a gap.
    """

    matrix: Any
    settled: bool
    resume: Resume


@dataclass
class Certified:
    """A feasible matrix for one dense problem, with a proven bound on the optimum."""

    matrix: Array
    resume: WarmStart
    objective: float
    bound: float
    n_iter: int
    converged: bool
    history: History


def history_of(keys: tuple[str, ...], rows: list[Any]) -> History:
    columns = np.array(rows, dtype=np.float64).reshape(-1, len(keys)).T
    return dict(zip(keys, columns, strict=True))


def joined(first: History, second: History) -> History:
    return {key: np.concatenate([first[key], second[key]]) for key in first}


@public
@dataclass(eq=False)
class Solution:
    """The result of a positive-definite solver.

    Attributes
    ----------
    matrix : ndarray of shape (d, d)
        Bitwise symmetric, with exact zeros and no eigenvalue below the floor, converged or not.
    objective : float
        The objective at ``matrix``, both triangles counted.
    gap : float
        (objective − a proven lower bound on the optimum) / objective.
    n_iter : int
        Iterations on the component that took the most; 0 if thresholding was already optimal.
    converged : bool
        Whether ``gap`` ≤ ``tol``. Where the problem is not convex, whether descent has settled.
    history : dict of ndarray
        One value an iteration of ``"step"`` (the size of the move) and ``"rho"``. The ``adm``
        solver adds ``"objective"``, that of its relaxation.
    """

    matrix: Any = field(repr=False)
    objective: float
    gap: float
    n_iter: int
    converged: bool
    history: History = field(repr=False)
    _duals: Duals = field(default_factory=list, repr=False)
    #: How many entries were set to zero to cut a component that was too large to repair.
    _n_cut: int = field(default=0, repr=False)


def warn_if_short(solution: Solution, tol: float, max_iter: int) -> None:
    if solution.converged:
        return
    if solution._n_cut and solution.n_iter < max_iter:
        warn(
            "Too many variables were connected to repair as one group, so the "
            f"{solution._n_cut:,} entries between its clusters were set to zero. The estimate is "
            f"above the floor, and within a gap of {solution.gap:.1e} of the optimum "
            f"(tol={tol:g}). Raise {option('tol')} to accept that, raise {option('lam')}, or use "
            f"{option('sparse_output', False)}.",
            ConvergenceWarning,
        )
        return
    advice = (
        f"Raise {option('max_iter')} or {option('tol')}."
        if solution.n_iter >= max_iter
        else f"More iterations would not help: raise {option('tol')}, or use "
        f"{option('solver', 'auto')} if you did not."
    )
    warn(
        f"The solver stopped after {solution.n_iter} iterations at a gap of {solution.gap:.2e} "
        f"(tol={tol:g}). The estimate is sparse and above the floor, but not proven optimal. "
        + advice,
        ConvergenceWarning,
    )
