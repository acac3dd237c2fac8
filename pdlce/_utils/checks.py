"""Checks of scalar and matrix arguments.

Each check takes the argument's value and its name, and raises an ``InputError`` that names the
argument if the value cannot be used. Most return the value in the type that the code works with.
"""

import numbers
from collections.abc import Collection
from typing import Any

import numpy as np
import scipy.sparse

from .._messages import option, quoted, shape_text
from ..exceptions import InputError
from .labels import align_matrix, align_rows_with_columns, align_vector
from .positions import label_or_position
from .types import Array, Floor, Lam

# The square of a larger entry would come close to overflowing float64.
_MAX_ENTRY = 1e150
# Entries (i, j) and (j, i) count as equal if they differ by no more than float32 rounding. That is
# the first of these fractions of their own size, plus the second of √(Sᵢᵢ·Sⱼⱼ).
_ASYMMETRY_PER_ENTRY = 1e-6
_ASYMMETRY_PER_SCALE = 2e-7


def check_choice(value: Any, name: str, choices: Collection[str | None], other: str = "") -> None:
    """Require one of ``choices``.

    ``other`` is text that the message puts before them, to name what else the caller accepts.
    """
    if not (value is None or isinstance(value, str)) or value not in choices:
        raise InputError(
            f"{option(name)} must be {other}one of {', '.join(map(quoted, choices))}; got "
            f"{quoted(value)}."
        )


def check_flag(value: Any, name: str) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise InputError(f"{option(name)} must be {option('True or False')}; got {quoted(value)}.")
    return bool(value)


def check_number(value: Any, name: str, *, above: float, below: float = np.inf) -> float:
    """Require a real number that lies strictly between ``above`` and ``below``."""
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise InputError(f"{option(name)} must be a number; got {quoted(value)}.")
    if not above < float(value) < below:
        upper = f" and below {below:g}" if below < np.inf else ""
        raise InputError(
            f"{option(name)} must be a finite number above {above:g}{upper}; got {quoted(value)}."
        )
    return float(value)


def check_proportion(value: Any, name: str, end: int) -> float:
    """Require a number strictly between 0 and 1, or equal to ``end``, which is 0 or 1."""
    if isinstance(value, numbers.Real) and not isinstance(value, bool) and value == end:
        return float(end)
    return check_number(value, name, above=0, below=1)


def check_count(value: Any, name: str, minimum: int) -> int:
    """Require an integer of at least ``minimum``."""
    if isinstance(value, bool) or not isinstance(value, int | np.integer) or value < minimum:
        raise InputError(
            f"{option(name)} must be an integer of at least {minimum}; got {quoted(value)}."
        )
    return int(value)


def check_floor(min_eig: Any, d: int, unit_diagonal: bool, labels: Any = None) -> Floor:
    """Check the lower bound on the eigenvalues, which is one number or one for each variable.

    Return a float, or a new array of shape (d,) in the order of the variables' ``labels``.
    """
    if isinstance(min_eig, str) or not np.iterable(min_eig):
        if isinstance(min_eig, np.ndarray):
            min_eig = min_eig.item()
        floor = check_number(min_eig, "min_eig", above=0)
        if unit_diagonal and floor >= 1:
            raise InputError(
                f"{option('min_eig')} must be below 1 with a unit diagonal, whose eigenvalues "
                f"average 1; got {quoted(min_eig)}."
            )
        return floor

    floors = as_floats(align_vector(min_eig, labels, "min_eig"), "min_eig")
    if floors.shape != (d,):
        raise InputError(
            f"{option('min_eig')} must be a number, or one floor for each of the {d} variables; "
            f"got {shape_text(floors.shape)}."
        )
    upper_bound = 1 if unit_diagonal else np.inf
    is_valid = (floors > 0) & (floors < upper_bound)
    if not is_valid.all():
        j = int(np.argmin(is_valid))
        raise InputError(
            f"{option('min_eig')} must be above 0 and {'below 1' if unit_diagonal else 'finite'}, "
            f"but it is {floors[j]:g} for column {label_or_position(j, labels)!r}."
        )
    return floors


