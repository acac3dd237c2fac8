"""Tracking the eigenvectors on one side of the floor while a matrix changes slowly.

Y is the symmetric d×d state of the iteration, and F is the diagonal matrix of the floors. An
eigenvector of Y − F is *above* the floor if its eigenvalue (its *height*) is positive, and *below*
the floor if that is negative (its size is then the *depth*). Vectors are stored as rows.

Both trackers use the Rayleigh–Ritz method: they decompose Y − F within a small subspace, and take
the resulting Ritz values and vectors as approximate eigenpairs.
"""

from abc import ABC, abstractmethod

import numpy as np
import scipy.linalg

from ..._utils.threads import blas_threads_for
from ..._utils.types import Array, Floor
from ..problem import subtract_floor
from ..workspace import require_decomposition_memory
from .lanczos import ritz_values
from .lapack import eigenpairs_below, inverse_cholesky_factor

# Some *guard* vectors from the other side of the floor are kept too. They widen the spectral gap
# that sets the rate of convergence. There are at least this many.
_MIN_GUARD_VECTORS = 30
# The number of guard vectors also grows by this fraction of the wanted vectors.
_GUARD_FRACTION = 0.15
# A subspace grows by at most this factor in a step. The first iterates have far more eigenvalues
# above the floor than the optimum, and slow growth avoids following them all.
_MAX_GROWTH = 1.5
# Noise of this length keeps unit residuals independent, and reaches blocks that no vector touches.
_NOISE_LENGTH = 1e-3
# Scaled rows are added this many at a time, so that the temporary array is small.
_ROWS_AT_ONCE = 32
# The shift σ as a fraction of the greatest depth. Above a half, it damps the deepest direction.
_SHIFT_FRACTION = 0.6
# This many Lanczos steps estimate that depth, and count the eigenvectors that are being missed.
_PROBE_STEPS = 8
# This many Lanczos steps approximate a whole spectrum.
_SPECTRUM_STEPS = 60
# A subspace catches up with a matrix by this many extra steps.
_CATCH_UP_STEPS = 3
# A subspace with more than this fraction of all dimensions catches up faster by a decomposition.
_WIDE_FRACTION = 0.2
# A subspace that misses this fraction of all dimensions would take too long to find them itself.
_MAX_MISSED_FRACTION = 0.03
# The preconditioner's shift is at least this fraction of the largest eigenvalue. With any less, the
# shifted matrix would be too ill-conditioned to invert in float32.
_MIN_PRECONDITIONER_SHIFT = 1e-4


def _orthonormalise(rows: Array, ridge: float = 0.0) -> Array:
    """Return an orthonormal basis of ``rows`` by Cholesky QR, which is all matrix products.

    ``ridge`` is added to the diagonal of the Gram matrix.
    """
    gram = rows @ rows.T
    gram.flat[:: len(gram) + 1] += ridge
    with blas_threads_for(len(gram)):
        whitening = inverse_cholesky_factor(gram)
    if whitening is None:
        return _orthonormalise_by_householder(rows)
    return whitening @ rows


def _orthonormalise_by_householder(rows: Array) -> Array:
    """Return orthonormal rows by Householder QR, which works even if ``rows`` are dependent."""
    return np.ascontiguousarray(scipy.linalg.qr(rows.T, mode="economic")[0].T)


def _add_scaled(total: Array, rows: Array, scales: Floor) -> None:
    """Add scales·rows to ``total`` in place, where ``scales`` is one number or one for each column.

    It works in strips, since a large temporary array costs more to allocate than to fill.
    """
    scales = np.asarray(scales, rows.dtype)
    for top in range(0, len(rows), _ROWS_AT_ONCE):
        total[top : top + _ROWS_AT_ONCE] += scales * rows[top : top + _ROWS_AT_ONCE]


def _normalise(rows: Array) -> None:
    """Scale each row to unit length, in place. A zero row stays zero."""
    rows /= np.maximum(np.sqrt(np.einsum("ij,ij->i", rows, rows)), 1e-18)[:, None]


def _n_guard_vectors(n_wanted: int) -> int:
    return int(n_wanted * _GUARD_FRACTION) + _MIN_GUARD_VECTORS


