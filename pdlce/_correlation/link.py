"""Links, which map the correlations of a method's scores to those of the variables of interest.

*Scores* are the transformed data whose product moments a method computes. If the variables are
hidden, as behind counts or ordered categories, the scores correlate less strongly than they do,
and the link corrects that attenuation.

The arguments ``rows`` and ``columns`` select a block of the correlation matrix, and (i, j) are the
indices of some pairs of variables.
"""

from abc import ABC, abstractmethod

import numpy as np

from .._utils.blocks import Index
from .._utils.types import Array


def fisher_z(correlations: Array) -> Array:
    """Return Fisher's z = atanh(r), kept finite at r = ±1."""
    return np.arctanh(np.clip(correlations, -1 + 1e-15, 1 - 1e-15))


def fisher_interval(correlations: Array, half_width: Array) -> Array:
    """Return the limits of intervals with a given half-width in Fisher's z, of shape (2, pairs)."""
    z = fisher_z(correlations)
    low, high = np.tanh([z - half_width, z + half_width])
    # Each interval must contain its estimate in spite of rounding.
    return np.array([np.minimum(low, correlations), np.maximum(high, correlations)])


class Link:
    """The identity link, for scores that correlate as the variables do, and the base of others."""

    #: Whether :meth:`noise` differs from 1.
    adds_noise = False
    #: The variance of the method's correlation divided by that of Pearson's, on Gaussian data.
    variance_ratio = 1.0

    def from_scores(self, block: Array, rows: Index, columns: Index) -> Array:
        """Map a block of the scores' correlations to the variables', without adding bias."""
        return block

    def noise(self, rows: Index, columns: Index) -> Array | None:
        """Return each entry's standard error relative to Pearson's, at a true correlation of zero.

        None means that the ratio is 1 throughout.
        """
        return None

    def attenuations(self, d: int) -> Array:
        """Return the factor by which each variable's scores weaken its correlations.

        It is used for correlations with the variables of a second data set.
        """
        return np.ones(d)

    def tested(self, block: Array, rows: Index, columns: Index) -> Array:
        """Map a block of the scores' correlations to the correlations that are tested.

        Where the variables are uncorrelated, the results vary as Pearson's correlation does.
        """
        return block

    def from_tested(self, i: Array, j: Array, tested: Array) -> Array:
        """Convert the entries of :meth:`tested` at the pairs (i, j) to estimated correlations."""
        return tested

    def interval(
        self, i: Array, j: Array, tested: Array, estimates: Array, half_width: Array
    ) -> Array:
        """Return the confidence limits of ``estimates``, of shape (2, pairs).

        ``half_width`` is that of the interval around ``tested``, on the scale of Fisher's z.
        """
        return fisher_interval(estimates, half_width * self.variance_ratio**0.5)

    def without_bias(self, correlations: Array, sample_sizes: Array) -> Array:
        """Remove the small-sample bias towards zero, by Olkin and Pratt's approximate formula."""
        return correlations * (1 + (1 - correlations**2) / (2 * np.maximum(sample_sizes - 3, 1)))


class Disattenuation(Link, ABC):
    """A link for scores whose correlations are weakened by measurement noise, as in counts.

    It multiplies each correlation by an estimated *correction factor*, which is at least 1.
    """

    adds_noise = True

    @abstractmethod
    def _correction_factors(self, i: Array, j: Array) -> Array:
        """Return the correction factors of the pairs (i, j)."""

    @abstractmethod
    def _relative_error(self, i: Array, j: Array, half_width: Array) -> Array:
        """Return the relative error of those factors, at the limit of a confidence interval."""

    def attenuations(self, d: int) -> Array:
        return self._correction_factors(np.arange(d), np.arange(d)) ** -0.5

    def from_tested(self, i: Array, j: Array, tested: Array) -> Array:
        return np.clip(tested * self._correction_factors(i, j), -1, 1)

    def interval(
        self, i: Array, j: Array, tested: Array, estimates: Array, half_width: Array
    ) -> Array:
        # The sampling error of the scores and the error of the factor are added in quadrature.
        factors = self._correction_factors(i, j)
        sampling_error = np.abs(fisher_interval(tested, half_width) - tested) * factors
        factor_error = estimates * self._relative_error(i, j, half_width)
        directions = np.array([[-1], [1]])
        return np.clip(estimates + directions * np.hypot(sampling_error, factor_error), -1, 1)
