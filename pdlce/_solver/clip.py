"""What a projection onto the matrices above the floor returns: the addition N that lifts one."""

from typing import NamedTuple

import numpy as np

from .._utils.types import Array, Floor
from .acceleration.lanczos import ritz_values
from .acceleration.lapack import eigenpairs_below
from .acceleration.strips import add_to_diagonal
from .problem import less_floor


class Clip(NamedTuple):
    """N = Σ depth·vvᵀ = rootᵀ·root, from directions v in which a matrix is below the floor."""

    depths: Array
    vectors: Array
    root: Array
    addition: Array
    #: Whether no such direction can have been missed.
    is_complete: bool

    @classmethod
    def of(cls, matrix: Array, floor: Floor, out: Array | None = None) -> "Clip":
        if isinstance(floor, np.ndarray):
            matrix, floor = less_floor(matrix, floor), 0.0
        values, vectors = eigenpairs_below(matrix, floor)
        return cls.along(vectors, np.maximum(floor - values, 0), out, is_complete=True)

    @classmethod
    def along(
        cls, vectors: Array, depths: Array, out: Array | None, *, is_complete: bool
    ) -> "Clip":
        root = vectors * np.sqrt(depths)[:, None]
        return cls(depths, vectors, root, np.matmul(root.T, root, out=out), is_complete)

    @property
    def rank(self) -> int:
        return len(self.depths)

    def clipped_part(self, vector: Array) -> Array:
        return (self.vectors @ vector) @ self.vectors

    def projected(self, matrix: Array, floor: Floor) -> Array:
        """P, as a new array in float64."""
        return np.add(matrix, self.addition, dtype=np.float64)


class Remainder(NamedTuple):
    """N as what is left of a matrix once the directions above the floor are taken out.

    The matrix plus N keeps the floor by its form, but N is only nearly positive semidefinite.
    """

    vectors: Array
    heights: Array
    addition: Array

    @classmethod
    def of(
        cls, matrix: Array, floor: Floor, vectors: Array, heights: Array, out: Array | None = None
    ) -> "Remainder":
        root = vectors * np.sqrt(heights)[:, None]
        addition = np.matmul(root.T, root, out=out)
        addition -= matrix
        add_to_diagonal(addition, floor)
        return cls(vectors, heights, addition)

    def clipped_part(self, vector: Array) -> Array:
        return vector - (self.vectors @ vector) @ self.vectors

    def projected(self, matrix: Array, floor: Floor) -> Array:
        """P, as a new array in float64. Formed afresh, it is free of the iteration's rounding."""
        root = self.vectors * np.sqrt(self.heights, dtype=np.float64)[:, None]
        projected = root.T @ root
        add_to_diagonal(projected, floor)
        return projected

    def overlooked_height(self, matrix: Array, floor: Floor) -> float:
        """About how far the matrix still rises above the floor outside the known directions."""
        floors, d = np.asarray(floor, matrix.dtype), len(matrix)

        def height(vector: Array) -> Array:
            return matrix @ vector - floors * vector

        steps = max(60, int(d**0.5))
        return float(ritz_values(height, d, matrix.dtype, steps, self.clipped_part)[0][-1])
