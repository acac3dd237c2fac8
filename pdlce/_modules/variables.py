"""The standardised variables in which modules are sought: as given, or with strong factors damped.

Z is the d×n matrix of the standardised variables, with zero for a missing value. It may be too
large to hold, so it is only ever multiplied, a chunk of observations at a time. All means over
the observations are weighted.

A few strong factors correlate nearly all genes, and so hide the small modules. *Damping* lowers
every eigenvalue of the correlation matrix that exceeds a cap to that cap, and standardises the
variables again. It is a partial form of ZCA whitening (Kessy, Lewin and Strimmer, 2018).
"""

import numpy as np
import scipy.sparse

from .._correlation.base import columns_of
from .._correlation.columns import Columns
from .._data.rows import Rows
from .._utils.blocks import ALL, Index, divide_or_zero, tile_slices
from .._utils.types import Array

# A factor with a lower eigenvalue than this is never damped. It is too small to hide a module, and
# in narrow data, such as survey items, such factors are the modules.
_MIN_EIGENVALUE_CAP = 20.0
# At most this many factors are damped, which bounds the time and the memory.
_MAX_FACTORS = 200
# The subspace iteration tracks this many more factors than it needs, and takes this many steps.
# These are the usual settings of the randomised SVD (Halko, Martinsson and Tropp, 2011).
_OVERSAMPLING = 10
_SUBSPACE_STEPS = 4


class Variables:
    """The standardised variables as they are."""

    def __init__(self, columns: Columns) -> None:
        self.columns = columns
        self.d = columns.rows.d
        #: The weights of the observations, which sum to 1.
        self.row_weights = columns.rows.row_weights / columns.rows.row_weights.sum()
        #: For each variable, the weighted fraction of the observations in which it is not missing.
        self.observed_fraction = columns.rows.observed_weight / columns.rows.row_weights.sum()

    def combine(self, weights: Array | scipy.sparse.csr_array) -> Array:
        """Return ``weights @ Z``, of shape (m, n), for weights of shape (m, d)."""
        return np.hstack([weights @ chunk for chunk, _ in self.columns.standardised()])

    def mean_products(self, vectors: Array, members: Index = ALL) -> Array:
        """Return the mean product of each of ``members`` with each of m vectors of length n."""
        weighted = vectors * self.row_weights
        products = np.zeros(())
        start = 0
        for chunk, _ in self.columns.standardised(members):
            stop = start + chunk.shape[1]
            products = products + chunk @ weighted[:, start:stop].T
            start = stop
        return products

    def weighted_sums(self, weights: scipy.sparse.csr_array) -> Array:
        """Return m weighted sums of the variables, of shape (m, n)."""
        sums = self.combine(weights)
        observed_mask = self.columns.rows.observed_mask
        if observed_mask is None:
            return sums
        return rescale_for_missing_values(sums, weights, observed_mask)

    def moments(self, sums: Array, members: slice) -> tuple[Array, Array]:
        """Return the covariances of ``members`` with m sums, and the variances of those sums.

        Both are taken over the observations that each variable has. Without missing values, the
        variances are the same for all variables, and have the shape (1, m).
        """
        covariances = self.mean_products(sums, members)
        observed_mask = self.columns.rows.observed_mask
        if observed_mask is None:
            return covariances, (sums**2 @ self.row_weights)[None]
        fractions = self.observed_fraction[members, None]
        variances = observed_mask[members] @ (sums**2 * self.row_weights).T
        return covariances / fractions, variances / fractions


def rescale_for_missing_values(
    sums: Array, weights: scipy.sparse.csr_array, observed_mask: Array
) -> Array:
    """Let the observed members of each weighted sum stand in for those that are missing.

    This gives the least-squares estimate of a factor whose loadings are the weights. A sum none of
    whose members is observed is 0. ``observed_mask`` has the shape (d, n).
    """
    squares = weights**2
    return divide_or_zero(sums * squares.sum(axis=1)[:, None], squares @ observed_mask)


