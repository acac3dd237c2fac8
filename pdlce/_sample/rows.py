"""Observations with their weights, dense or sparse."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse

from .._support.types import Array
from .blocks import ALL, Index, spans
from .columns import as_dense
from .moments import Moments, Statistic
from .ranks import normal_scores
from .sparse_moments import SparseMoments


@dataclass(frozen=True)
class Rows:
    #: An array, or a CSC matrix.
    values: Any
    #: All positive; None stands for ones.
    weights: Array | None = None

    def weights_at(self, chosen: Index) -> Array:
        return (np.ones(self.values.shape[0]) if self.weights is None else self.weights)[chosen]

    def dense(self, chosen: Index) -> Array:
        return as_dense(self.values[chosen])

    def among(self, members: Index) -> "Rows":
        return Rows(self.values[:, members], self.weights)

    def moments(self, statistic: Statistic, chosen: Index = ALL) -> Moments:
        if not scipy.sparse.issparse(self.values):
            weights = None if self.weights is None else self.weights[chosen]
            return Moments(self.values[chosen], statistic, weights)
        n, weights = self.values.shape[0], self.weights_at(chosen)
        if len(weights) < n / 2:
            return SparseMoments(self.values[chosen], statistic, weights)
        return SparseMoments(self.values, statistic, np.bincount(np.arange(n)[chosen], weights, n))

    def normal_scores(self, chosen: Index) -> Array:
        """Ranked among all rows."""
        parts = (as_dense(self.values[:, span]) for span in spans(self.values.shape[1]))
        return np.hstack([normal_scores(part, self.weights)[chosen] for part in parts])

    def in_units(self, centre: Array, units: Array) -> "Rows":
        """A sparse table takes no centre."""
        if scipy.sparse.issparse(self.values):
            data = self.values.data / np.repeat(units, np.diff(self.values.indptr))
            layout = data, self.values.indices, self.values.indptr
            return Rows(scipy.sparse.csc_array(layout, self.values.shape), self.weights)
        return Rows((self.values - centre) / units, self.weights)
