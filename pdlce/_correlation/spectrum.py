"""One decomposition of a sample, which its factors, floors and shrinkage all use."""

import numpy as np

from .._utils.types import Array


class Spectrum:
    """The thin SVD of a matrix with one variable a row, from the smaller of its Gram matrices."""

    def __init__(self, variables: Array) -> None:
        self._variables = variables
        self._wide = variables.shape[0] > variables.shape[1]
        gram = variables.T @ variables if self._wide else variables @ variables.T
        values, vectors = np.linalg.eigh(gram)
        rank = np.count_nonzero(
            values > 4 * max(variables.shape) * np.finfo(float).eps * values[-1]
        )
        #: The eigenvalues of variables·variablesᵀ that are not zero, descending.
        self.values: Array = values[::-1][:rank]
        self._vectors = np.ascontiguousarray(vectors[:, ::-1][:, :rank])

    def loadings(self, members: Array | slice = slice(None), count: int | None = None) -> Array:
        """The variables' coordinates: eigenvectors times the roots of their eigenvalues."""
        if self._wide:
            return self._variables[members] @ self._vectors[:, :count]
        return self._vectors[members, :count] * np.sqrt(self.values[:count])

    def row_vectors(self, rows: Array) -> Array:
        """The singular vectors on the side of the observations, at some of those."""
        if self._wide:
            return self._vectors[rows]
        return self._variables[:, rows].T @ self._vectors / np.sqrt(self.values)
