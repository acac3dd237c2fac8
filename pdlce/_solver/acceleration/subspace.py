"""Following the eigenvectors on one side of the floor while the matrix changes."""

from abc import ABC, abstractmethod

import numpy as np
import scipy.linalg

from ..._utils.threads import blas_threads_for
from ..._utils.types import Array, Floor
from ..problem import less_floor
from ..workspace import require_decomposition_memory
from .lanczos import ritz_values
from .lapack import eigenpairs_below, inverse_root

# Vectors from the other side are kept too: they open the gap that sets the pace of convergence.
_SPARE_SHARE, _SPARE = 0.15, 30
# The first iterates have far more eigenvalues above the floor than the optimum. Growing slowly
# passes them by.
_GROWTH = 1.5
# Noise of this length keeps unit residuals independent, and reaches blocks that no vector touches.
_NOISE = 1e-3
_STRIP = 32
# The shift, as a share of the depth below the floor. Above a half, it damps the deepest direction.
_SHIFT = 0.6
# Lanczos steps for that depth and for a rough count of what the vectors overlook, and for a whole
# rough spectrum.
_PROBE_STEPS, _SPECTRUM_STEPS = 8, 60
# A subspace catches up by so many steps, or by a decomposition if that is cheaper: from this share.
_CATCHING_UP_STEPS, _WIDE_SHARE = 3, 0.2
# A subspace that overlooks this share of all directions would take too long to find them itself.
_FAR_BEHIND_SHARE = 0.03


def _orthonormal(rows: Array, shift: float = 0.0) -> Array:
    """By a Cholesky factor of the Gram matrix, which is all matrix products."""
    gram = rows @ rows.T
    gram.flat[:: len(gram) + 1] += shift
    with blas_threads_for(len(gram)):
        whitening = inverse_root(gram)
    return _by_reflections(rows) if whitening is None else whitening @ rows


def _by_reflections(rows: Array) -> Array:
    """Orthonormal rows, even from dependent ones."""
    return np.ascontiguousarray(scipy.linalg.qr(rows.T, mode="economic")[0].T)


def _add_scaled(total: Array, rows: Array, scales: Floor) -> None:
    """In strips, since a large temporary costs more to allocate than to fill."""
    scales = np.asarray(scales, rows.dtype)
    for top in range(0, len(rows), _STRIP):
        total[top : top + _STRIP] += scales * rows[top : top + _STRIP]


def _normalise(rows: Array) -> None:
    rows /= np.maximum(np.sqrt(np.einsum("ij,ij->i", rows, rows)), 1e-18)[:, None]


def _spare(count: int) -> int:
    return int(count * _SPARE_SHARE) + _SPARE


class Subspace(ABC):
    """Holds ``vectors``, of shape (k, d): those on its side, farthest first, then spare ones."""

    def __init__(self, floor: Floor, size: int, d: int) -> None:
        self._floor, self._rng = floor, np.random.default_rng(0)
        self.vectors = np.empty((0, d), np.float32)
        self.widen(size)

    @abstractmethod
    def refine(self, matrix: Array) -> tuple[Array, Array]:
        """The vectors on this side, (count, d), and their distances from the floor."""

    @abstractmethod
    def catch_up(self, matrix: Array) -> None:
        """Spend more than a step on a matrix that the vectors are far behind."""

    def widen(self, count: int) -> None:
        self.vectors = np.vstack([self.vectors, self._noise(count)])

    def _noise(self, count: int) -> Array:
        """Random rows of about unit length."""
        d = self.vectors.shape[1]
        noise = self._rng.random((count, d), np.float32)
        noise -= 0.5
        return np.multiply(noise, np.float32((12 / d) ** 0.5), out=noise)

    def _images(self, matrix: Array, rows: Array) -> Array:
        """rows·(Y − F)."""
        images = rows @ matrix
        _add_scaled(images, rows, -self._floor)
        return images


