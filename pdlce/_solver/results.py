"""The records that the solvers take and return: stopping rules, warm starts and solutions."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from .._messages import option, warn
from .._utils.public import public
from .._utils.types import Array

#: For each recorded quantity, its value at every iteration.
History = dict[str, Array]
#: The type of warm start that comes with an inexact solution.
StartType = TypeVar("StartType")


@dataclass(frozen=True)
class Stop:
    """The rule to stop at a relative duality gap of ``tol``, or after ``max_iter`` iterations."""

    tol: float
    max_iter: int
    #: For callers that need only the support (the set of non-zero entries): also stop once an
    #: iteration changes at most this fraction of it.
    support_change: float | None = None
    #: Also stop once the objective is proven to be within this amount of the optimum.
    absolute_gap: float = 0.0


class WarmStart(NamedTuple):
    """The values from which the iteration on one dense problem starts."""

    #: A guess of the solution, of shape (d, d).
    matrix: Array
    #: A guess of the dual variable Z, in the solver's own form. For the main problem that is a
    #: factor W of shape (k, d) with Z = WᵀW.
    dual: Array
    #: The step parameter ρ that suited these guesses, if it is known.
    rho: float | None = None


#: For each repaired component: the indices of its variables, the factor of its dual variable, and
#: its ρ. These are plain tuples, and are pickled with a ``Solution``.
Duals = list[tuple[Array, Array, float | None]]


class PreviousSolution(NamedTuple):
    """The solution of a nearby problem, which gives each component of a new one its warm start."""

    #: The estimate, dense or sparse, of shape (d, d).
    matrix: Any
    duals: Duals


@dataclass
class InexactSolution(Generic[StartType]):
    """An approximate solution that is accurate enough for tuning, and is never shown to a user."""

    #: The estimate. It satisfies the floor, but has neither exact zeros nor a duality gap.
    matrix: Any
    #: Whether the iteration met its loose tolerance before it ran out of iterations.
    converged: bool
    #: The warm start for a nearby problem, such as that of the next λ.
    warm_start: StartType


@dataclass
class CertifiedSolution:
    """A feasible solution of one dense problem, with a proven lower bound on the optimum."""

    matrix: Array
    #: The warm start for a nearby problem, such as that of the next λ.
    warm_start: WarmStart
    #: The objective at ``matrix``. The optimum lies between ``bound`` and this.
    objective: float
    bound: float
    n_iter: int
    converged: bool
    history: History


def build_history(keys: tuple[str, ...], records: list[Any]) -> History:
    """Turn one tuple for each iteration into one array for each of ``keys``."""
    columns = np.array(records, dtype=np.float64).reshape(-1, len(keys)).T
    return dict(zip(keys, columns, strict=True))


def concatenate_histories(first: History, second: History) -> History:
    return {key: np.concatenate([first[key], second[key]]) for key in first}


@public
@dataclass(eq=False)
class Solution:
    """A positive-definite matrix, with a certificate of how close to optimal it is.

    :func:`solve` and its relatives return one. There is no need to construct it.

    Attributes
    ----------
    matrix : ndarray of shape (n_features, n_features)
        The solution. It is exactly symmetric, has exact zeros, and has no eigenvalue below the
        floor, whether or not the solver converged.
    objective : float
        The value of the objective at ``matrix``, with both triangles counted.
    gap : float
        The relative duality gap: the objective minus a proven lower bound on the optimum, divided
        by the objective.
    n_iter : int
        The number of iterations, on the connected component that took the most. It is 0 if
        thresholding alone gave the optimum.
    converged : bool
        Whether ``gap`` is at most ``tol``. For a problem that is not convex, it says whether the
        descent has stopped moving.
    history : dict of ndarray
        The size of each iteration's ``"step"``, and its step parameter ``"rho"``. The "adm" solver
        adds the ``"objective"`` of its relaxed problem.

    See Also
    --------
    solve : Solves the penalised problem for a given matrix.
    Repair : The result of a repair.

    Examples
    --------
    >>> import numpy as np
    >>> import pdlce
    >>> S = np.array([[1.0, 0.9, 0.1], [0.9, 1.0, 0.9], [0.1, 0.9, 1.0]])
    >>> solution = pdlce.solve(S, lam=0.1)
    >>> print(solution.gap <= 1e-6)
    True
    """

    matrix: Any = field(repr=False)
    objective: float
    gap: float
    n_iter: int
    converged: bool
    history: History = field(repr=False)
    #: The dual variables, which make this solution a good warm start.
    _duals: Duals = field(default_factory=list, repr=False)
    #: How many entries were set to zero to cut a component that was too large to repair.
    _n_cut: int = field(default=0, repr=False)


def warn_if_not_converged(solution: Solution, tol: float, max_iter: int) -> None:
    """Issue a ``ConvergenceWarning`` with the cause and a remedy, unless the solver converged."""
    if solution.converged:
        return

    if solution._n_cut and solution.n_iter < max_iter:
        warn(
            "Too many variables were connected to repair as one group, so the "
            f"{solution._n_cut:,} entries between its clusters were set to zero. The estimate is "
            f"above the eigenvalue floor, and within a duality gap of {solution.gap:.1e} of the "
            f"optimum (tol={tol:g}). Raise {option('tol')} to accept that, raise {option('lam')}, "
            f"or use {option('sparse_output', False)}.",
            ConvergenceWarning,
        )
        return

    if solution.n_iter >= max_iter:
        advice = f"Raise {option('max_iter')} or {option('tol')}."
    else:
        advice = (
            f"More iterations would not help: raise {option('tol')}, or use "
            f"{option('solver', 'auto')} if you did not."
        )
    warn(
        f"The solver stopped after {solution.n_iter} iterations at a duality gap of "
        f"{solution.gap:.2e} (tol={tol:g}). The estimate is sparse and above the eigenvalue "
        "floor, but not proven optimal. " + advice,
        ConvergenceWarning,
    )
