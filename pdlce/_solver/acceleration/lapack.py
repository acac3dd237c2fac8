"""The lowest eigenpairs of a symmetric matrix, from SciPy's LAPACK.

The routines are reached through ``scipy.linalg.cython_lapack`` because the ``scipy.linalg.lapack``
wrappers hold the GIL, which would serialise cross-validation threads, and because no driver
back-transforms only the wanted vectors of a divide-and-conquer decomposition.
"""

import ctypes
from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
import scipy.linalg
from scipy.linalg import cython_lapack

from ..._messages import option
from ..._utils.types import Array, Floor
from ...exceptions import TooLarge

_capsule_name = ctypes.PYFUNCTYPE(ctypes.c_char_p, ctypes.py_object)(
    ("PyCapsule_GetName", ctypes.pythonapi)
)
_capsule_pointer = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)(
    ("PyCapsule_GetPointer", ctypes.pythonapi)
)
_EXPORTS: dict[str, Any] = getattr(cython_lapack, "__pyx_capi__", {})
# A build with 64-bit LAPACK integers has another signature and takes the portable route.
_DIRECT = "dsytrd" in _EXPORTS and b"(char *, int *," in _capsule_name(_EXPORTS["dsytrd"])

# Inverse iteration beats divide and conquer up to about this share of the spectrum.
_FEW = 0.13
# A larger size would wrap on its way to LAPACK, as the workspace does from 46,339 variables.
_LARGEST_INT = int(np.iinfo(np.intc).max)


@cache
def _routine(name: str) -> Callable[..., None]:
    capsule = _EXPORTS[name]
    signature = _capsule_name(capsule)
    prototype = ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * signature.count(b"*"))
    return prototype(_capsule_pointer(capsule, signature))


def _call(name: str, dtype: np.dtype[Any], *arguments: Any) -> None:
    """Call a routine with every argument by reference, and INFO appended."""
    single = dtype == np.float32
    pointers: list[Any] = []
    for argument in arguments:
        if isinstance(argument, np.ndarray):
            pointers.append(argument.ctypes.data)
        elif isinstance(argument, bytes):
            pointers.append(argument)
        elif isinstance(argument, int):
            if argument > _LARGEST_INT:
                raise OverflowError(f"LAPACK's {name} cannot take a size of {argument:,}.")
            pointers.append(ctypes.byref(ctypes.c_int(argument)))
        else:
            pointers.append(ctypes.byref((ctypes.c_float if single else ctypes.c_double)(argument)))
    info = ctypes.c_int()
    _routine(("s" if single else "d") + name)(*pointers, ctypes.byref(info))
    if info.value:
        raise np.linalg.LinAlgError(f"LAPACK's {name} returned {info.value}")


def _workspace(d: int) -> int:
    """The cells that divide and conquer needs."""
    return 1 + 4 * d + d * d


class _Tridiagonal:
    """The Householder reduction of a symmetric matrix."""

    def __init__(self, matrix: Array) -> None:
        self.d = d = len(matrix)
        self.dtype = matrix.dtype
        self.reflectors = np.array(matrix, order="C")
        self.diagonal, self.beside, self.tau = np.zeros((3, d), self.dtype)
        work = np.empty((16 if d < 800 else 32) * d, self.dtype)
        self._call(
            "sytrd", b"U", d, self.reflectors, d, self.diagonal, self.beside, self.tau,
            work, work.size,
        )  # fmt: skip

    def _call(self, name: str, *arguments: Any) -> None:
        _call(name, self.dtype, *arguments)

    def bisect(self, bound: float | None, accuracy: float = 0.0) -> tuple[Array, Array, Array]:
        """Eigenvalues up to ``bound`` (None: the smallest), with their blocks and block ends."""
        d = self.d
        counts, blocks, ends = np.zeros((3, d + 2), np.intc)
        values = np.empty(d, self.dtype)
        self._call(
            "stebz", b"I" if bound is None else b"V", b"B", d, -float(np.finfo(self.dtype).max),
            float(bound or 0), 1, 1, accuracy, self.diagonal, self.beside, counts, counts[1:],
            values, blocks, ends, np.empty(4 * d, self.dtype), np.empty(3 * d, np.intc),
        )  # fmt: skip
        return values[: counts[0]], blocks, ends

    def by_inverse_iteration(self, bound: float) -> tuple[Array, Array]:
        d = self.d
        values, blocks, ends = self.bisect(bound)
        rows = np.empty((len(values), d), self.dtype)
        self._call(
            "stein", d, self.diagonal, self.beside, len(values), values, blocks, ends, rows, d,
            np.empty(5 * d, self.dtype), np.empty(d, np.intc), np.empty(d, np.intc),
        )  # fmt: skip
        return values, rows

    def by_divide_and_conquer(self, bound: float, extra: int) -> tuple[Array, Array]:
        d = self.d
        values, rows = self.diagonal.copy(), np.empty((d, d), self.dtype)
        work, integers = np.empty(_workspace(d), self.dtype), np.empty(3 + 5 * d, np.intc)
        self._call(
            "stedc", b"I", d, values, self.beside.copy(), rows, d, work, work.size,
            integers, integers.size,
        )  # fmt: skip
        count = np.searchsorted(values, bound, side="right") + extra
        return values[:count], rows[:count].copy()

    def back_transform(self, rows: Array) -> None:
        d, work = self.d, np.empty(64 * len(rows) + 4160, self.dtype)
        self._call(
            "ormtr", b"L", b"U", b"N", d, len(rows), self.reflectors, d, self.tau, rows, d,
            work, work.size,
        )  # fmt: skip


