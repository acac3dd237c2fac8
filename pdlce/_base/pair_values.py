"""Numbers that belong to pairs of variables, such as sample correlations, stored by their pair.

The order in which a matrix lists its entries can change, and so can the entries themselves. So a
pair's number is always looked up by the pair, and never by its position in a list.
"""

from typing import NamedTuple

import numpy as np

from .._utils.types import Array


def _keys(i: Array, j: Array) -> Array:
    """Return one integer for each pair, such that pairs sort by i and then by j."""
    return (i.astype(np.int64) << 32) + j


class PairValues(NamedTuple):
    """One number for each of some pairs (i, j), where i < j, sorted by i and then by j."""

    i: Array
    j: Array
    values: Array

    @classmethod
    def of(cls, i: Array, j: Array, values: Array) -> "PairValues":
        """Return the values of pairs that come in any order."""
        order = np.argsort(_keys(i, j), kind="stable")
        return cls(i[order].astype(np.int32), j[order].astype(np.int32), values[order])

    def at(self, i: Array, j: Array) -> Array:
        """Return the value of each pair (i, j), or NaN for a pair that has none."""
        if len(self.values) == 0:
            return np.full(len(i), np.nan)
        keys = _keys(self.i, self.j)
        wanted = _keys(i, j)
        positions = np.minimum(np.searchsorted(keys, wanted), len(keys) - 1)
        return np.where(keys[positions] == wanted, self.values[positions], np.nan)

    def renumbered(self, positions: Array) -> "PairValues":
        """Return the same values after each variable k has become variable ``positions[k]``."""
        return self.of(positions[self.i], positions[self.j], self.values)
