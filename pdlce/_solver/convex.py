"""The loops that solve one convex problem: to a proven duality gap, or inexactly for tuning."""

from collections.abc import Callable

import numpy as np

from .._utils.progress import report_gap
from .._utils.types import Array
from .certificate import Certificate
from .certifiers import Certifier, FixedEntryCertifier, UniformLiftCertifier
from .clip import Clip
from .large_certifier import LargeProblemCertifier
from .problem import Problem, inner
from .results import CertifiedSolution, InexactSolution, Stop, WarmStart, build_history
from .splitting import HISTORY_KEYS, Splitting

# An inexact solve stops when the residual is this fraction of the iterate's off-diagonal norm.
_INEXACT_TOL = 0.01
# An inexact solve that has not met its tolerance gives up after this many iterations.
_INEXACT_MAX_ITER = 300
# The squared off-diagonal norm counts as at least this fraction of the whole squared norm, so that
# a nearly diagonal iterate can meet the tolerance too.
_MIN_OFF_DIAGONAL_FRACTION = 1e-4


def solve_convex(
    problem: Problem, stop: Stop, start: WarmStart | None, *, plain: bool = False
) -> CertifiedSolution:
    """Solve a convex problem. ``plain`` selects the textbook method, without acceleration."""
    return iterate_until_certified(Splitting(problem, start, plain=plain), stop)


def iterate_until_certified(
    iteration: Splitting, stop: Stop, next_problem: Callable[[Array], Problem] | None = None
) -> CertifiedSolution:
    """Advance ``iteration`` until its duality gap is proven within ``stop.tol``, or it must stop.

    If ``next_problem`` is given, it builds the problem of each step from the latest sparse iterate.
    The gap is then that of the last of these problems.
    """
    certifier = _choose_certifier(iteration, stop.tol)
    support = None
    while True:
        is_support_stable = False
        if stop.support_change is not None:
            previous_support = support
            support = iteration.sparse != 0
            if iteration.n_iter > 2:
                n_changed = np.count_nonzero(support != previous_support)
                max_changed = stop.support_change * np.count_nonzero(support)
                is_support_stable = bool(n_changed <= max_changed)

        is_last = iteration.n_iter == stop.max_iter or iteration.is_fixed_point or is_support_stable
        converged = certifier.try_to_certify(is_last) or is_support_stable
        if stop.absolute_gap > 0 and certifier.certificate.absolute_gap <= stop.absolute_gap:
            converged = True
        if converged or is_last:
            break

        report_gap(iteration.problem.d, iteration.n_iter, certifier.expected_gap, stop.tol)
        if next_problem is not None:
            iteration.change_problem(next_problem(iteration.sparse))
            certifier.certificate = Certificate(iteration.problem)
        iteration.advance(certifier.target_absolute_gap)

    certificate = certifier.certificate
    return CertifiedSolution(
        matrix=certificate.matrix,
        warm_start=WarmStart(iteration.sparse, certificate.dual, iteration.warm_start_rho),
        objective=certificate.objective,
        bound=certificate.bound,
        n_iter=iteration.n_iter,
        converged=converged,
        history=build_history(HISTORY_KEYS, iteration.records),
    )


def _choose_certifier(iteration: Splitting, tol: float) -> Certifier:
    if iteration.problem.has_fixed_entries:
        return FixedEntryCertifier(iteration, tol)
    if iteration.is_plain or not iteration.problem.binds_in_most_directions:
        return UniformLiftCertifier(iteration, tol)
    return LargeProblemCertifier(iteration, tol)


def solve_convex_inexactly(problem: Problem, start: WarmStart | None) -> InexactSolution[WarmStart]:
    """Solve a convex problem just accurately enough for tuning, without a duality gap."""
    iteration = Splitting(problem, start)
    converged = _meets_inexact_tolerance(iteration)
    while not converged and iteration.n_iter < _INEXACT_MAX_ITER:
        iteration.advance()
        converged = _meets_inexact_tolerance(iteration)

    clip = iteration.clip
    if not (isinstance(clip, Clip) and clip.is_complete):
        # Only an exact projection gives both a feasible matrix and a valid dual variable.
        clip = Clip.of(iteration.state, problem.floor)
    next_start = WarmStart(iteration.sparse, clip.root * iteration.rho**0.5, iteration.rho)
    return InexactSolution(iteration.state + clip.addition, converged, next_start)


def _meets_inexact_tolerance(iteration: Splitting) -> bool:
    """Return whether the residual is small beside the off-diagonal part of the sparse iterate."""
    diagonal = iteration.sparse.diagonal()
    squared_norm = iteration.sparse_norm**2
    squared_off_diagonal = max(
        squared_norm - inner(diagonal, diagonal), _MIN_OFF_DIAGONAL_FRACTION * squared_norm
    )
    # A high step parameter ρ shortens the residual by itself, so it is scaled back up.
    scaled_residual = iteration.residual_norm * max(1.0, iteration.rho / 4) ** 0.5
    return scaled_residual <= _INEXACT_TOL * squared_off_diagonal**0.5
