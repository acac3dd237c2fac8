"""One convex problem, solved to a proven gap or drafted for scoring."""

from collections.abc import Callable

import numpy as np

from .._utils.progress import report_gap
from .._utils.types import Array
from .certificate import Certificate
from .clip import Clip
from .problem import Problem, inner
from .provers import EvenProver, MarginProver, ResidualProver
from .results import Certified, InexactSolution, Stop, WarmStart, history_of
from .splitting import HISTORY, Splitting

# A draft stops when the residual is this share of the norm of the part off the diagonal.
_DRAFT_RESIDUAL, _DRAFT_ITERATIONS = 0.01, 300


def solve_convex(
    problem: Problem, stop: Stop, start: WarmStart | None, *, plain: bool = False
) -> Certified:
    return run_to_proof(Splitting(problem, start, plain=plain), stop)


def run_to_proof(
    point: Splitting, stop: Stop, renewed: Callable[[Array], Problem] | None = None
) -> Certified:
    """``renewed`` makes each step's problem from the last X. The proof is then of the last one."""
    d = point.problem.d
    kind = (
        EvenProver if point.is_plain or not point.problem.allows_inexact_steps else ResidualProver
    )
    prover = (MarginProver if point.problem.holds_entries else kind)(point, stop.tol)
    support = None
    while True:
        is_settled = False
        if stop.support_change is not None:
            before, support = support, point.sparse != 0
            changed = np.inf if point.count <= 2 else np.count_nonzero(support != before)
            is_settled = bool(changed <= stop.support_change * np.count_nonzero(support))
        is_last = point.count == stop.max_iter or point.is_at_rest or is_settled
        converged = prover.proves_tolerance(is_last) or is_settled
        if converged or is_last:
            break
        report_gap(d, point.count, prover.expected_gap, stop.tol)
        if renewed is not None:
            point.change_problem(renewed(point.sparse))
            prover.certificate = Certificate(point.problem)
        point.advance(prover.allowed_excess)
    certificate = prover.certificate
    return Certified(
        certificate.matrix,
        WarmStart(point.sparse, certificate.dual, point.lasting_rho),
        certificate.objective,
        certificate.bound,
        point.count,
        converged,
        history_of(HISTORY, point.rows),
    )


def _has_settled(point: Splitting) -> bool:
    diagonal, square = point.sparse.diagonal(), point.size**2
    signal = max(square - inner(diagonal, diagonal), 1e-4 * square)
    return point.step * max(1.0, point.rho / 4) ** 0.5 <= _DRAFT_RESIDUAL * signal**0.5


def solve_convex_inexactly(problem: Problem, start: WarmStart | None) -> InexactSolution[WarmStart]:
    point = Splitting(problem, start)
    while not (settled := _has_settled(point)) and point.count < _DRAFT_ITERATIONS:
        point.advance()
    clip = point.clip
    if not (isinstance(clip, Clip) and clip.is_complete):
        clip = Clip.of(point.state, problem.floor)  # For a matrix and a dual that are both sound.
    resume = WarmStart(point.sparse, clip.root * point.rho**0.5, point.rho)
    return InexactSolution(point.state + clip.addition, settled, resume)
