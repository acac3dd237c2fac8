"""Eigenvalue clipping: the projection of a symmetric matrix onto those above the floor.

Let F be the diagonal matrix of the floors. The nearest matrix P ⪰ F to a matrix Y is P = Y + N,
where the *addition* N = (F − Y)₊ raises the negative eigenvalues of Y − F to zero. N can be built
from the eigenvectors on either side of the floor, and each side has a class here.
"""

from typing import NamedTuple

import numpy as np

from .._utils.types import Array, Floor
from .acceleration.lanczos import ritz_values
from .acceleration.lapack import eigenpairs_below
from .acceleration.strips import add_to_diagonal
from .problem import subtract_floor

# The search for an eigenvalue that a subspace has missed takes √d Lanczos steps, or at least this.
_MIN_LANCZOS_STEPS = 60


class Clip(NamedTuple):
    """The projection of Y, built from the k eigenvectors v below the floor: N = Σ depth·vvᵀ."""

    #: How far each eigenvalue lies below the floor, of shape (k,).
    depths: Array
    #: The eigenvectors as rows, of shape (k, d).
    vectors: Array
    #: The factor of N = rootᵀ·root, of shape (k, d).
    root: Array
    #: N, of shape (d, d).
    addition: Array
    #: Whether the eigenvectors come from an exact decomposition, so that none can be missing.
    is_complete: bool

    @classmethod
    def of(cls, matrix: Array, floor: Floor, out: Array | None = None) -> "Clip":
        """Project ``matrix`` exactly. N is written to ``out``, if that is given."""
        if isinstance(floor, np.ndarray):
            matrix = subtract_floor(matrix, floor)
            floor = 0.0
        values, vectors = eigenpairs_below(matrix, floor)
        return cls.from_eigenpairs(vectors, np.maximum(floor - values, 0), out, is_complete=True)

    @classmethod
    def from_eigenpairs(
        cls, vectors: Array, depths: Array, out: Array | None, *, is_complete: bool
    ) -> "Clip":
        root = vectors * np.sqrt(depths)[:, None]
        addition = np.matmul(root.T, root, out=out)
        return cls(
            depths=depths, vectors=vectors, root=root, addition=addition, is_complete=is_complete
        )

    @property
    def rank(self) -> int:
        return len(self.depths)

    def clipped_part(self, vector: Array) -> Array:
        """Return the component of ``vector`` in the directions below the floor."""
        return (self.vectors @ vector) @ self.vectors

    def projected(self, matrix: Array, floor: Floor) -> Array:
        """Return the projection P of ``matrix``, as a new array in float64."""
        return np.add(matrix, self.addition, dtype=np.float64)


class ComplementClip(NamedTuple):
    """The projection of Y, built from the k eigenvectors v above the floor: P = F + Σ height·vvᵀ.

    The clipped directions are the orthogonal complement of those vectors, and N = P − Y. If the
    vectors are inexact, P still satisfies the floor, but N is only nearly positive semidefinite.
    """

    #: The eigenvectors as rows, of shape (k, d).
    vectors: Array
    #: How far each eigenvalue lies above the floor, of shape (k,).
    heights: Array
    #: N, of shape (d, d).
    addition: Array

    @classmethod
    def from_eigenpairs(
        cls, matrix: Array, floor: Floor, vectors: Array, heights: Array, out: Array | None = None
    ) -> "ComplementClip":
        """Project ``matrix``. N is written to ``out``, if that is given."""
        root = vectors * np.sqrt(heights)[:, None]
        addition = np.matmul(root.T, root, out=out)
        addition -= matrix
        add_to_diagonal(addition, floor)
        return cls(vectors, heights, addition)

    def clipped_part(self, vector: Array) -> Array:
        """Return the component of ``vector`` that is orthogonal to ``vectors``."""
        return vector - (self.vectors @ vector) @ self.vectors

    def projected(self, matrix: Array, floor: Floor) -> Array:
        """Return the projection P, as a new array in float64.

        It is formed afresh from the vectors, so it is free of the iteration's rounding errors.
        """
        root = self.vectors * np.sqrt(self.heights, dtype=np.float64)[:, None]
        projected = root.T @ root
        add_to_diagonal(projected, floor)
        return projected

    def largest_missed_eigenvalue(self, matrix: Array, floor: Floor) -> float:
        """Estimate the largest eigenvalue of Y − F in the directions orthogonal to ``vectors``.

        With exact and complete vectors it would not be positive.
        """
        d = len(matrix)
        floors = np.asarray(floor, matrix.dtype)

        def multiply(vector: Array) -> Array:
            return matrix @ vector - floors * vector

        n_steps = max(_MIN_LANCZOS_STEPS, int(d**0.5))
        values, _ = ritz_values(multiply, d, matrix.dtype, n_steps, self.clipped_part)
        return float(values[-1])
