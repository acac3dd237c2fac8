"""Checks of scalar and matrix arguments. Each names the argument it refuses."""

import numbers
from collections.abc import Collection
from typing import Any

import numpy as np
import scipy.sparse

from .._messages import option
from ..exceptions import InputError
from .labels import aligned, aligned_vector, squared
from .positions import shown
from .types import Array, Floor, Lam


def check_choice(value: Any, name: str, choices: Collection[str | None], other: str = "") -> None:
    if not (value is None or isinstance(value, str)) or value not in choices:
        raise InputError(
            f"{option(name)} must be {other}one of {', '.join(map(repr, choices))}; got {value!r}."
        )


def check_flag(value: Any, name: str) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise InputError(f"{option(name)} must be {option('True or False')}; got {value!r}.")
    return bool(value)


def check_number(value: Any, name: str, *, above: float, below: float = np.inf) -> float:
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise InputError(f"{option(name)} must be a number; got {value!r}.")
    if not above < float(value) < below:
        upper = f" and below {below:g}" if below < np.inf else ""
        raise InputError(
            f"{option(name)} must be a finite number above {above:g}{upper}; got {value!r}."
        )
    return float(value)


def check_proportion(value: Any, name: str, end: int) -> float:
    """Between 0 and 1, of which only ``end`` is allowed itself."""
    is_end = isinstance(value, numbers.Real) and not isinstance(value, bool) and value == end
    return float(end) if is_end else check_number(value, name, above=0, below=1)


def check_count(value: Any, name: str, least: int) -> int:
    if isinstance(value, bool) or not isinstance(value, int | np.integer) or value < least:
        raise InputError(f"{option(name)} must be an integer of at least {least}; got {value!r}.")
    return int(value)


def check_floor(min_eig: Any, d: int, unit_diagonal: bool, labels: Any = None) -> Floor:
    """One floor, or a new array with one for each variable."""
    if isinstance(min_eig, str) or not np.iterable(min_eig):
        min_eig = min_eig.item() if isinstance(min_eig, np.ndarray) else min_eig
        floor = check_number(min_eig, "min_eig", above=0)
        if unit_diagonal and floor >= 1:
            raise InputError(
                f"{option('min_eig')} must be below 1 with a unit diagonal, whose eigenvalues "
                f"average 1; got {min_eig!r}."
            )
        return floor
    floors = as_floats(aligned_vector(min_eig, labels, "min_eig"), "min_eig")
    if floors.shape != (d,):
        raise InputError(
            f"{option('min_eig')} must be a number, or one floor for each of the {d} variables; "
            f"got shape {floors.shape}."
        )
    usable = (floors > 0) & (floors < (1 if unit_diagonal else np.inf))
    if not usable.all():
        j = int(np.argmin(usable))
        raise InputError(
            f"{option('min_eig')} must be above 0 and {'below 1' if unit_diagonal else 'finite'}, "
            f"but it is {floors[j]:g} for column {shown(j, labels)!r}."
        )
    return floors


def as_floats(value: Any, name: str) -> Array:
    """A new float64 array."""
    if scipy.sparse.issparse(value):
        value = value.toarray()
    try:
        if np.ma.isMaskedArray(value) and not np.iscomplexobj(value):
            value = np.ma.filled(value.astype(float), np.nan)
        if not np.iscomplexobj(np.asarray(value)):
            return np.array(value, dtype=np.float64, order="C")
    except (TypeError, ValueError) as error:
        raise InputError(f"{option(name)} must hold real numbers: {error}") from None
    raise InputError(f"{option(name)} must hold real numbers, not complex ones.")


def check_matrix(value: Any, name: str) -> Array:
    matrix = as_floats(value, name)
    if matrix.ndim != 2 or not matrix.size:
        raise InputError(f"{option(name)} must be a non-empty matrix; got shape {matrix.shape}.")
    if not np.isfinite(matrix).all():
        row, column = map(shown, np.argwhere(~np.isfinite(matrix))[0])
        raise InputError(
            f"{option(name)} holds NaN or infinity, first at row {row}, column {column}."
        )
    return matrix


def check_symmetric(value: Any, name: str) -> Array:
    """A bitwise symmetric copy. Differences at the level of float32 rounding are averaged."""
    matrix = check_matrix(squared(value, name), name)
    if matrix.shape[0] != matrix.shape[1]:
        raise InputError(f"{option(name)} must be square; got shape {matrix.shape}.")
    if np.abs(matrix).max() > 1e150:
        raise InputError(f"{option(name)} has entries too large to square. Rescale it.")
    return _symmetrised(matrix, name)


def _symmetrised(matrix: Array, name: str) -> Array:
    if np.array_equal(matrix, matrix.T):
        return matrix
    spread = np.sqrt(np.abs(np.nan_to_num(np.diag(matrix), posinf=0)))
    allowed = 1e-6 * np.minimum(abs(matrix), abs(matrix.T)) + 2e-7 * np.outer(spread, spread)
    with np.errstate(invalid="ignore"):  # inf − inf
        close = (matrix == matrix.T) | (abs(matrix - matrix.T) <= allowed)
    if not close.all():
        i, j = np.argwhere(~close)[0]
        raise InputError(
            f"{option(name)} must be symmetric, but {name}[{shown(i)}, {shown(j)}] = "
            f"{matrix[i, j]:.8g} and {name}[{shown(j)}, {shown(i)}] = {matrix[j, i]:.8g}."
        )
    return (matrix + matrix.T) / 2


def check_lam(value: Any, d: int, labels: Any = None, name: str = "lam") -> Lam:
    if value is None or isinstance(value, str | bool):
        raise InputError(f"{option(name)} must be a number or a {d}×{d} matrix; got {value!r}.")
    lam = as_floats(aligned(value, labels, name), name)
    if not (lam >= 0).all():
        raise InputError(f"{option(name)} must not be negative or NaN; got {lam.min()}.")
    if lam.ndim == 0:
        return float(lam)
    if lam.shape != (d, d):
        raise InputError(
            f"{option(name)} must be a number or a {d}×{d} matrix; got shape {lam.shape}."
        )
    np.fill_diagonal(lam, 0)
    return _symmetrised(lam, name)


def check_grid(value: Any, name: str) -> Array:
    """The distinct values of a grid, ascending."""
    grid = np.atleast_1d(as_floats(value, name))
    if grid.ndim != 1 or not grid.size or not (np.isfinite(grid) & (grid >= 0)).all():
        raise InputError(
            f"{option(name)} must be a non-empty list of finite numbers, none negative."
        )
    return np.unique(grid)


def draw_seed(random_state: Any) -> int:
    """A seed from an int, a generator or None, leaving NumPy's global state alone."""
    if isinstance(random_state, np.random.RandomState):
        return int(random_state.randint(2**31))
    try:
        return int(np.random.default_rng(random_state).integers(2**31))
    except (TypeError, ValueError):
        raise InputError(
            f"{option('random_state')} must be None, a non-negative integer or a NumPy generator; "
            f"got {random_state!r}."
        ) from None
