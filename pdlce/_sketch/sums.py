"""Running means and scatter matrices of a stream, kept apart by fold."""

from dataclasses import dataclass

import numpy as np

from .._utils.types import Array


@dataclass(frozen=True)
class FoldSums:
    """Row t of the stream belongs to fold t mod K, however the stream is cut into chunks."""

    counts: Array
    means: Array
    scatters: Array

    @classmethod
    def of(cls, rows: Array, n_folds: int, rows_before: int = 0) -> "FoldSums":
        parts = [rows[(fold - rows_before) % n_folds :: n_folds] for fold in range(n_folds)]
        means = np.array([part.sum(axis=0) / max(len(part), 1) for part in parts])
        deviations = [part - mean for part, mean in zip(parts, means, strict=True)]
        scatters = np.array([part.T @ part for part in deviations])
        return cls(np.array([len(part) for part in parts]), means, scatters)

    def __add__(self, other: "FoldSums") -> "FoldSums":
        """Pool fold by fold. Working about the means keeps a large offset from costing digits."""
        counts = self.counts + other.counts
        share, shift = other.counts / np.maximum(counts, 1), other.means - self.means
        between = (self.counts * share)[:, None, None] * (shift[:, :, None] * shift[:, None, :])
        means = self.means + share[:, None] * shift
        return FoldSums(counts, means, self.scatters + other.scatters + between)

    def mean(self) -> Array:
        return self.counts @ self.means / self.counts.sum()

    def covariance(self, folds: Array | slice, assume_centered: bool, ddof: int) -> Array:
        counts, means = self.counts[folds], self.means[folds]
        shifts = means if assume_centered else means - counts @ means / counts.sum()
        shifts = shifts * np.sqrt(counts)[:, None]
        return (self.scatters[folds].sum(axis=0) + shifts.T @ shifts) / max(counts.sum() - ddof, 1)
