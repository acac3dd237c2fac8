"""The resampling units of a data set, which splits, subsamples and permutations all keep whole.

A unit is a group of observations, a block of a time series, or a random part of the records that
frequency weights count. For independent observations, each observation is a unit.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from .._utils.types import Array
from .per_row import renumber_groups
from .rows import Rows

# A single series is cut into this many blocks. They are few and long, so that neighbouring blocks
# are nearly independent, yet there are many ways to choose among them.
_N_SERIES_BLOCKS = 10
# Large frequencies are divided into this many parts, so that the cost does not grow with them.
_N_FREQUENCY_PARTS = 20


class _DividedFrequencies(NamedTuple):
    """The rows that result from dividing each row's frequency among several units."""

    #: The original row of which each new row is a copy.
    original_rows: Array
    #: The number of records that each new row stands for.
    frequencies: Array


@dataclass(frozen=True)
class ResamplingUnits:
    """An assignment of observations to resampling units."""

    #: The unit of each row, numbered from 0. If frequencies are divided, these are the new rows.
    codes: Array
    #: The new rows if frequencies are divided, and otherwise None.
    divided_frequencies: _DividedFrequencies | None = None

    @property
    def count(self) -> int:
        """The number of units."""
        return int(self.codes.max()) + 1

    def of(self, rows: Rows) -> Rows:
        """Return the rows that ``codes`` refers to: ``rows``, with any frequencies divided."""
        if self.divided_frequencies is None:
            return rows
        return replace(
            rows.at(self.divided_frequencies.original_rows),
            weights=self.divided_frequencies.frequencies,
        )

    def rows_in(self, units: Array) -> Array:
        """Return the positions of the rows of these units. A repeated unit repeats its rows."""
        rows_by_unit = np.argsort(self.codes, kind="stable")
        unit_sizes = np.bincount(self.codes)
        # Each unit is one run of ``rows_by_unit``, and is shifted to become one run of the result.
        sizes = unit_sizes[units]
        shifts = np.cumsum(unit_sizes)[units] - np.cumsum(sizes)
        return rows_by_unit[np.arange(sizes.sum()) + np.repeat(shifts, sizes)]


def is_one_series(rows: Rows) -> bool:
    """Return whether the observations form a single time series."""
    return rows.times is not None and (rows.groups is None or not np.ptp(rows.groups))


def _divide_frequencies(frequencies: Array, seed: int) -> ResamplingUnits:
    """Make a unit of each record if they are few, and otherwise deal them into random parts."""
    if frequencies.sum() <= _N_FREQUENCY_PARTS * len(frequencies):
        original_rows = np.repeat(np.arange(len(frequencies)), frequencies)
        n_records = len(original_rows)
        return ResamplingUnits(
            np.arange(n_records), _DividedFrequencies(original_rows, np.ones(n_records))
        )

    probabilities = np.full(_N_FREQUENCY_PARTS, 1 / _N_FREQUENCY_PARTS)
    counts = np.random.default_rng(seed).multinomial(frequencies, probabilities)
    original_rows, parts = np.nonzero(counts)
    divided = _DividedFrequencies(original_rows, counts[original_rows, parts].astype(float))
    return ResamplingUnits(renumber_groups(parts), divided)


def _blocks_of_equal_weight(weights: Array) -> Array:
    """Cut a series into contiguous blocks of about equal weight, and return each row's block.

    With decaying weights, the last of several blocks of equal length would hold nearly all the
    weight, and the others could tell nothing about it.
    """
    weights = weights / weights.max()  # Equal weights become ones, whose sums are exact.
    n_blocks = min(_N_SERIES_BLOCKS, len(weights))
    weight_before = np.cumsum(np.r_[0, weights[:-1]])
    blocks = np.minimum(weight_before * n_blocks // weights.sum(), n_blocks - 1)
    # One heavy observation may take the place of several blocks.
    return renumber_groups(blocks.astype(int))


def find_resampling_units(rows: Rows, seed: int) -> ResamplingUnits:
    """Return the resampling units of the observations. ``seed`` matters only for frequencies."""
    n = rows.values.shape[0]
    if is_one_series(rows):
        return ResamplingUnits(_blocks_of_equal_weight(rows.row_weights))
    if rows.groups is not None:
        return ResamplingUnits(renumber_groups(rows.groups))
    if rows.are_frequencies:
        return _divide_frequencies(rows.row_weights.astype(np.int64), seed)
    return ResamplingUnits(np.arange(n))
