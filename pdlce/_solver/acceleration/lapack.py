"""Partial eigendecompositions and Cholesky factorisations, by direct calls to SciPy's LAPACK.

The routines are reached through ``scipy.linalg.cython_lapack`` because the ``scipy.linalg.lapack``
wrappers hold the GIL, which would serialise cross-validation threads, and because no driver
back-transforms only the wanted vectors of a divide-and-conquer decomposition.

LAPACK reads arrays in Fortran order. So its columns are the rows of our C-ordered arrays, and its
lower triangle is our upper one.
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

# Cython exports each routine as a capsule: its address, with its C signature as the name.
_capsule_name = ctypes.PYFUNCTYPE(ctypes.c_char_p, ctypes.py_object)(
    ("PyCapsule_GetName", ctypes.pythonapi)
)
_capsule_pointer = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)(
    ("PyCapsule_GetPointer", ctypes.pythonapi)
)
_EXPORTS: dict[str, Any] = getattr(cython_lapack, "__pyx_capi__", {})
# Whether the routines can be called directly. A build with 64-bit LAPACK integers has another
# signature, and falls back on the ordinary functions of SciPy and NumPy.
_DIRECT = "dsytrd" in _EXPORTS and b"(char *, int *," in _capsule_name(_EXPORTS["dsytrd"])

# A smaller matrix is decomposed whole, since several calls would cost more than they save.
_MIN_DIRECT_SIZE = 48
# Inverse iteration beats divide and conquer up to about this fraction of the spectrum.
_MAX_INVERSE_ITERATION_FRACTION = 0.13
# With this absolute tolerance, bisection counts the eigenvalues without refining them.
_COUNT_ONLY_ACCURACY = 1e30
# A larger size would overflow on its way to LAPACK, as the workspace does from 46,339 variables.
_LARGEST_INT = int(np.iinfo(np.intc).max)


@cache
def _routine(name: str) -> Callable[..., None]:
    """Return the LAPACK routine ``name`` as a ctypes function, whose arguments are all pointers."""
    capsule = _EXPORTS[name]
    signature = _capsule_name(capsule)
    argument_types = [ctypes.c_void_p] * signature.count(b"*")
    prototype = ctypes.CFUNCTYPE(None, *argument_types)
    return prototype(_capsule_pointer(capsule, signature))


def _call(name: str, dtype: np.dtype[Any], *arguments: Any) -> None:
    """Call a LAPACK routine, and raise ``LinAlgError`` if it reports a failure.

    ``name`` lacks the first letter, which ``dtype`` decides. The arguments are in LAPACK's order,
    without the final INFO, and are passed by reference.
    """
    is_single = dtype == np.float32
    prefix = "s" if is_single else "d"
    real_type = ctypes.c_float if is_single else ctypes.c_double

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
            pointers.append(ctypes.byref(real_type(argument)))

    info = ctypes.c_int()
    _routine(prefix + name)(*pointers, ctypes.byref(info))
    if info.value:
        raise np.linalg.LinAlgError(f"LAPACK's {name} returned {info.value}")


def _workspace_size(d: int) -> int:
    """Return the length of the work array that divide and conquer needs for a d×d matrix."""
    return 1 + 4 * d + d * d


class _Tridiagonal:
    """The Householder reduction of a symmetric matrix to a tridiagonal one, T.

    T has the same eigenvalues, and ``back_transform`` turns its eigenvectors into the matrix's.
    """

    def __init__(self, matrix: Array) -> None:
        d = len(matrix)
        self.d = d
        self.dtype = matrix.dtype
        # LAPACK overwrites this copy with the Householder vectors, and puts their scales in tau.
        self.reflectors = np.array(matrix, order="C")
        self.diagonal, self.off_diagonal, self.tau = np.zeros((3, d), self.dtype)
        block_size = 16 if d < 800 else 32  # LAPACK infers its block size from the workspace.
        work = np.empty(block_size * d, self.dtype)
        self._call(
            "sytrd", b"U", d, self.reflectors, d, self.diagonal, self.off_diagonal, self.tau,
            work, work.size,
        )  # fmt: skip

    def _call(self, name: str, *arguments: Any) -> None:
        _call(name, self.dtype, *arguments)

    def bisect(self, bound: float | None, accuracy: float = 0.0) -> tuple[Array, Array, Array]:
        """Find by bisection the eigenvalues up to ``bound``, or the smallest if that is None.

        T may split into diagonal blocks. Besides the eigenvalues, this returns the block of each
        and the end of each block, which inverse iteration needs.
        """
        d = self.d
        # Select by index, from the first eigenvalue to the first, or by an interval of values.
        selection = b"I" if bound is None else b"V"
        lower = -float(np.finfo(self.dtype).max)
        upper = float(bound or 0)
        # ``counts`` receives the number of eigenvalues, and then the number of blocks.
        counts, blocks, block_ends = np.zeros((3, d + 2), np.intc)
        values = np.empty(d, self.dtype)
        work = np.empty(4 * d, self.dtype)
        integer_work = np.empty(3 * d, np.intc)
        self._call(
            "stebz", selection, b"B", d, lower, upper, 1, 1, accuracy, self.diagonal,
            self.off_diagonal, counts, counts[1:], values, blocks, block_ends, work, integer_work,
        )  # fmt: skip
        return values[: counts[0]], blocks, block_ends

    def by_inverse_iteration(self, bound: float) -> tuple[Array, Array]:
        """Return the eigenvalues of T up to ``bound``, and their eigenvectors as rows."""
        d = self.d
        values, blocks, block_ends = self.bisect(bound)
        vectors = np.empty((len(values), d), self.dtype)
        work = np.empty(5 * d, self.dtype)
        integer_work = np.empty(d, np.intc)
        failures = np.empty(d, np.intc)
        self._call(
            "stein", d, self.diagonal, self.off_diagonal, len(values), values, blocks, block_ends,
            vectors, d, work, integer_work, failures,
        )  # fmt: skip
        return values, vectors

    def by_divide_and_conquer(self, bound: float, extra: int) -> tuple[Array, Array]:
        """Return the eigenvalues of T up to ``bound`` and ``extra`` more, with their vectors."""
        d = self.d
        values = self.diagonal.copy()
        vectors = np.empty((d, d), self.dtype)
        work = np.empty(_workspace_size(d), self.dtype)
        integer_work = np.empty(3 + 5 * d, np.intc)
        self._call(
            "stedc", b"I", d, values, self.off_diagonal.copy(), vectors, d, work, work.size,
            integer_work, integer_work.size,
        )  # fmt: skip
        n_wanted = np.searchsorted(values, bound, side="right") + extra
        return values[:n_wanted], vectors[:n_wanted].copy()

    def back_transform(self, vectors: Array) -> None:
        """Turn eigenvectors of T, given as rows, into those of the original matrix, in place."""
        d = self.d
        # This is room for LAPACK's largest block size, 64, and for its 65×64 block reflector.
        work = np.empty(64 * len(vectors) + 65 * 64, self.dtype)
        self._call(
            "ormtr", b"L", b"U", b"N", d, len(vectors), self.reflectors, d, self.tau, vectors, d,
            work, work.size,
        )  # fmt: skip


def _check_decomposable(d: int) -> None:
    if _DIRECT and _workspace_size(d) > _LARGEST_INT:
        raise TooLarge(
            f"A matrix of {d:,} variables is too large to decompose: the workspace would overflow "
            f"LAPACK's 32-bit integers. Use fewer variables, or a larger {option('lam')}, which "
            "splits them."
        )


def eigenpairs_below(matrix: Array, bound: float, extra: int = 0) -> tuple[Array, Array]:
    """Return a symmetric matrix's eigenvalues up to ``bound``, and the next ``extra`` ones.

    The second result holds their eigenvectors as rows. Both have the precision of the matrix.
    """
    _check_decomposable(len(matrix))
    if _DIRECT and len(matrix) >= _MIN_DIRECT_SIZE:
        try:
            tridiagonal = _Tridiagonal(matrix)
            n_below = len(tridiagonal.bisect(bound, accuracy=_COUNT_ONLY_ACCURACY)[0])
            if extra == 0 and n_below <= _MAX_INVERSE_ITERATION_FRACTION * len(matrix):
                values, vectors = tridiagonal.by_inverse_iteration(bound)
            else:
                values, vectors = tridiagonal.by_divide_and_conquer(bound, extra)
            tridiagonal.back_transform(vectors)
            return values, vectors
        except np.linalg.LinAlgError:
            pass  # Inverse iteration can fail on a tight cluster; the full driver does not.

    values, columns = np.linalg.eigh(matrix)
    n_wanted = int(np.count_nonzero(values <= bound)) + extra
    return values[:n_wanted], columns.T[:n_wanted].copy()


def smallest_eigenvalue(matrix: Array) -> float:
    if _DIRECT and len(matrix) >= _MIN_DIRECT_SIZE:
        try:
            values, _, _ = _Tridiagonal(matrix).bisect(None)
            return float(values.min())
        except np.linalg.LinAlgError:
            pass  # Bisection by index can fail on a repeated eigenvalue.
    return float(np.linalg.eigvalsh(matrix)[0])


def factorise_in_place(matrix: Array) -> bool:
    """Attempt a Cholesky factorisation, and return whether ``matrix`` is positive definite.

    The matrix must be C-ordered. If it equals UᵀU, the factor U overwrites its upper triangle. The
    entries below the diagonal are neither read nor changed.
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
    """Return whether matrix − diag(floor) is positive definite, by a Cholesky factorisation."""
    shifted = np.array(matrix, order="C")
    shifted.flat[:: len(matrix) + 1] -= floor
    return factorise_in_place(shifted)


def inverse_cholesky_factor(matrix: Array) -> Array | None:
    """Return the inverse Cholesky factor: the lower triangular L with L·matrix·Lᵀ = I.

    It overwrites ``matrix``. The result is None if the matrix is not positive definite.
    """
    if not factorise_in_place(matrix):
        return None
    invert = scipy.linalg.get_lapack_funcs("trtri", (matrix,))
    inverse, _ = invert(matrix.T, lower=True, overwrite_c=True)
    # The other triangle still holds the entries of the matrix.
    for column in range(1, len(inverse)):
        inverse[:column, column] = 0
    return inverse
