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

from .._input.per_row import group_codes
from .._input.rows import Rows
from .._support.blocks import ALL, Index, products, ratio
from .._support.types import Array
from .columns import Columns
from .regression import regressors

#: Rows count as dependent once the mean of g exceeds this.
MARKED_INFLATION = 1.5
# Longer lags are mostly noise, so their weight falls to zero at this share of the rows.
_LAG_SHARE = 0.2
# Series that return to their past, as seasons do, keep all lags if that adds this share to g.
_RETURNING = 0.15
# The groups' own sums correct g if they exceed it by this share, on so many columns.
_WITHIN_CHANCE, _GROUP_PILOT_SIZE = 0.15, 60
_PILOT_SIZE = 200
_CELLS_AT_ONCE = 2**21


def pilot_among(candidates: Array, rows: Rows, most: int = _PILOT_SIZE) -> Array:
    """Enough of these columns to show what the rows are like."""
    count = min(most, max(10, _CELLS_AT_ONCE // rows.values.shape[0]))
    return np.sort(np.random.default_rng(0).permutation(candidates)[:count])


def unit_columns(columns: Columns, members: Index) -> Array:
    """One variable a row, of unit length, each cell times the root of its row's weight."""
    parts = [scores * np.sqrt(weights) for scores, weights in columns.standardised(members)]
    return (
        np.hstack(parts)
        / np.sqrt(np.maximum(columns.rows.observed_weight[members], 1e-300))[:, None]
    )


class Classes:
    """The classes of pairs of rows, each seen as a matrix C that marks its pairs.

    Taking out the mean and the covariates, by the projection M, correlates even independent rows.
    So a profile measures uᵀCu from what M alone would give, trace(MC)/trace(M).
    """

    def __init__(self, rows: Rows, centres: bool, lag_share: float = _LAG_SHARE) -> None:
        weights = rows.row_weights * (rows.count / rows.row_weights.sum())
        n, self._roots = len(weights), np.sqrt(weights)
        # What a row would add to a class by being paired with itself.
        self._own = weights / np.maximum(rows.copies, 1)
        self._codes = np.zeros(n, int) if rows.groups is None else group_codes(rows.groups)
        self._members = scipy.sparse.csr_array((self._roots, (np.arange(n), self._codes)))
        self._times, self.taper = None, np.empty(0)
        if rows.times is not None:
            starts = np.full(self._members.shape[1], rows.times.max())
            np.minimum.at(starts, self._codes, rows.times)
            self._times, reach = rows.times - starts[self._codes], max(2.0, lag_share * rows.n)
            lags = np.arange(1, min(np.ceil(reach), self._times.max() + 1))
            self.taper = (1 + np.cos(np.pi * lags / reach)) / 2

        removed = (regressors(rows) * np.sqrt(rows.row_weights)[:, None]).T[
            : None if centres else 0
        ]
        self.free = free = max(rows.count - len(removed), 1.0)
        self._pairs = self._sums(self._roots[None])[0]
        self._by_chance = -self._sums(removed).sum(axis=0) / free
        # The squared norm of MCM less its part along M: exact for groups, and close for lags.
        images = self._within_groups(removed)
        grouped = self._pairs[0] - 2 * (images**2).sum() + ((images @ removed.T) ** 2).sum()
        grouped -= free * self._by_chance[0] ** 2
        self._groups_matter = grouped > 1e-9 * max(self._pairs[0], 1)
        norms = np.r_[grouped * self._groups_matter, self._pairs[1:] * free / rows.count]
        self._factors = (
            np.sqrt(ratio(np.array(free), norms * (norms > 1e-6))) * np.r_[1, self.taper]
        )

    def _within_groups(self, unit: Array) -> Array:
        return unit @ self._members @ self._members.T - unit * self._own

    def _series_of_like_length(self) -> Iterator[tuple[Array, Array, int]]:
        """Their rows, a number for the series of each, and a length that holds them all."""
        lengths = np.zeros(self._members.shape[1], int)
        np.maximum.at(lengths, self._codes, np.asarray(self._times) + 1)
        octaves = np.ceil(np.log2(lengths))
        for octave in np.unique(octaves):
            chosen = np.flatnonzero(octaves[self._codes] == octave)
            yield chosen, group_codes(self._codes[chosen]), int(lengths[octaves == octave].max())

    def _sums(self, unit: Array) -> Array:
        """uᵀCu for each row u of ``unit``: first for the groups, then for each lag."""
        sums = np.zeros((len(unit), 1 + len(self.taper)))
        sums[:, 0] = ((unit @ self._members) ** 2).sum(axis=1) - unit**2 @ self._own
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


def _excess_by_class(profiles: Array) -> Array:
    count = len(profiles)
    return (profiles.sum(axis=0) ** 2 - (profiles**2).sum(axis=0)) / max(count * (count - 1), 1)


def mean_excess(profiles: Array) -> float:
    """The mean of a_i·a_j over the pairs of different variables."""
    return float(_excess_by_class(profiles).sum())


def _classes_for(columns: Columns, pilot: Array) -> Classes:
    """A series that only fades has negative long lags, from the loss of its mean."""
    near = Classes(columns.rows, columns.centres)
    if columns.rows.times is None or len(pilot) < 2:
        return near
    far = Classes(columns.rows, columns.centres, lag_share=1.0)
    profiles = far.profiles(columns, pilot)
    shares = np.r_[1, near.taper / far.taper[: len(near.taper)]]
    shares = np.pad(shares, (0, profiles.shape[1] - len(shares))) ** 2
    excess = _excess_by_class(profiles)
    added = (excess * (1 - shares)) @ (profiles.sum(axis=0) > 0)
    return far if added > _RETURNING * max(1 + excess @ shares, 1) else near


def _inflation_by_groups(columns: Columns, pilot: Array) -> float:
    """The mean of g, from how much the groups' parts of r vary beside the rows' parts."""
    rows, unit = columns.rows, unit_columns(columns, pilot)
    codes = group_codes(np.asarray(rows.groups))
    members = scipy.sparse.csr_array((np.ones(len(codes)), (codes, np.arange(len(codes)))))
    found = []
    for i, u in enumerate(unit[:-1], 1):
        others = unit[i:]
        parts = u * others - (others @ u)[:, None] * (u**2 + others**2) / 2
        by_group, by_row = ((members @ parts.T) ** 2).sum(axis=0), parts**2 @ (1 / rows.copies)
        found.append(ratio(by_group, by_row * (by_row > 1e-20)))
    shares = members @ rows.row_weights / rows.row_weights.sum()
    return float(np.concatenate(found).mean() / max(1 - shares @ shares, 0.5))


class Evidence:
    """What the rows of a sample are worth. These are independent."""

    #: The mean of g.
    inflation = 1.0
    #: The squared length of a profile's sampling error, as a share of g.
    profile_error = 0.0

    def __init__(self, rows: Rows) -> None:
        self._free = max(rows.count - rows.rank, 1.0)

    @property
    def effective_n(self) -> float:
        """How many independent rows, with no covariates, would give as precise correlations."""
        return self._free / self.inflation

    def inflations(self, rows: Index, columns: Index) -> Array:
        """Each entry's g."""
        return np.ones(())


class Dependence(Evidence):
    """The profiles of some columns whose rows depend on each other.

    Each ends in one more entry, the same for all. It holds what the classes miss of the likeness
    within groups, as when each subject has a slope of its own.
    """

    def __init__(self, columns: Columns) -> None:
        rows, varying = columns.rows, np.flatnonzero(columns.squares)
        super().__init__(rows)
        self._columns, pilot = columns, pilot_among(varying, rows)
        self.classes = _classes_for(columns, pilot)
        profiles, self._missed = self.classes.profiles(columns, pilot), 0.0
        if rows.groups is not None and len(pilot) > 1:
            some = pilot_among(np.arange(len(pilot)), rows, _GROUP_PILOT_SIZE)
            expected = max(1 + mean_excess(profiles[some]), 1)
            missed = _inflation_by_groups(columns, pilot[some]) - expected
            self._missed = missed if missed > _WITHIN_CHANCE * expected else 0.0
        self.inflation = max(1 + mean_excess(profiles) + self._missed, 1.0)
        if rows.times is not None:
            taper = self.classes.taper
            self.profile_error = min(2 * float(taper @ taper) / rows.n, 0.2)

    def inflations(self, rows: Index, columns: Index) -> Array:
        return np.maximum(1 + products(self.profiles, rows, columns), 1)

    @cached_property
    def profiles(self) -> Array:
        found = self.classes.profiles(self._columns)
        return np.c_[found, np.full(len(found), self._missed**0.5)]
