"""Running means and scatter matrices of a stream, kept apart by fold."""

from dataclasses import dataclass

import numpy as np

from .._utils.types import Array


@dataclass(frozen=True)
class FoldSums:
    """The sufficient statistics of a stream of m variables, for each of K folds.

    Observation t of the stream belongs to fold t mod K, however the stream is cut into chunks.
    """

    #: The number of observations in each fold, of shape (K,).
    counts: Array
    #: Each fold's mean, of shape (K, m).
    means: Array
    #: Each fold's sums of squares and products about its mean, of shape (K, m, m).
    scatters: Array

    @classmethod
    def of(cls, observations: Array, n_folds: int, n_before: int = 0) -> "FoldSums":
        """Sum a chunk of observations that follows ``n_before`` others in the stream."""
        folds = [observations[(k - n_before) % n_folds :: n_folds] for k in range(n_folds)]
        counts = np.array([len(fold) for fold in folds])
        means = np.array([fold.sum(axis=0) / max(len(fold), 1) for fold in folds])
        deviations = [fold - mean for fold, mean in zip(folds, means, strict=True)]
        scatters = np.array([deviation.T @ deviation for deviation in deviations])
        return cls(counts, means, scatters)

    def __add__(self, other: "FoldSums") -> "FoldSums":
        """Pool two sets of sums fold by fold, by the update of Chan, Golub and LeVeque.

        Working about the means keeps a large offset from costing digits.
        """
        counts = self.counts + other.counts
        other_fraction = other.counts / np.maximum(counts, 1)
        shift = other.means - self.means
        means = self.means + other_fraction[:, None] * shift
        between_scatters = (self.counts * other_fraction)[:, None, None] * (
            shift[:, :, None] * shift[:, None, :]
        )
        return FoldSums(counts, means, self.scatters + other.scatters + between_scatters)

    def mean(self) -> Array:
        """Return the mean of all observations."""
        return self.counts @ self.means / self.counts.sum()

    def covariance(self, folds: Array | slice, assume_centered: bool, ddof: int) -> Array:
        """Return the covariance of the observations in the selected ``folds``."""
        counts = self.counts[folds]
        means = self.means[folds]
        shifts = means if assume_centered else means - counts @ means / counts.sum()
        shifts = shifts * np.sqrt(counts)[:, None]
        scatter = self.scatters[folds].sum(axis=0) + shifts.T @ shifts
        return scatter / max(counts.sum() - ddof, 1)
