"""How much dependence between rows adds to the variance of each correlation.

It multiplies the variance at the pair (i, j) by g = 1 + a_i·a_j, where a_i is a short *profile* of
column i. Each entry of a profile belongs to one class of pairs of rows: those in the same group, or
those k steps apart in a series. It is the column's correlation within that class, times the root of
the class's number of pairs for each row. For a series, this is Bartlett's formula.
"""

from collections.abc import Iterator
from functools import cached_property

import numpy as np
import scipy.fft
import scipy.sparse
from scipy.special import chdtri

from .._data.per_row import group_codes
from .._data.rows import Rows
from .._utils.blocks import ALL, Index, products, ratio
from .._utils.types import Array
from .cluster_robust import UnitSums
from .columns import Columns
from .regression import regressors

#: Rows count as dependent once the mean of g exceeds this.
MARKED_INFLATION = 1.5
# Correlated columns have alike errors in their profiles, which add up to 0.75·r² of g. Taking all
# of it off would favour pairs that correlate by chance, and cost ten years of seasons their level.
_MAX_PROFILE_ERROR = 0.6
# The model stands unless the sums of clearly more than half of the pairs exceed it by this factor.
_AGREEMENT = 1.1
# The median of so many pairs is within about 4% of that of all pairs.
_PILOT_SIZE, _PILOT_PAIRS = 200, 250
_CELLS_AT_ONCE = 2**21