def _check_decomposable(d: int) -> None:
    if _DIRECT and _workspace(d) > _LARGEST_INT:
        raise TooLarge(
            f"A matrix of {d:,} variables is too large to decompose: the workspace would overflow "
            f"LAPACK's 32-bit integers. Use fewer variables, or a larger {option('lam')}, which "
            "splits them."
        )


def eigenpairs_below(matrix: Array, bound: float, extra: int = 0) -> tuple[Array, Array]:
    """The eigenvalues up to ``bound``, and ``extra`` more, with their vectors as rows.

    They have the matrix's precision.
    """
    _check_decomposable(len(matrix))
    if _DIRECT:
        try:
            reduced = _Tridiagonal(matrix)
            count = len(reduced.bisect(bound, accuracy=1e30)[0])
            if not extra and count <= _FEW * len(matrix):
                values, rows = reduced.by_inverse_iteration(bound)
            else:
                values, rows = reduced.by_divide_and_conquer(bound, extra)
            reduced.back_transform(rows)
            return values, rows
        except np.linalg.LinAlgError:
            pass  # Inverse iteration can fail on a tight cluster; the full driver does not.
    values, vectors = scipy.linalg.eigh(matrix, driver="evd", check_finite=False)
    count = int(np.count_nonzero(values <= bound)) + extra
    return values[:count], vectors.T[:count].copy()


def smallest_eigenvalue(matrix: Array) -> float:
    if _DIRECT:
        try:
            return float(_Tridiagonal(matrix).bisect(None)[0].min())
        except np.linalg.LinAlgError:
            pass  # Bisection by index can fail on a repeated eigenvalue.
    return float(np.linalg.eigvalsh(matrix)[0])


def factorise_in_place(matrix: Array) -> bool:
    """Whether a C-ordered matrix is positive definite. If so it is UᵀU, with U now above.

    The entries below the diagonal are neither read nor changed.
    """
    try:
        if _DIRECT:
            _call("potrf", matrix.dtype, b"L", len(matrix), matrix, len(matrix))
        else:
            matrix[:] = np.linalg.cholesky(matrix.T).T + np.tril(matrix, -1)
    except np.linalg.LinAlgError:
        return False
    return True


def is_above_floor(matrix: Array, floor: Floor) -> bool:
    """Whether matrix − diag(floor) is positive definite, by a Cholesky factorisation."""
    shifted = np.array(matrix, order="C")
    shifted.flat[:: len(matrix) + 1] -= floor
    return factorise_in_place(shifted)


def inverse_root(matrix: Array) -> Array | None:
    """A lower triangle T with T·matrix·Tᵀ = I, in the matrix's memory; None if there is none."""
    if not factorise_in_place(matrix):
        return None
    invert = scipy.linalg.get_lapack_funcs("trtri", (matrix,))
    inverse = invert(matrix.T, lower=True, overwrite_c=True)[0]
    for column in range(1, len(inverse)):
        inverse[:column, column] = 0
    return inverse
