"""Making a nearly feasible matrix feasible without changing its zeros, by diagonal loading.

A matrix M is feasible if M ⪰ F, the diagonal matrix of the floors, and if it has the required
diagonal. To *lift* M is to add enough to its diagonal that M ⪰ F. If the diagonal is fixed, the
matrix is then rescaled to restore it, which shrinks the other entries a little.
"""

import numpy as np

from .._utils.types import Array
from .acceleration.lapack import factorise_in_place, is_above_floor, smallest_eigenvalue
from .acceleration.strips import mirror_lower_triangle, row_strips
from .problem import Problem, subtract_floor


def make_feasible(problem: Problem, iterate: Array, shortfall_hint: float | None = None) -> Array:
    """Return a feasible float64 copy of ``iterate``, of shape (d, d), lifted by a single amount.

    ``shortfall_hint`` guesses how far the smallest eigenvalue lies below the floor. If a Cholesky
    factorisation shows the guess to be enough, that eigenvalue need not be computed.
    """
    floor = problem.floor
    fixed_diagonal = problem.diagonal
    matrix = iterate.astype(np.float64)
    matrix = matrix + matrix.T
    matrix /= 2
    if fixed_diagonal is not None:
        np.fill_diagonal(matrix, fixed_diagonal)

    if shortfall_hint is not None and (fixed_diagonal is None or (fixed_diagonal == 1).all()):
        # With a unit diagonal, a lift of t raises the smallest eigenvalue by about t·(1 − floor).
        gain_per_lift = 1.0 if fixed_diagonal is None else 1 - float(np.median(floor))
        candidate = _lift_uniformly(matrix, fixed_diagonal, shortfall_hint / gain_per_lift)
        if is_above_floor(candidate, floor):
            return candidate

    if fixed_diagonal is None:
        return _lift_uniformly(matrix, None, -smallest_eigenvalue(subtract_floor(matrix, floor)))

    # Scaled to a unit diagonal, M − F has the minimum lift as its smallest eigenvalue, negated.
    scales = np.sqrt(fixed_diagonal - floor)
    scaled = matrix / np.outer(scales, scales)
    np.fill_diagonal(scaled, 1)
    return _lift_uniformly(matrix, fixed_diagonal, -smallest_eigenvalue(scaled))


def _lift_uniformly(matrix: Array, fixed_diagonal: Array | None, amount: float) -> Array:
    """Return a copy of ``matrix`` that is lifted by ``amount``, or by zero if that is negative."""
    amount = max(amount, 0.0)
    if fixed_diagonal is None:
        result = matrix.copy()
        np.fill_diagonal(result, matrix.diagonal() + amount)
    else:
        result = matrix / (1 + amount)
        np.fill_diagonal(result, fixed_diagonal)
    return result


def lift_by(problem: Problem, matrix: Array, amounts: Array) -> bool:
    """Lift each variable by its own amount, in place, and return whether the result is feasible.

    The float64 ``matrix`` M of shape (d, d) becomes F + C(M − F + diag(a))C, with ``amounts`` a of
    shape (d,). The diagonal matrix C restores a fixed diagonal, and is otherwise I.
    """
    diagonal = matrix.diagonal() + amounts
    if problem.diagonal is not None:
        if not (diagonal > problem.floor).all():
            return False
        scales = np.sqrt((problem.diagonal - problem.floor) / (diagonal - problem.floor))
        for rows in row_strips(problem.d):
            matrix[rows] *= scales[rows, None] * scales
        diagonal = problem.diagonal

    # The factorisation overwrites the upper triangle, so the lower one serves as the copy.
    mirror_lower_triangle(matrix)
    np.fill_diagonal(matrix, diagonal - problem.floor)
    is_feasible = factorise_in_place(matrix)
    mirror_lower_triangle(matrix)
    np.fill_diagonal(matrix, diagonal)
    return is_feasible
