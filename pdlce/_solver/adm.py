"""The alternating direction method of Wen, Yang, Liu and Qiu, with the exact proximal operator.

The method keeps three copies of the estimate: Θ fits the data, V₁ carries the penalty g and is
sparse, and V₂ satisfies the eigenvalue floor. A quadratic term with weight ρ pulls them together.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from .._messages import quoted
from .._utils.checks import check_number
from .._utils.docstrings import fill_doc
from .._utils.public import public
from .._utils.threads import stop_if_cancelled
from .._utils.types import Array, Floor
from ..exceptions import InputError
from .clip import Clip
from .problem import EntryPenalty, inner, norm, relative_gap
from .results import CertifiedSolution, Stop, WarmStart, build_history

# The weight of the proximal terms, c_k = d_k in the paper. Its convergence theorem holds for any
# positive value.
_PROXIMAL_WEIGHT = 1e-3
# The iterates have converged only once their relative change is below both this and ``tol``.
_MAX_RELATIVE_CHANGE = 1e-5
# The duality gap is computed once in this many iterations, which spreads its cost.
_GAP_INTERVAL = 10


@fill_doc
@public
@dataclass(frozen=True, kw_only=True)
class ADM:
    """The alternating direction method of Wen and others, with settings of your choice.

    Pass it as ``solver`` to reproduce that paper. ``solver="adm"`` means ``solver=ADM()``. The
    default solver is faster and more exact.

    The method minimises a relaxed problem, in which the constraints become quadratic penalties of
    weight ρ. Its optimum lies O(1/ρ) from the true one, and it needs O(ρ) iterations. So a larger
    ``rho_max`` takes longer, and gives a smaller duality gap.

    Parameters
    ----------
    rho : float, default=0.5
        The first value of ρ.
    growth : float, default=1.09
        Each iteration multiplies ρ by this. 1 keeps it fixed.
    rho_max : float, default=100.0
        The largest value of ρ.

    See Also
    --------
    solve : Solves the penalised problem for a given matrix.
    pdlce.theory.check_descent : Checks the descent of the paper's solver.

    References
    ----------
    %(wen2016)s

    Examples
    --------
    >>> import numpy as np
    >>> import pdlce
    >>> S = np.array([[1.0, 0.9, 0.1], [0.9, 1.0, 0.9], [0.1, 0.9, 1.0]])
    >>> pdlce.solve(S, 0.1, "l1", solver=pdlce.ADM(rho_max=1000), tol=0.01).converged
    True
    """

    rho: float = 0.5
    growth: float = 1.09
    rho_max: float = 100.0

    def __post_init__(self) -> None:
        check_number(self.rho, "rho", above=0)
        check_number(self.rho_max, "rho_max", above=0)
        if check_number(self.growth, "growth", above=0) < 1:
            raise InputError(f"growth must be at least 1; got {quoted(self.growth)}.")


class ADMProblem(Protocol):
    """The members of a problem that the method uses. ``Problem`` documents them."""

    @property
    def g(self) -> EntryPenalty: ...
    @property
    def floor(self) -> Floor: ...
    def loss(self, matrix: Array) -> float: ...
    def loss_prox(self, x: Array, weight: float) -> Array: ...
    def prox(self, x: Array, step: float) -> Array: ...


def solve_by_adm(
    problem: ADMProblem,
    schedule: ADM,
    stop: Stop,
    start: Array,
    make_feasible: Callable[[Array], Array],
    lower_bound: Callable[[Array, Array], float],
) -> CertifiedSolution:
    """Minimise loss(Θ) + g(V₁) + ρ/2·(‖Θ − V₁‖² + ‖Θ − V₂‖²), with V₂ above the floor.

    The result counts as converged if its duality gap is within ``stop.tol``, or if ρ has reached
    its maximum and the iterates have stopped moving.

    Parameters
    ----------
    start : ndarray of shape (d, d)
        The initial value of Θ, V₁ and V₂.
    make_feasible : callable
        Turns V₁ into a matrix with the same zeros that satisfies the floor.
    lower_bound : callable
        Takes Θ and a factor W of the dual variable WᵀW, and returns a lower bound on the optimum
        of the original, unrelaxed problem.
    """
    theta = sparse = clipped = start
    rho = float(schedule.rho)
    bound = 0.0
    converged = False
    records = []
    for n_iter in range(1, stop.max_iter + 1):
        stop_if_cancelled()
        previous = (theta, sparse, clipped)

        # Minimise over V₁, V₂ and Θ in turn.
        weight = rho + _PROXIMAL_WEIGHT
        sparse = problem.prox((rho * theta + _PROXIMAL_WEIGHT * sparse) / weight, 1 / weight)
        average = (rho * theta + _PROXIMAL_WEIGHT * clipped) / weight
        clip = Clip.of(average, problem.floor)
        clipped = average + clip.addition
        theta = problem.loss_prox((sparse + clipped) / 2, 2 * rho)

        coupling = sum(inner(theta - copy, theta - copy) for copy in (sparse, clipped))
        relaxed = problem.loss(theta) + problem.g.off_diagonal_sum(sparse) + rho * coupling / 2
        new_and_old = zip((theta, sparse, clipped), previous, strict=True)
        change = float(np.linalg.norm([norm(new - old) for new, old in new_and_old]))
        records.append((relaxed, change, rho))

        next_rho = max(rho, min(rho * schedule.growth, schedule.rho_max))
        relative_tol = min(stop.tol, _MAX_RELATIVE_CHANGE)
        converged = next_rho == rho and change <= relative_tol * norm(theta)
        dual_factor = clip.root * weight**0.5
        if converged or n_iter % _GAP_INTERVAL == 0 or n_iter == stop.max_iter:
            bound = max(bound, lower_bound(theta, dual_factor))
            matrix = make_feasible(sparse)
            objective = problem.loss(matrix) + problem.g.off_diagonal_sum(matrix)
            converged = converged or relative_gap(objective, bound) <= stop.tol
        if converged:
            break
        rho = next_rho

    return CertifiedSolution(
        matrix=matrix,
        warm_start=WarmStart(matrix, dual_factor),
        objective=objective,
        bound=bound,
        n_iter=len(records),
        converged=converged,
        history=build_history(("objective", "step", "rho"), records),
    )