def pilot_variables(candidates: Array, rows: Rows, most: int = _PILOT_SIZE) -> Array:
    """Enough of these columns to show what the rows are like."""
    count = min(most, max(10, _CELLS_AT_ONCE // rows.values.shape[0]))
    return np.sort(np.random.default_rng(0).permutation(candidates)[:count])


def pilot_pairs(count: int) -> tuple[Array, Array]:
    """Enough pairs among so many columns to show what a typical pair is like."""
    i, j = np.triu_indices(count, 1)
    chosen = np.random.default_rng(0).choice(len(i), min(len(i), _PILOT_PAIRS), replace=False)
    return i[chosen], j[chosen]


def unit_columns(columns: Columns, members: Index) -> Array:
    """One variable a row, of unit length, each cell times the root of its row's weight."""
    parts = [scores * np.sqrt(weights) for scores, weights in columns.standardised(members)]
    return ratio(np.hstack(parts), np.sqrt(columns.rows.observed_weight[members])[:, None])


class Classes:
    """The classes of pairs of rows, each seen as a matrix C that marks its pairs.

    Taking out the mean and the covariates, by the projection M, correlates even independent rows.
    So a profile measures uᵀCu from what M alone would give, trace(MC)/trace(M).
    """

    def __init__(self, rows: Rows, centres: bool, lag_share: float = 1.0) -> None:
        """The weight of a lag falls to zero at ``lag_share`` of the rows. Seasons need all lags."""
        weights = rows.row_weights * (rows.count / rows.row_weights.sum())
        n, self._roots = len(weights), np.sqrt(weights)
        # What a row would add to a class by being paired with itself.
        self._own = weights / np.maximum(rows.copies, 1)
        self._codes = np.zeros(n, int) if rows.groups is None else group_codes(rows.groups)
        self._members = scipy.sparse.csr_array((self._roots, (self._codes, np.arange(n))))
        self._times, self.taper = None, np.empty(0)
        if rows.times is not None:
            starts = np.full(self._members.shape[0], rows.times.max())
            np.minimum.at(starts, self._codes, rows.times)
            self._times, reach = rows.times - starts[self._codes], max(2.0, lag_share * rows.n)
            lags = np.arange(1, min(np.ceil(reach), self._times.max() + 1))
            self.taper = (1 + np.cos(np.pi * lags / reach)) / 2

        removed = (regressors(rows) * np.sqrt(rows.row_weights)[:, None]).T
        removed = removed if centres else removed[:0]
        self.free = free = max(rows.count - len(removed), 1.0)
        self._pairs = self._sums(self._roots[None])[0]
        self._by_chance = -self._sums(removed).sum(axis=0) / free
        # The squared norm of MCM less its part along M: exact for groups, and close for lags.
        images = self._within_groups(removed)
        grouped = self._pairs[0] - 2 * (images**2).sum() + ((images @ removed.T) ** 2).sum()
        grouped -= free * self._by_chance[0] ** 2
        self._groups_matter = grouped > 1e-9 * max(self._pairs[0], 1)
        norms = np.r_[grouped * self._groups_matter, self._pairs[1:] * free / rows.count]
        scales = np.sqrt(ratio(np.array(free), norms * (norms > 1e-6)))
        self._factors = scales * np.r_[1, self.taper]

    def _within_groups(self, unit: Array) -> Array:
        return (self._members @ unit.T).T[:, self._codes] * self._roots - unit * self._own

    def _series_of_like_length(self) -> Iterator[tuple[Array, Array, int]]:
        """Their rows, a number for the series of each, and a length that holds them all."""
        lengths = np.zeros(self._members.shape[0], int)
        np.maximum.at(lengths, self._codes, np.asarray(self._times) + 1)
        octaves = np.ceil(np.log2(lengths))
        for octave in np.unique(octaves):
            chosen = np.flatnonzero(octaves[self._codes] == octave)
            yield chosen, group_codes(self._codes[chosen]), int(lengths[octaves == octave].max())

    def _sums(self, unit: Array) -> Array:
        """uᵀCu for each row u of ``unit``: first for the groups, then for each lag."""
        sums = np.zeros((len(unit), 1 + len(self.taper)))
        sums[:, 0] = ((self._members @ unit.T) ** 2).sum(axis=0) - unit**2 @ self._own
        if self._times is None:
            return sums
        for chosen, series, length in self._series_of_like_length():
            lags = min(length - 1, len(self.taper))
            size = scipy.fft.next_fast_len(length + lags, real=True)
            laid_out = np.zeros((len(unit), series.max() + 1, size))
            laid_out[:, series, self._times[chosen]] = unit[:, chosen] * self._roots[chosen]
            power = (np.abs(scipy.fft.rfft(laid_out)) ** 2).sum(axis=1)
            sums[:, 1 : lags + 1] += 2 * scipy.fft.irfft(power, size)[:, 1 : lags + 1]
        return sums

    def profiles(self, columns: Columns, members: Index = ALL) -> Array:
        """One row for each of ``members``."""
        chosen, found = np.arange(columns.rows.d)[members], [np.empty((0, len(self._factors)))]
        width = max(1, _CELLS_AT_ONCE // len(self._roots))
        for start in range(0, len(chosen), width):
            some = chosen[start : start + width]
            excess = self._sums(unit_columns(columns, some)) - self._by_chance
            if self._groups_matter:  # A lag counts only for what it adds to its group.
                excess[:, 1:] -= np.outer(excess[:, 0], self._pairs[1:] / self._pairs[0])
            found.append(excess * self._factors * (columns.squares[some] > 0)[:, None])
        return np.vstack(found)


def mean_excess(profiles: Array) -> float:
    """The mean of a_i·a_j over the pairs of different variables."""
    count, sums = len(profiles), profiles.sum(axis=0)
    return float(sums @ sums - (profiles**2).sum()) / max(count * (count - 1), 1)


class EffectiveSampleSize:
    """What the rows of a sample are worth. These are independent."""

    #: The mean of g.
    inflation = 1.0
    #: By what the model's g is raised, to agree with the units' own sums at the typical pair.
    shortfall = 1.0

    def __init__(self, rows: Rows) -> None:
        self._free = max(rows.count - rows.rank, 1.0)

    @property
    def effective_n(self) -> float:
        """How many independent rows, with no covariates, would give as precise correlations."""
        return self._free / self.inflation

    def inflations(self, rows: Index, columns: Index) -> Array:
        """Each entry's g."""
        return np.ones(())


class Dependence(EffectiveSampleSize):
    """The profiles of some columns whose rows depend on each other, checked against unit sums."""

    def __init__(self, columns: Columns) -> None:
        super().__init__(rows := columns.rows)
        self._columns, self._classes = columns, Classes(rows, columns.centres)
        self._profile_error = min(2 * (self._classes.taper**2).sum() / rows.n, _MAX_PROFILE_ERROR)
        pilot = pilot_variables(np.flatnonzero(columns.squares), rows)
        unit, (i, j) = unit_columns(columns, pilot), pilot_pairs(len(pilot))
        profiles = self._classes.profiles(columns, pilot)
        modelled = self._modelled(profiles @ profiles.T, unit @ unit.T)[i, j]
        self.sums = UnitSums(rows, mean := float(modelled.mean()) if len(i) else 1.0)
        if len(i):
            _, measured, freedom = self.sums.at(unit, unit, i, j)
            excess = measured / (modelled * chdtri(freedom, 0.5) / freedom)
            are_sure = (excess > _AGREEMENT).mean(axis=1) > 0.5 + 1 / len(i) ** 0.5
            self.shortfall = float(np.median(excess, axis=1).max(initial=1, where=are_sure))
        self.inflation = mean * self.shortfall

    def _modelled(self, excess: Array, r: Array) -> Array:
        return np.maximum((1 + excess) / (1 + self._profile_error * r * r), 1)

    def inflations(self, rows: Index, columns: Index) -> Array:
        r = self._columns.correlation(rows, columns) if self._profile_error else np.zeros(())
        return self._modelled(products(self._profiles, rows, columns), r) * self.shortfall

    @cached_property
    def _profiles(self) -> Array:
        return self._classes.profiles(self._columns)
