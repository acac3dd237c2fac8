"""What a projection onto the matrices above the floor returns: the addition N that lifts one."""

from typing import NamedTuple

import numpy as np

from .._support.types import Array, Floor
from .lanczos import ritz_values
from .lapack import eigenpairs_below, factorise_in_place
from .problem import EPS, Problem, less_floor
from .strips import add_to_diagonal, row_strips, upper_tiles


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


class Remainder(NamedTuple):
    """N as what is left of a matrix once the directions above the floor are taken out.

    The matrix plus N keeps the floor by its form, but N is only nearly positive semidefinite.
    """

    vectors: Array
    addition: Array

    @classmethod
    def of(
        cls, matrix: Array, floor: Floor, vectors: Array, heights: Array, out: Array | None = None
    ) -> "Remainder":
        root = vectors * np.sqrt(heights)[:, None]
        addition = np.matmul(root.T, root, out=out)
        addition -= matrix
        add_to_diagonal(addition, floor)
        return cls(vectors, addition)

    def clipped_part(self, vector: Array) -> Array:
        return vector - (self.vectors @ vector) @ self.vectors

    def overlooked_height(self, matrix: Array, floor: Floor) -> float:
        """About how far the matrix still rises above the floor outside the known directions."""
        floors = np.asarray(floor, matrix.dtype)

        def depth(vector: Array) -> Array:
            vector = self.clipped_part(vector)
            return self.clipped_part(floors * vector - matrix @ vector)

        steps = max(60, int(len(matrix) ** 0.5))
        return -float(ritz_values(depth, len(matrix), matrix.dtype, steps)[0][0])

    def proven_bound(
        self, problem: Problem, matrix: Array, rho: float, margin: float
    ) -> tuple[float, Array] | None:
        """The bound at Z = ρ·Q(floor − matrix)Q + margin·I, and a factor of Z; None if Z ⋡ 0.

        Q removes the known directions, so an error in them makes Z indefinite at second order only.
        """
        d, vectors = problem.d, self.vectors.astype(np.float64)
        dual = np.empty((d, d))
        for rows, columns in upper_tiles(d):
            tile = np.add(matrix[rows, columns], matrix[columns, rows].T, dtype=np.float64)
            tile *= -rho / 2
            dual[rows, columns], dual[columns, rows] = tile, tile.T
        add_to_diagonal(dual, rho * problem.floor)
        images = vectors @ dual
        images -= (images @ vectors.T / 2) @ vectors
        for rows, columns in upper_tiles(d):
            tile = dual[rows, columns] - images[:, rows].T @ vectors[:, columns]
            tile -= vectors[:, rows].T @ images[:, columns]
            if rows == columns:
                tile = (tile + tile.T) / 2
            dual[rows, columns], dual[columns, rows] = tile, tile.T
        del vectors, images

        # The most by which rounding could let the factorisation of an indefinite matrix succeed.
        rounding = 2 * (d + 1) * EPS * (float(np.abs(dual.diagonal()).sum()) + d * margin)
        add_to_diagonal(dual, margin + rounding)
        bound = problem.dual_function(dual)
        add_to_diagonal(dual, -rounding)
        if not factorise_in_place(dual):
            return None
        factor = np.empty((d, d), matrix.dtype)
        for rows in row_strips(d):
            factor[rows] = np.triu(dual[rows], rows.start)
        return bound, factor