def as_floats(value: Any, name: str) -> Array:
    """Convert an argument to a new, dense float64 array. Masked values become NaN."""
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
    """Require a non-empty matrix of finite numbers, and return it as a new float64 array."""
    matrix = as_floats(value, name)
    if matrix.ndim != 2 or not matrix.size:
        raise InputError(
            f"{option(name)} must be a non-empty matrix; got {shape_text(matrix.shape)}."
        )
    if not np.isfinite(matrix).all():
        row, column = map(label_or_position, np.argwhere(~np.isfinite(matrix))[0])
        raise InputError(
            f"{option(name)} holds NaN or infinity, first at row {row}, column {column}."
        )
    return matrix


def check_symmetric(value: Any, name: str) -> Array:
    """Require a symmetric matrix, and return a copy that is symmetric bit for bit."""
    matrix = check_matrix(align_rows_with_columns(value, name), name)
    if matrix.shape[0] != matrix.shape[1]:
        raise InputError(f"{option(name)} must be square; got {shape_text(matrix.shape)}.")
    if np.abs(matrix).max() > _MAX_ENTRY:
        raise InputError(f"{option(name)} has entries too large to square. Rescale it.")
    return _symmetrise(matrix, name)


def _symmetrise(matrix: Array, name: str) -> Array:
    """Average a matrix with its transpose, or raise if they differ by more than rounding."""
    if np.array_equal(matrix, matrix.T):
        return matrix

    scale = np.sqrt(np.abs(np.nan_to_num(np.diag(matrix), posinf=0)))
    tolerance = _ASYMMETRY_PER_ENTRY * np.minimum(abs(matrix), abs(matrix.T))
    tolerance += _ASYMMETRY_PER_SCALE * np.outer(scale, scale)
    with np.errstate(invalid="ignore"):  # A matrix of λ may hold inf, and inf − inf is NaN.
        close = (matrix == matrix.T) | (abs(matrix - matrix.T) <= tolerance)
    if not close.all():
        i, j = np.argwhere(~close)[0]
        raise InputError(
            f"{option(name)} must be symmetric, but {name}[{label_or_position(i)}, "
            f"{label_or_position(j)}] = "
            f"{matrix[i, j]:.8g} and {name}[{label_or_position(j)}, {label_or_position(i)}] = "
            f"{matrix[j, i]:.8g}."
        )
    return (matrix + matrix.T) / 2


def check_lam(value: Any, d: int, labels: Any = None, name: str = "lam") -> Lam:
    """Check the penalty parameter λ, which is one number or a symmetric d×d matrix.

    A matrix is returned as a copy in the order of the variables' ``labels``, with a zero diagonal.
    """
    if value is None or isinstance(value, str | bool):
        raise InputError(
            f"{option(name)} must be a number or a {d}×{d} matrix; got {quoted(value)}."
        )
    lam = as_floats(align_matrix(value, labels, name), name)
    if not (lam >= 0).all():
        raise InputError(f"{option(name)} must not be negative or NaN; got {lam.min()}.")
    if lam.ndim == 0:
        return float(lam)

    if lam.shape != (d, d):
        raise InputError(
            f"{option(name)} must be a number or a {d}×{d} matrix; got {shape_text(lam.shape)}."
        )
    np.fill_diagonal(lam, 0)
    return _symmetrise(lam, name)


def check_grid(value: Any, name: str) -> Array:
    """Check a grid of tuning values, and return its distinct values in ascending order."""
    grid = np.atleast_1d(as_floats(value, name))
    if grid.ndim != 1 or not grid.size or not (np.isfinite(grid) & (grid >= 0)).all():
        raise InputError(
            f"{option(name)} must be a non-empty list of finite numbers, none negative."
        )
    return np.unique(grid)


def check_random_state(random_state: Any) -> np.random.Generator:
    """Return a generator for an int, a generator or None. Nothing is drawn from it."""
    if isinstance(random_state, np.random.RandomState):
        # Early versions of NumPy do not accept these in default_rng.
        return np.random.Generator(random_state._bit_generator)
    try:
        return np.random.default_rng(random_state)
    except (TypeError, ValueError):
        raise InputError(
            f"{option('random_state')} must be {option('kinds of seed')}; got "
            f"{quoted(random_state)}."
        ) from None


def draw_seed(random_state: Any) -> int:
    """Draw a seed from an int, a generator or None, without touching NumPy's global state."""
    if isinstance(random_state, np.random.RandomState):
        return int(random_state.randint(2**31))
    return int(check_random_state(random_state).integers(2**31))