class Above(Subspace):
    """Multiplies its Ritz vectors by Y − F + σI once at each step.

    The eigenvalues below the floor are those of the dual over ρ, so they lie close together. A
    shift σ into their middle damps them all, and one product with Y makes a step.
    """

    _is_far_behind = False

    def refine(self, matrix: Array) -> tuple[Array, Array]:
        if self._is_far_behind:
            self._is_far_behind = False
            return self._decompose(matrix)
        return self._multiply(matrix)

    def catch_up(self, matrix: Array) -> None:
        self._is_far_behind = self._is_wide
        if not self._is_wide:
            for _ in range(_CATCHING_UP_STEPS):
                self.refine(matrix)

    @property
    def _is_wide(self) -> bool:
        return len(self.vectors) > _WIDE_SHARE * self.vectors.shape[1]

    def _decompose(self, matrix: Array) -> tuple[Array, Array]:
        require_decomposition_memory(matrix)
        negated = less_floor(matrix, self._floor)
        negated *= -1
        values, self.vectors = eigenpairs_below(negated, 0.0, _spare(len(self.vectors)))
        count = int(np.count_nonzero(values < 0))
        return self.vectors[:count], -values[:count]

    def _multiply(self, matrix: Array) -> tuple[Array, Array]:
        basis = self.vectors.astype(matrix.dtype, copy=False)
        images = self._images(matrix, basis)
        if not np.isfinite(images[0]).all():
            raise FloatingPointError("The iterate is not finite. Check the penalty's methods.")
        try:
            with blas_threads_for(len(basis)):
                pencil = images @ basis.T, basis @ basis.T
                values, mixes = scipy.linalg.eigh(*pencil, check_finite=False)
        except np.linalg.LinAlgError:  # Two vectors have run into each other.
            self.vectors = _by_reflections(basis)
            return self._multiply(matrix)
        heights, mixes = values[::-1], np.ascontiguousarray(mixes.T[::-1])

        depth, overlooked = self._probe_outside(matrix, basis, mixes)
        count = int(np.count_nonzero(heights > 0))
        wanted = count + _spare(count) + overlooked
        _add_scaled(images, basis, _SHIFT * max(depth, -float(heights[-1]), 0.0))
        self.vectors = stepped = mixes[:wanted] @ images
        _normalise(stepped)

        if len(basis) < (count + wanted) / 2:
            self._is_far_behind = self._is_wide and overlooked > _FAR_BEHIND_SHARE * len(matrix)
            self.widen(min(wanted, int(len(basis) * _GROWTH) + 1) - len(basis))
        return stepped[:count], heights[:count]

    def _probe_outside(self, matrix: Array, basis: Array, mixes: Array) -> tuple[float, int]:
        """About how far Y falls below the floor, and in how many directions it rises above it.

        Both are taken outside the span of mixes·basis, whose rows are orthonormal.
        """
        floors = np.asarray(self._floor, matrix.dtype)

        def outside(vector: Array) -> Array:
            return vector - ((mixes @ (basis @ vector)) @ mixes) @ basis

        values, shares = ritz_values(
            lambda v: matrix @ v - floors * v, len(matrix), matrix.dtype, _PROBE_STEPS, outside
        )
        return -float(values[0]), int(shares[values > 0].sum() * (len(matrix) - len(basis)))


class Below(Subspace):
    """Decomposes Y within the span of its vectors and their preconditioned residuals.

    The large eigenvalues above the floor would swamp a plain residual.
    """

    _preconditioner: Array

    def refine(self, matrix: Array) -> tuple[Array, Array]:
        # The depths are small beside the heights, so this side takes two steps.
        self._step(matrix)
        return self._step(matrix)

    def catch_up(self, matrix: Array) -> None:
        self._precondition(matrix)
        for _ in range(_CATCHING_UP_STEPS):
            if len(self.vectors) < len(matrix) / 4:
                self._step(matrix)

    def _precondition(self, matrix: Array) -> None:
        """Invert Y − F, raised to be positive definite."""
        values = rough_spectrum(matrix, self._floor)[0]
        # Any less, and the raised matrix would be too ill-conditioned to invert in float32.
        depth, whitening = max(-values[0], 1e-4 * float(np.abs(values).max())), None
        vars(self).pop("_preconditioner", None)  # Freed before its successor is allocated.
        while whitening is None:
            depth *= 2
            raised = less_floor(matrix.astype(np.float32, copy=False), self._floor - depth)
            whitening = inverse_root(raised)
        self._preconditioner = whitening.T @ whitening

    def _directions(self, vectors: Array, residuals: Array) -> Array:
        """An orthonormal basis of the preconditioned residuals, orthogonal to ``vectors``."""
        residuals = (residuals.astype(np.float32) @ self._preconditioner).astype(vectors.dtype)
        _normalise(residuals)
        _add_scaled(residuals, self._noise(len(residuals)), _NOISE)
        residuals -= (residuals @ vectors.T) @ vectors
        # The shift shortens nearly dependent directions, which changes no Ritz value's sign.
        return _orthonormal(residuals, 10 * float(np.finfo(vectors.dtype).eps))

    def _step(self, matrix: Array) -> tuple[Array, Array]:
        vectors = _orthonormal(self.vectors.astype(matrix.dtype, copy=False))
        size, images = len(vectors), self._images(matrix, vectors)
        compressed = np.zeros((2 * size, 2 * size), matrix.dtype, order="F")
        compressed[:size, :size] = within = images @ vectors.T
        directions = self._directions(vectors, images - within @ vectors)
        compressed[size:, :size] = directions @ images.T
        del images
        compressed[size:, size:] = self._images(matrix, directions) @ directions.T
        with blas_threads_for(size):
            values, mixes = scipy.linalg.eigh(
                compressed, driver="evd", overwrite_a=True, check_finite=False
            )
        count = int(np.count_nonzero(values < 0))
        kept = min(count + _spare(count), int(size * _GROWTH) + 1)
        self.vectors = mixes[:size, :kept].T @ vectors
        self.vectors += mixes[size:, :kept].T @ directions
        return self.vectors[:count], -values[: min(count, kept)]


def rough_spectrum(matrix: Array, floor: Floor) -> tuple[Array, Array]:
    """Ritz values of Y − F, ascending, and the share of the eigenvalues at each."""
    return ritz_values(lambda v: matrix @ v - floor * v, len(matrix), matrix.dtype, _SPECTRUM_STEPS)
