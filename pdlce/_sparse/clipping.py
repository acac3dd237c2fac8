"""Quick stand-ins for the solver's estimates, on which the floors are tuned.

Let T be the thresholded correlation matrix, and F the diagonal matrix of the floors. To *clip* T is
to drop the negative eigenvalues of T − F, and then to rescale what is left so that adding F gives
the diagonal of T again. For F = 0 this is the spectral method of Rebonato and Jäckel.

A clipped estimate loses the zeros of T. But it meets the floors in nearly the same directions as
the solver's estimate, and those directions decide the likelihood. So the two favour nearly the same
floors, and clipping needs only one eigendecomposition for all floor levels.
"""

from typing import Any

import numpy as np

from .._solver.acceleration.lapack import is_above_floor
from .._solver.results import InexactSolution, PreviousSolution
from .._utils.blocks import divide_or_zero
from .._utils.types import Array, Floor
from .fitters import PenalisedFitter


class SpectralClipping:
    """Clips one matrix T at any floors that are nearly a multiple of ``reference_floors``.

    The eigenvalues are taken with each variable divided by the square root of its reference floor.
    On that scale a multiple of those floors only shifts the spectrum, and keeps the eigenvectors.
    """

    def __init__(self, matrix: Array, reference_floors: Floor) -> None:
        self._matrix = matrix
        self._reference_floors = reference_floors
        scales = np.sqrt(np.full(len(matrix), reference_floors))
        self._eigenvalues, self._eigenvectors = np.linalg.eigh(matrix / np.outer(scales, scales))
        self._squared_eigenvectors = self._eigenvectors**2

    def at(self, floors: Floor) -> Array:
        """Return a matrix near T that has its diagonal and is above ``floors``: T, if it is so."""
        # Floors that have reached their limits are no exact multiple. Each eigenvalue then moves by
        # the mean multiple along its eigenvector, as in first-order perturbation theory.
        multiples = np.full(len(self._matrix), floors / self._reference_floors)
        heights = self._eigenvalues - multiples @ self._squared_eigenvectors
        is_kept = heights > 0
        if is_kept.all() and is_above_floor(self._matrix, floors):
            return self._matrix

        # The estimate is F + root·rootᵀ. Scaling the rows of the root restores the diagonal.
        diagonal = self._matrix.diagonal()
        root = self._eigenvectors[:, is_kept] * np.sqrt(heights[is_kept])
        squared_lengths = np.einsum("ik,ik->i", root, root)
        root *= np.sqrt(divide_or_zero(np.maximum(diagonal - floors, 0), squared_lengths))[:, None]
        clipped = root @ root.T
        np.fill_diagonal(clipped, diagonal)
        return clipped


class ClippingFitter(PenalisedFitter):
    """A fitter whose inexact estimates are thresholded and then clipped, without the solver."""

    #: The latest λ, and the clipping of the matrix that was thresholded at it.
    _latest: tuple[float, SpectralClipping] | None = None

    def _solve_inexactly(self, parameter: Any, floor: Floor) -> InexactSolution[PreviousSolution]:
        # Factors may shrink to leave room for the floors, and that changes the thresholded matrix.
        has_factors = self.target.factors is not None
        if self._latest is None or self._latest[0] != parameter or has_factors:
            thresholded = self.problem(parameter, floor).thresholded()
            self._latest = (parameter, SpectralClipping(thresholded, floor))
        _, clipping = self._latest
        matrix = clipping.at(floor)
        return InexactSolution(matrix, converged=True, warm_start=PreviousSolution(matrix, []))
