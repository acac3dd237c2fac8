"""Following the eigenvectors on one side of the floor while the matrix changes."""

from contextlib import suppress

import numpy as np
import scipy.linalg

from .._support.threads import blas_threads_for
from .._support.types import Array, Floor
from .lapack import inverse_root
from .problem import less_floor

ABOVE, BELOW = 1, -1
# Vectors from the other side are kept too: they open the gap that sets the pace of convergence.
_SPARE_SHARE, _SPARE = 0.1, 10
# The first iterates have far more eigenvalues above the floor than the optimum. Growing slowly
# passes them by.
_GROWTH = 1.3
# Between two steps on all residuals come this many that cost half as much.
_CHEAP_STEPS = 2
_STRIP = 32


def _orthonormal(rows: Array, shift: float = 0.0) -> Array:
    """By a Cholesky factor of the Gram matrix, which is all matrix products."""
    gram = rows @ rows.T
    gram.flat[:: len(gram) + 1] += shift
    with blas_threads_for(len(gram)):
        whitening = inverse_root(gram)
    if whitening is None:
        return np.ascontiguousarray(scipy.linalg.qr(rows.T, mode="economic")[0].T)
    return whitening @ rows


def _add_scaled(total: Array, rows: Array, scales: Array) -> None:
    """In strips, since a large temporary costs more to allocate than to fill."""
    scales = np.broadcast_to(scales, rows.shape)
    for top in range(0, len(rows), _STRIP):
        total[top : top + _STRIP] += scales[top : top + _STRIP] * rows[top : top + _STRIP]


def _normalise(rows: Array) -> Array:
    """Scale the rows to unit length, and return their lengths."""
    lengths = np.maximum(np.sqrt(np.einsum("ij,ij->i", rows, rows)), 1e-18)
    rows /= lengths[:, None]
    return lengths


def _less(rows: Array, mixes: Array, vectors: Array) -> Array:
    product = mixes @ vectors
    return np.subtract(rows, product, out=product)


class Subspace:
    """Takes one Rayleigh–Ritz step at each call of ``refine``."""

    def __init__(self, side: int, floor: Floor, size: int, d: int) -> None:
        self.side, self._floor, self._rng = side, floor, np.random.default_rng(0)
        self.vectors = np.empty((0, d), np.float32)
        self._preconditioner: Array | None = None
        self.widen(size)

    def _noise(self, count: int) -> Array:
        d = self.vectors.shape[1]
        noise = self._rng.random((count, d), np.float32)
        noise -= 0.5
        return np.multiply(noise, np.float32((12 / d) ** 0.5), out=noise)

    def widen(self, count: int) -> None:
        self.vectors = np.vstack([self.vectors, self._noise(count)])
        self.take_full_step_next()

    def take_full_step_next(self) -> None:
        self._cheap_steps_left = 0

    def precondition(self, matrix: Array, depth: float) -> None:
        """Below the floor, the matrix's large eigenvalues would swamp the residuals.

        ``depth`` is about how far the least eigenvalue lies below the floor.
        """
        self._preconditioner, whitening = None, None
        while whitening is None:
            depth *= 2
            shifted = less_floor(matrix.astype(np.float32, copy=False), self._floor - depth)
            whitening = inverse_root(shifted)
        self._preconditioner = whitening.T @ whitening

    def _images(self, matrix: Array, rows: Array) -> Array:
        images = rows @ matrix
        _add_scaled(images, rows, -np.asarray(self._floor, rows.dtype))
        return images if self.side == ABOVE else np.negative(images, out=images)

    def _directions(self, vectors: Array, residuals: Array) -> Array:
        """An orthonormal basis of the residuals, orthogonal to ``vectors``."""
        eps = float(np.finfo(vectors.dtype).eps)
        if self._preconditioner is not None:
            residuals = (residuals.astype(np.float32) @ self._preconditioner).astype(vectors.dtype)
        _normalise(residuals)
        # Noise keeps the residuals independent, and reaches blocks that no vector touches.
        _add_scaled(residuals, self._noise(len(residuals)), np.asarray(1e-3, np.float32))
        residuals -= (residuals @ vectors.T) @ vectors
        # The shift shortens nearly dependent directions, which changes no Ritz value's sign.
        return _orthonormal(residuals, 10 * eps)

    def _by_own_residuals(self, matrix: Array) -> tuple[Array, list[Array], Array]:
        """Each vector takes the best step along its own residual. This cannot add vectors."""
        vectors = self.vectors.astype(matrix.dtype, copy=False)
        images = self._images(matrix, vectors)
        within = images @ vectors.T
        directions = _less(images, within, vectors)
        lengths = _normalise(directions)
        pulls = self._images(matrix, directions)
        drops = within.diagonal() - np.einsum("ij,ij->i", pulls, directions)
        angles = (np.arctan2(2 * lengths, drops) / 2)[:, None]
        for own, other in ((directions, vectors), (pulls, images)):
            own *= np.sin(angles)
            _add_scaled(own, other, np.cos(angles))
        pencil = pulls @ directions.T, directions @ directions.T
        with blas_threads_for(len(directions)):
            values, mixes = scipy.linalg.eigh(*pencil, check_finite=False)
        return values, [directions], mixes

    def _by_all_residuals(self, matrix: Array) -> tuple[Array, list[Array], Array]:
        """Ritz values, the blocks of a basis, and the Ritz vectors in that basis."""
        vectors = _orthonormal(self.vectors.astype(matrix.dtype, copy=False))
        size, images = len(vectors), self._images(matrix, vectors)
        compressed = np.zeros((2 * size, 2 * size), matrix.dtype, order="F")
        compressed[:size, :size] = within = images @ vectors.T
        directions = self._directions(vectors, _less(images, within, vectors))
        compressed[size:, :size] = directions @ images.T
        del images
        compressed[size:, size:] = self._images(matrix, directions) @ directions.T
        with blas_threads_for(size):
            values, mixes = scipy.linalg.eigh(
                compressed, driver="evd", overwrite_a=True, check_finite=False
            )
        return values, [vectors, directions], mixes

    def _step(self, matrix: Array) -> tuple[Array, list[Array], Array]:
        if self._cheap_steps_left:
            self._cheap_steps_left -= 1
            with suppress(np.linalg.LinAlgError):  # Two vectors have run into each other.
                return self._by_own_residuals(matrix)
        self._cheap_steps_left = _CHEAP_STEPS if self.side == ABOVE else 0
        return self._by_all_residuals(matrix)

    def refine(self, matrix: Array) -> tuple[Array, Array]:
        """The Ritz vectors on this side, as rows, and their distances from the floor."""
        size, (values, blocks, mixes) = len(self.vectors), self._step(matrix)
        count = int(np.count_nonzero(values > 0))
        wanted = int(count * (1 + _SPARE_SHARE)) + _SPARE
        kept = min(wanted, int(size * _GROWTH) + 1, len(values))
        if kept < (count + wanted) / 2:
            self.take_full_step_next()
        parts = np.split(np.ascontiguousarray(mixes.T[::-1][:kept]), len(blocks), axis=1)
        self.vectors = parts[0] @ blocks[0]
        if len(blocks) > 1:
            self.vectors += parts[1] @ blocks[1]
        return self.vectors[:count], values[::-1][: min(count, kept)]
