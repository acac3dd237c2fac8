"""Making a nearly feasible matrix feasible, without touching its zeros."""

import numpy as np

from .._utils.types import Array
from .acceleration.lapack import factorise_in_place, is_above_floor, smallest_eigenvalue
from .acceleration.strips import mirror_lower_triangle, row_strips
from .problem import Problem, less_floor


def lifted(problem: Problem, iterate: Array, shortfall_hint: float | None = None) -> Array:
    """A feasible float64 matrix, with every variable raised alike.

    ``iterate`` has shape (d, d). A hint of how far its smallest eigenvalue falls short saves
    computing that, if a Cholesky factorisation shows the hint to be enough.
    """
    floor, diagonal, matrix = problem.floor, problem.diagonal, iterate.astype(np.float64)
    matrix = matrix + matrix.T
    matrix /= 2
    if diagonal is not None:
        np.fill_diagonal(matrix, diagonal)
    if shortfall_hint is not None and (diagonal is None or (diagonal == 1).all()):
        room = 1.0 if diagonal is None else 1 - float(np.median(floor))
        candidate = _raised(matrix, diagonal, shortfall_hint / room)
        if is_above_floor(candidate, floor):
            return candidate
    if diagonal is None:
        return _raised(matrix, None, -smallest_eigenvalue(less_floor(matrix, floor)))
    room_each = np.sqrt(diagonal - floor)
    scaled = matrix / np.outer(room_each, room_each)
    np.fill_diagonal(scaled, 1)
    return _raised(matrix, diagonal, -smallest_eigenvalue(scaled))


def _raised(matrix: Array, diagonal: Array | None, shortfall: float) -> Array:
    shortfall = max(shortfall, 0.0)
    raised = matrix.copy() if diagonal is None else matrix / (1 + shortfall)
    np.fill_diagonal(raised, matrix.diagonal() + shortfall if diagonal is None else diagonal)
    return raised


def lift_by(problem: Problem, matrix: Array, amounts: Array) -> bool:
    """Raise each variable by its own amount, in place. False if that is not enough.

    The float64 ``matrix`` M of shape (d, d) becomes F + C(M − F + diag(a))C, with amounts a of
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
    is_enough = factorise_in_place(matrix)
    mirror_lower_triangle(matrix)
    np.fill_diagonal(matrix, diagonal)
    return is_enough