class Subspace(ABC):
    """An approximation to the eigenvectors on one side of the floor, which starts at random.

    ``vectors``, of shape (k, d), holds those on that side, farthest from the floor first, and then
    the guard vectors.
    """

    def __init__(self, floor: Floor, n_vectors: int, d: int) -> None:
        self._floor = floor
        self._rng = np.random.default_rng(0)
        self.vectors = np.empty((0, d), np.float32)
        self.widen(n_vectors)

    @abstractmethod
    def refine(self, matrix: Array) -> tuple[Array, Array]:
        """Update the subspace for the new Y, ``matrix``.

        Return the vectors on this side as rows, and their eigenvalues' distances from the floor.
        """

    @abstractmethod
    def catch_up(self, matrix: Array) -> None:
        """Spend more than one step on a matrix whose eigenvectors are far from ``vectors``."""

    def widen(self, n_vectors: int) -> None:
        """Add ``n_vectors`` random vectors."""
        self.vectors = np.vstack([self.vectors, self._random_rows(n_vectors)])

    def _random_rows(self, n_rows: int) -> Array:
        """Return uniformly distributed rows of about unit length."""
        d = self.vectors.shape[1]
        rows = self._rng.random((n_rows, d), np.float32)
        rows -= 0.5
        rows *= np.float32((12 / d) ** 0.5)  # The uniform distribution has a variance of 1/12.
        return rows

    def _multiply(self, matrix: Array, rows: Array) -> Array:
        """Return rows·(Y − F)."""
        gram_block = rows @ matrix
        _add_scaled(gram_block, rows, -self._floor)
        return gram_block


class SubspaceAbove(Subspace):
    """Tracks the eigenvectors above the floor by shifted subspace iteration.

    Each step multiplies the Ritz vectors once by Y − F + σI. The depths below the floor are the
    eigenvalues of the dual variable over the step parameter ρ, so they lie close together. A shift
    σ into their middle damps them all, so one product with Y is enough for a step.
    """

    # Whether the next refinement is to be a full eigendecomposition.
    _needs_decomposition = False

    def refine(self, matrix: Array) -> tuple[Array, Array]:
        if self._needs_decomposition:
            self._needs_decomposition = False
            return self._decompose(matrix)
        return self._step(matrix)

    def catch_up(self, matrix: Array) -> None:
        self._needs_decomposition = self._is_wide
        if not self._is_wide:
            for _ in range(_CATCH_UP_STEPS):
                self.refine(matrix)

    @property
    def _is_wide(self) -> bool:
        return len(self.vectors) > _WIDE_FRACTION * self.vectors.shape[1]

    def _decompose(self, matrix: Array) -> tuple[Array, Array]:
        """Replace the vectors by exact ones: the eigenvectors of F − Y below zero."""
        require_decomposition_memory(matrix)
        negated = subtract_floor(matrix, self._floor)
        negated *= -1
        values, self.vectors = eigenpairs_below(negated, 0.0, _n_guard_vectors(len(self.vectors)))
        n_above = int(np.count_nonzero(values < 0))
        return self.vectors[:n_above], -values[:n_above]

    def _step(self, matrix: Array) -> tuple[Array, Array]:
        basis = self.vectors.astype(matrix.dtype, copy=False)
        gram_block = self._multiply(matrix, basis)
        if not np.isfinite(gram_block[0]).all():
            raise FloatingPointError("The iterate is not finite. Check the penalty's methods.")

        # The basis is not orthonormal, so Rayleigh–Ritz is a generalised eigenproblem.
        try:
            with blas_threads_for(len(basis)):
                values, coefficients = scipy.linalg.eigh(
                    gram_block @ basis.T, basis @ basis.T, check_finite=False
                )
        except np.linalg.LinAlgError:  # The vectors have become linearly dependent.
            self.vectors = _orthonormalise_by_householder(basis)
            return self._step(matrix)
        # The Ritz vectors are the rows of coefficients·basis, highest first.
        heights = values[::-1]
        coefficients = np.ascontiguousarray(coefficients.T[::-1])

        depth, n_missed = self._probe_complement(matrix, basis, coefficients)
        n_above = int(np.count_nonzero(heights > 0))
        n_wanted = n_above + _n_guard_vectors(n_above) + n_missed

        shift = _SHIFT_FRACTION * max(depth, -float(heights[-1]), 0.0)
        _add_scaled(gram_block, basis, shift)
        new_vectors = coefficients[:n_wanted] @ gram_block
        _normalise(new_vectors)
        self.vectors = new_vectors

        # Grow once less than half of the extra vectors that are wanted are there.
        if len(basis) < (n_above + n_wanted) / 2:
            misses_many = n_missed > _MAX_MISSED_FRACTION * len(matrix)
            self._needs_decomposition = self._is_wide and misses_many
            self.widen(min(n_wanted, int(len(basis) * _MAX_GROWTH) + 1) - len(basis))
        return new_vectors[:n_above], heights[:n_above]

    def _probe_complement(
        self, matrix: Array, basis: Array, coefficients: Array
    ) -> tuple[float, int]:
        """Estimate the greatest depth, and the number of eigenvalues above the floor.

        Both are taken in the orthogonal complement of coefficients·basis, whose rows are
        orthonormal.
        """
        d = len(matrix)
        floors = np.asarray(self._floor, matrix.dtype)

        def multiply(vector: Array) -> Array:
            return matrix @ vector - floors * vector

        def project(vector: Array) -> Array:
            return vector - ((coefficients @ (basis @ vector)) @ coefficients) @ basis

        values, fractions = ritz_values(multiply, d, matrix.dtype, _PROBE_STEPS, project)
        return -float(values[0]), int(fractions[values > 0].sum() * (d - len(basis)))


