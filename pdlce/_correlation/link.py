"""From the correlations of a statistic's scores to those of its variables."""

from abc import ABC, abstractmethod

import numpy as np

from .._utils.blocks import Index
from .._utils.types import Array


def fisher_z(correlations: Array) -> Array:
    return np.arctanh(np.clip(correlations, -1 + 1e-15, 1 - 1e-15))


def fisher_interval(correlations: Array, reach: Array) -> Array:
    z = fisher_z(correlations)
    low, high = np.tanh([z - reach, z + reach])
    return np.array([np.minimum(low, correlations), np.maximum(high, correlations)])


class Link:
    """The identity, for scores that correlate as the variables do."""

    #: Whether :meth:`noise` differs from 1.
    adds_noise = False
    #: The variance of a correlation over that of Pearson's, on Gaussian rows.
    variance_ratio = 1.0

    def from_scores(self, block: Array, rows: Index, columns: Index) -> Array:
        """The correlations that a block of the scores' correlations stands for, on average."""
        return block

    def noise(self, rows: Index, columns: Index) -> Array | None:
        """Each entry's standard error over Pearson's, where it is zero. None stands for 1."""
        return None

    def attenuations(self, d: int) -> Array:
        """By what each variable's scores weaken its correlation with one from another table."""
        return np.ones(d)

    def tested(self, block: Array, rows: Index, columns: Index) -> Array:
        """That block, made to vary as Pearson's does where the variables are uncorrelated."""
        return block

    def from_tested(self, i: Array, j: Array, tested: Array) -> Array:
        """The correlations at the pairs (i, j), from their entries of :meth:`tested`."""
        return tested

    def interval(self, i: Array, j: Array, tested: Array, estimates: Array, reach: Array) -> Array:
        """Both ends, of shape (2, pairs), given how far they lie from ``tested`` in Fisher's z."""
        return fisher_interval(estimates, reach * self.variance_ratio**0.5)

    def without_bias(self, correlations: Array, shared_rows: Array) -> Array:
        """Few rows bias a correlation towards zero. This is Olkin and Pratt's correction."""
        return correlations * (1 + (1 - correlations**2) / (2 * np.maximum(shared_rows - 3, 1)))


class Disattenuation(Link, ABC):
    """For scores whose correlations the noise of counting has weakened by a known factor."""

    adds_noise = True

    @abstractmethod
    def _noise_at(self, i: Array, j: Array) -> Array: ...

    @abstractmethod
    def _relative_error(self, i: Array, j: Array, reach: Array) -> Array:
        """Of that factor, at the end of an interval."""

    def attenuations(self, d: int) -> Array:
        return self._noise_at(np.arange(d), np.arange(d)) ** -0.5

    def from_tested(self, i: Array, j: Array, tested: Array) -> Array:
        return np.clip(tested * self._noise_at(i, j), -1, 1)

    def interval(self, i: Array, j: Array, tested: Array, estimates: Array, reach: Array) -> Array:
        of_scores = np.abs(fisher_interval(tested, reach) - tested) * self._noise_at(i, j)
        of_factor = estimates * self._relative_error(i, j, reach)
        return np.clip(estimates + [[-1], [1]] * np.hypot(of_scores, of_factor), -1, 1)
