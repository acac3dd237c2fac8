"""The test of one pair: Student's t test, on the rows that the pair effectively has.

Take the pair's scores u and v, centred and of unit length, with r = Σuv. Heavy tails multiply the
variance of r by k = max(1, (n + 2)·Σ(uv)² / (1 + 2r²)), and dependent rows by g ≥ 1. With ν free
rows, the test has (ν/g − 1)/k degrees of freedom. It is the plain t test where k = g = 1.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import betainc, betaincinv, ndtr, ndtri

from .._statistics.base import Method, Statistic
from .._statistics.dependence import pilot_among
from .._statistics.spearman import Spearman
from .._support.blocks import Index, ratio
from .._support.types import Array
from .lattice import Lattice

# r²/Σ(uv)² is about the number of rows that support a correlation. Below this, a chance meeting of
# two rare values would pass the t test, so the pair must also pass a test that trusts no shape.
_LEAST_SUPPORTING_ROWS = 2.5
_FEW_ROWS, _TAIL_PILOT_SIZE = 30, 60


class Tested(NamedTuple):
    """Some pairs, with their r, their degrees of freedom and their p values."""

    i: Array
    j: Array
    r: Array
    freedom: Array
    p: Array

    def where(self, chosen: Array) -> "Tested":
        return Tested(*(column[chosen] for column in self))


def _at(block: Array, i: Array, j: Array) -> Array:
    return block[i, j] if block.ndim else np.full(len(i), block)


def _tails(n: Array, squares: Array, r: Array) -> Array:
    return (n + 2) * squares / (1 + 2 * r * r)


class PairTest:
    def __init__(self, statistic: Statistic) -> None:
        self.statistic, rows = statistic, statistic.rows
        # Holes can take away the heaviest rows, which raises Kish's number.
        most = rows.count - rows.rank if rows.present is None else rows.copies.sum()
        self._most_freedom = max(float(most) - statistic.scores.centres - 1, 1e-3)

    @cached_property
    def _typical_k(self) -> float:
        statistic, scores = self.statistic, self.statistic.scores
        pilot = pilot_among(np.flatnonzero(statistic.scale), statistic.rows, _TAIL_PILOT_SIZE)
        i, j = np.triu_indices(len(pilot), 1)
        n = _at(statistic.rows.shared(pilot, pilot), i, j)
        r = scores.correlation(pilot, pilot)[i, j]
        return (
            float(np.median(_tails(n, scores.squared_products(pilot, pilot, i, j), r)))
            if len(i)
            else 1.0
        )

    @cached_property
    def _of_ranks(self) -> "PairTest | None":
        """Among few rows, one often carries even a real pair. Its ranks can then vouch for it."""
        rows = self.statistic.rows
        if rows.count > _FEW_ROWS or not self.statistic.has_units:
            return None
        return PairTest(Method(Spearman).of(rows.piece(rows.row_weights > 0)))

    @cached_property
    def _lattice(self) -> Lattice:
        return Lattice(self.statistic.rows)

    def least_p(self, sizes: Array) -> Array:
        """No pair with such an |r| has a lower p value."""
        return betainc(self._most_freedom / 2, 0.5, 1 - sizes**2)

    def least_size(self, p: float) -> float:
        """No pair with a lower |r| has such a p value."""
        return float(betaincinv(0.5, self._most_freedom / 2, 1 - p) ** 0.5) * (1 - 1e-6)

    def block(self, rows: Index, columns: Index) -> Array:
        """Each pair's r, and 0 where it cannot be tested."""
        block = self.statistic.tested(rows, columns)
        if self.statistic.rows.present is not None:
            block[self.statistic.rows.unobserved(rows, columns)] = 0
        return block

    def at(self, rows: Index, columns: Index, i: Array, j: Array, r: Array, most: float) -> Tested:
        """Test the pairs (i, j) of a block. A p value above ``most`` may be given as 1."""
        if not len(i):
            return Tested(i, j, r, r, r)
        statistic, scores, r = self.statistic, self.statistic.scores, np.clip(r, -1, 1)
        n, g = (
            _at(f(rows, columns), i, j)
            for f in (statistic.rows.shared, statistic.evidence.inflations)
        )
        free = (
            n * (1 - np.maximum(scores.spent[rows][i], scores.spent[columns][j])) - scores.centres
        )
        squares = scores.squared_products(rows, columns, i, j)
        # Alike columns have alike errors in their profiles, which would pass for dependence.
        g = np.maximum(g * (1 - statistic.evidence.profile_error * r * r), 1)
        k = _tails(n, squares, r)
        # A pair's own k is noisy. It is trusted if high, and else drawn to the typical one.
        k += np.maximum(self._typical_k - k, 0) * statistic.tail_rows / (statistic.tail_rows + n)
        # Dependent rows add to that noise, of which only the upward errors would count.
        k = np.maximum(k - 2 * (g**0.5 - 1) / n**0.5, 1)
        freedom, p = np.maximum(free / g - 1, 0) / k, np.ones(len(i))

        # Wallace's bound on the normal deviate spares most pairs the t distribution.
        unexplained = np.maximum(1 - r * r, 1e-300)
        may_pass = (-freedom * np.log(unexplained) >= ndtri(most / 2) ** 2) & (freedom > 0)
        p[may_pass] = betainc(freedom[may_pass] / 2, 0.5, unexplained[may_pass])

        ends = np.arange(statistic.d)[rows][i], np.arange(statistic.d)[columns][j]
        if not statistic.has_units:  # Scores that keep only the order match by chance.
            p = np.minimum(p + self._lattice.chance_of_like_order(*ends), 1)

        is_coarse = self._lattice.is_coarse(*ends)
        few = np.flatnonzero(may_pass & (is_coarse | (r * r < _LEAST_SUPPORTING_ROWS * squares)))
        spread = np.maximum(squares[few] / (1 + statistic.widening * r[few] ** 2), 1 / n[few])
        wary = 2 * ndtr(-ratio(np.abs(r[few]), np.sqrt(spread * g[few])))
        if len(few) and (ranks := self._of_ranks) is not None:
            alike = ranks.block(rows, columns)[i[few], j[few]]
            alike *= alike * r[few] > 0
            wary = np.minimum(wary, ranks.at(rows, columns, i[few], j[few], alike, most).p)
        p[few] = np.maximum(p[few], wary)
        return Tested(i, j, r, freedom, p)

    def passes(self, rows: Index, columns: Index, critical: float) -> Array:
        """Which pairs of a block have a p value of at most ``critical``."""
        block = self.block(rows, columns)
        found = np.abs(block) >= self.least_size(critical)
        found = np.triu(found, 1) if rows is columns else found
        i, j = np.nonzero(found)
        found[i, j] = self.at(rows, columns, i, j, block[i, j], critical).p <= critical
        return found | found.T if rows is columns else found