class DampedVariables(Variables):
    """The variables after damping. A missing value counts as its variable's mean.

    Parameters
    ----------
    factors
        The k principal components to damp, of shape (k, n), each with a mean square of 1.
    loadings
        The mean product of each variable with each factor, of shape (d, k).
    gains
        The number between 0 and 1 by which each factor is multiplied.
    """

    def __init__(self, columns: Columns, factors: Array, loadings: Array, gains: Array) -> None:
        super().__init__(columns)
        self._factors = factors
        self._gains = gains
        # The products of these rows are what damping takes off the correlations.
        self._removed = loadings * np.sqrt(1 - gains**2)
        variances = self.observed_fraction - (self._removed**2).sum(axis=1)
        self._inverse_scale = divide_or_zero(np.ones(self.d), np.sqrt(np.maximum(variances, 0)))

    def _damp(self, vectors: Array) -> Array:
        coordinates = (vectors * self.row_weights) @ self._factors.T
        return vectors - (coordinates * (1 - self._gains)) @ self._factors

    def weighted_sums(self, weights: scipy.sparse.csr_array) -> Array:
        return self._damp(self.combine(weights @ scipy.sparse.diags_array(self._inverse_scale)))

    def moments(self, sums: Array, members: slice) -> tuple[Array, Array]:
        # Damping is a symmetric operator, so it can be applied to the sums in place of Z.
        covariances = self.mean_products(self._damp(sums), members)
        covariances *= self._inverse_scale[members, None]
        return covariances, (sums**2 @ self.row_weights)[None]

    def correlation(self, rows: Index, columns: Index) -> Array:
        """Return a block of the d×d correlation matrix of the damped variables."""
        if self.columns.rows.observed_mask is None:
            block = self.columns.correlation(rows, columns)
        else:
            # Data with missing values are dense, and come as a single chunk.
            [(left, _)] = self.columns.standardised(rows)
            block = self.mean_products(left, columns).T
        block = block - self._removed[rows] @ self._removed[columns].T
        block *= self._inverse_scale[rows, None]
        block *= self._inverse_scale[columns]
        return block


def _principal_components(variables: Variables, count: int) -> tuple[Array, Array, Array]:
    """Return the leading eigenvalues in ascending order, with their factors and loadings.

    They are found by subspace iteration, and are exact if ``count`` reaches n or d.
    """
    root_weights = np.sqrt(variables.row_weights)

    def orthonormalise(vectors: Array) -> Array:
        return np.linalg.qr((vectors * root_weights).T)[0].T / root_weights

    def loadings_on(factors: Array) -> Array:
        return np.vstack([variables.mean_products(factors, s) for s in tile_slices(variables.d)])

    loadings = np.random.default_rng(0).standard_normal((variables.d, count))
    is_exact = count >= min(variables.d, len(root_weights))
    for _ in range(1 if is_exact else _SUBSPACE_STEPS):
        factors = orthonormalise(variables.combine(loadings.T))
        loadings = loadings_on(factors)
    eigenvalues, rotation = np.linalg.eigh(loadings.T @ loadings)
    return eigenvalues, rotation.T @ factors, loadings @ rotation


def damp_strong_factors(variables: Variables) -> DampedVariables | None:
    """Return the damped variables, or None if no factor is strong enough to need damping.

    The cap is the mean of the non-zero eigenvalues, as in Kaiser's rule for counting factors.
    """
    rows = variables.columns.rows
    rank = max(min(rows.d, rows.residual_degrees_of_freedom), 1)
    cap = max(rows.d / rank, _MIN_EIGENVALUE_CAP)
    if rows.d <= cap:
        return None

    # The eigenvalues sum to d, so at most d / cap of them exceed the cap.
    count = min(int(rows.d / cap) + _OVERSAMPLING, _MAX_FACTORS, rows.n, rows.d)
    eigenvalues, factors, loadings = _principal_components(variables, count)
    # A factor that was computed must not fall below those that were not.
    cap = max(cap, eigenvalues[0])
    is_strong = eigenvalues > cap
    if not is_strong.any():
        return None
    gains = np.sqrt(cap / eigenvalues[is_strong])
    return DampedVariables(variables.columns, factors[is_strong], loadings[:, is_strong], gains)


def canonical_order(rows: Rows) -> Array:
    """Return an order of the variables that follows from their values alone.

    The Leiden algorithm and the test of pairs both draw variables at random, by position. Sorting
    the variables first makes the modules independent of the order in which they were given. The
    key is the same whatever the variables' signs and units, and the order of the observations.
    """
    columns = columns_of(rows)
    keys = np.zeros(rows.d)
    for chunk, weights in columns.standardised():
        squares = chunk**2
        keys += squares @ (weights * np.sqrt(squares.mean(axis=0)))
    return np.argsort(keys, kind="stable")
