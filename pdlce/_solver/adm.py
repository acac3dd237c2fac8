"""The alternating direction method of Wen, Yang, Liu and Qiu, with the exact prox."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from .._utils.checks import check_number
from .._utils.public import public
from .._utils.threads import stop_if_cancelled
from .._utils.types import Array, Floor
from ..exceptions import InputError
from .clip import Clip
from .problem import EntryPenalty, inner, norm, relative_gap
from .results import Certified, Stop, WarmStart, history_of

# The weight of the proximal terms, c_k = d_k. Any positive value gives the convergence theorem.
_PROXIMAL = 1e-3


@public
@dataclass(frozen=True, kw_only=True)
class ADM:
    """The paper's solver with a chosen continuation; ``solver="adm"`` is ``solver=ADM()``.

    ρ starts at ``rho`` and is multiplied by ``growth`` in each iteration, up to ``rho_max``.
    ``growth=1`` keeps it fixed. The method minimises a relaxation whose optimum lies O(1/ρ) from
    the true one, and needs O(ρ) iterations: a larger ``rho_max`` trades time for a smaller gap.
    """

    rho: float = 0.5
    growth: float = 1.09
    rho_max: float = 100.0

    def __post_init__(self) -> None:
        check_number(self.rho, "rho", above=0)
        check_number(self.rho_max, "rho_max", above=0)
        if check_number(self.growth, "growth", above=0) < 1:
            raise InputError(f"growth must be at least 1; got {self.growth!r}.")


class Relaxable(Protocol):
    """What the method needs of a problem."""

    @property
    def g(self) -> EntryPenalty: ...
    @property
    def floor(self) -> Floor: ...
    def loss(self, matrix: Array) -> float: ...
    def loss_prox(self, x: Array, weight: float) -> Array: ...
    def prox(self, x: Array, step: float) -> Array: ...


def alternate(
    problem: Relaxable,
    schedule: ADM,
    stop: Stop,
    first: Array,
    lifted: Callable[[Array], Array],
    bound_at: Callable[[Array, Array], float],
) -> Certified:
    """Minimise loss(Θ) + g(V₁) + ρ/2·(‖Θ − V₁‖² + ‖Θ − V₂‖²) over V₂ above the floor.

    ``bound_at(Θ, dual factor)`` bounds the unrelaxed optimum. ``converged`` means settled.
    """
    theta = sparse = clipped = first
    rho, bound, rows, settled = float(schedule.rho), 0.0, [], False
    for count in range(1, stop.max_iter + 1):
        stop_if_cancelled()
        before, weight = (theta, sparse, clipped), rho + _PROXIMAL
        sparse = problem.prox((rho * theta + _PROXIMAL * sparse) / weight, 1 / weight)
        blend = (rho * theta + _PROXIMAL * clipped) / weight
        clip = Clip.of(blend, problem.floor)
        clipped = blend + clip.addition
        theta = problem.loss_prox((sparse + clipped) / 2, 2 * rho)

        coupling = sum(inner(theta - copy, theta - copy) for copy in (sparse, clipped))
        relaxed = problem.loss(theta) + problem.g.off_diagonal_sum(sparse) + rho * coupling / 2
        moves = zip((theta, sparse, clipped), before, strict=True)
        step = float(np.linalg.norm([norm(new - old) for new, old in moves]))
        rows.append((relaxed, step, rho))

        next_rho = max(rho, min(rho * schedule.growth, schedule.rho_max))
        settled = next_rho == rho and step <= min(stop.tol, 1e-5) * norm(theta)
        factor = clip.root * weight**0.5
        if settled or count % 10 == 0 or count == stop.max_iter:
            bound = max(bound, bound_at(theta, factor))
            matrix = lifted(sparse)
            objective = problem.loss(matrix) + problem.g.off_diagonal_sum(matrix)
            settled = settled or relative_gap(objective, bound) <= stop.tol
        if settled:
            break
        rho = next_rho

    history = history_of(("objective", "step", "rho"), rows)
    return Certified(
        matrix, WarmStart(matrix, factor), objective, bound, len(rows), settled, history
    )