class SubspaceBelow(Subspace):
    """Tracks the eigenvectors below the floor by preconditioned block steepest descent.

    Each step decomposes Y − F within the span of the vectors and their preconditioned residuals.
    Without the preconditioner, the large eigenvalues above the floor would swamp the residuals.
    """

    # It is set by ``catch_up``, which must be called before the first ``refine``.
    _preconditioner: Array

    def refine(self, matrix: Array) -> tuple[Array, Array]:
        # The depths are small beside the heights, so this side takes two steps.
        self._step(matrix)
        return self._step(matrix)

    def catch_up(self, matrix: Array) -> None:
        self._update_preconditioner(matrix)
        for _ in range(_CATCH_UP_STEPS):
            if len(self.vectors) < len(matrix) / 4:
                self._step(matrix)

    def _update_preconditioner(self, matrix: Array) -> None:
        """Invert Y − F + shift·I, with a shift that makes it positive definite."""
        values, _ = approximate_spectrum(matrix, self._floor)
        shift = max(-values[0], _MIN_PRECONDITIONER_SHIFT * float(np.abs(values).max()))
        if hasattr(self, "_preconditioner"):
            del self._preconditioner  # It is freed before its successor is allocated.

        whitening = None
        while whitening is None:
            shift *= 2
            shifted = subtract_floor(matrix.astype(np.float32, copy=False), self._floor - shift)
            whitening = inverse_cholesky_factor(shifted)
        self._preconditioner = whitening.T @ whitening

    def _search_directions(self, vectors: Array, residuals: Array) -> Array:
        """Return the preconditioned residuals, made orthonormal and orthogonal to the vectors."""
        residuals = (residuals.astype(np.float32) @ self._preconditioner).astype(vectors.dtype)
        _normalise(residuals)
        _add_scaled(residuals, self._random_rows(len(residuals)), _NOISE_LENGTH)
        residuals -= (residuals @ vectors.T) @ vectors
        # The ridge shortens nearly dependent directions, which changes no Ritz value's sign.
        return _orthonormalise(residuals, ridge=10 * float(np.finfo(vectors.dtype).eps))

    def _step(self, matrix: Array) -> tuple[Array, Array]:
        vectors = _orthonormalise(self.vectors.astype(matrix.dtype, copy=False))
        k = len(vectors)
        gram_block = self._multiply(matrix, vectors)

        # Fill the lower triangle of Y − F in the basis of the k vectors and k search directions.
        compressed = np.zeros((2 * k, 2 * k), matrix.dtype, order="F")
        rayleigh_quotient = gram_block @ vectors.T
        compressed[:k, :k] = rayleigh_quotient
        directions = self._search_directions(vectors, gram_block - rayleigh_quotient @ vectors)
        compressed[k:, :k] = directions @ gram_block.T
        del gram_block
        compressed[k:, k:] = self._multiply(matrix, directions) @ directions.T

        with blas_threads_for(k):
            values, coefficients = scipy.linalg.eigh(
                compressed, driver="evd", overwrite_a=True, check_finite=False
            )
        n_below = int(np.count_nonzero(values < 0))
        n_kept = min(n_below + _n_guard_vectors(n_below), int(k * _MAX_GROWTH) + 1)
        self.vectors = coefficients[:k, :n_kept].T @ vectors
        self.vectors += coefficients[k:, :n_kept].T @ directions
        return self.vectors[:n_below], -values[: min(n_below, n_kept)]


def approximate_spectrum(matrix: Array, floor: Floor) -> tuple[Array, Array]:
    """Return Ritz values of Y − F, ascending, and the fraction of the eigenvalues near each."""

    def multiply(vector: Array) -> Array:
        return matrix @ vector - floor * vector

    return ritz_values(multiply, len(matrix), matrix.dtype, _SPECTRUM_STEPS)
