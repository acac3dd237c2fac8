"""The singular value decomposition of a sample, which factors, floors and shrinkage all reuse."""

import numpy as np

from .._utils.types import Array


class Spectrum:
    """The thin singular value decomposition A = U·S·Vᵀ of a matrix of d variables × n observations.

    It is computed from the eigendecomposition of AAᵀ or of AᵀA, whichever is smaller.
    """

    def __init__(self, variables: Array) -> None:
        self._variables = variables
        d, n = variables.shape
        self._is_wide = d > n
        gram = variables.T @ variables if self._is_wide else variables @ variables.T
        eigenvalues, eigenvectors = np.linalg.eigh(gram)
        rounding_error = 4 * max(d, n) * np.finfo(float).eps * eigenvalues[-1]
        rank = np.count_nonzero(eigenvalues > rounding_error)
        #: The non-zero eigenvalues of AAᵀ, which are the diagonal of S², in descending order.
        self.values: Array = eigenvalues[::-1][:rank]
        #: V if there are more variables than observations, and U otherwise.
        self._eigenvectors = np.ascontiguousarray(eigenvectors[:, ::-1][:, :rank])

    def loadings(self, members: Array | slice = slice(None), count: int | None = None) -> Array:
        """Return the loadings U·S of the variables ``members``, for ``count`` leading factors."""
        if self._is_wide:
            return self._variables[members] @ self._eigenvectors[:, :count]
        return self._eigenvectors[members, :count] * np.sqrt(self.values[:count])

    def right_singular_vectors(self, observations: Array) -> Array:
        """Return the rows of V, the right singular vectors, for the given observations."""
        if self._is_wide:
            return self._eigenvectors[observations]
        return self._variables[:, observations].T @ self._eigenvectors / np.sqrt(self.values)
