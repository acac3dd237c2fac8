"""The test of one pair: Student's t test, on the rows that the pair effectively has.

Heavy tails and dependent rows multiply the variance of r. A model gives that factor for the typical
pair, and the pair's own sums overrule the model where they give more. r first loses half a step of
its columns, which is Yates's correction. docs/networks.md has the formulas.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import betainc, betaincinv, chdtri, ndtri, stdtr, stdtrit

from .._statistics.base import Statistic
from .._statistics.dependence import Dependence, pilot_among, unit_columns
from .._statistics.unit_sums import Measured
from .._support.blocks import ALL, Index, ratio
from .._support.types import Array

_TAIL_PILOT_SIZE = 60
# A pair's sums overrule the model if they are as high with less than this chance. At 0.5, twenty
# subjects would lose a fifth of their power.
_DISAGREEMENT = 0.1
_SORTED_CELLS = 2**22


class Tested(NamedTuple):
    """Some pairs, with their r and their p values."""

    i: Array
    j: Array
    r: Array
    #: How far the 95% interval reaches in Fisher's z.
    reach: Array
    p: Array

    def where(self, chosen: Array) -> "Tested":
        return Tested(*(column[chosen] for column in self))


def _at(block: Array, i: Array, j: Array) -> Array:
    return block[i, j] if block.ndim else np.full(len(i), block)


def _overruled(factors: Array, modelled: Array, own: Measured) -> tuple[Array, Array]:
    """``factors``, and those by each cut's sums, with Satterthwaite's degrees of freedom."""
    chance = chdtri(own.freedom, _DISAGREEMENT) / own.freedom
    raised = np.where(own.factor > chance * factors, own.factor, factors)
    # Only what the sums add to the model is noisy.
    degrees = own.freedom / np.maximum(1 - modelled / raised, 1e-6) ** 2
    return np.vstack([factors, raised]), np.vstack([np.full(factors.shape, np.inf), degrees])


class PairTest:
    def __init__(self, statistic: Statistic) -> None:
        self.statistic, rows = statistic, statistic.rows
        # Holes can take away the heaviest rows, which raises Kish's number.
        most = rows.count - rows.rank if rows.present is None else rows.copies.sum()
        self._most_freedom = max(float(most) - statistic.scores.centres - 1, 1e-3)

    def _tails(self, rows: Index, columns: Index, i: Array, j: Array, r: Array, n: Array) -> Array:
        """k, which has the mean 1 on Gaussian rows."""
        squares = self.statistic.scores.squared_products(rows, columns, i, j)
        return (n + 2) * squares / (1 + 2 * r * r)

    @cached_property
    def typical_tails(self) -> float:
        statistic = self.statistic
        pilot = pilot_among(np.flatnonzero(statistic.scale), statistic.rows, _TAIL_PILOT_SIZE)
        i, j = np.triu_indices(len(pilot), 1)
        n, r = statistic.rows.shared(pilot, pilot), statistic.scores.correlation(pilot, pilot)
        tails = self._tails(pilot, pilot, i, j, r[i, j], _at(n, i, j))
        return max(float(np.median(tails)), 1.0) if len(i) else 1.0

    @cached_property
    def _steps(self) -> Array:
        """The mean gap between a column's ordered scores, each gap weighted by its own length."""
        scores, width = self.statistic.scores, _SORTED_CELLS // self.statistic.rows.n + 1
        found = np.empty(self.statistic.d)
        for some in (slice(left, left + width) for left in range(0, len(found), width)):
            cells = np.array(scores.in_deviations(ALL, some).T, np.float32, order="C")
            gaps = np.fmax(np.diff(np.sort(cells)), 0)
            found[some] = ratio(np.einsum("jn,jn->j", gaps, gaps), gaps.sum(axis=1))
        # The t law is exact for Gaussian measurements, whose gaps are seldom larger than this.
        return found * (found > self.statistic.has_units * 3 / self.statistic.rows.count**0.5)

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
        n, evidence = _at(statistic.rows.shared(rows, columns), i, j), statistic.evidence
        g = _at(evidence.inflations(rows, columns), i, j)
        spent = np.maximum(scores.spent[rows][i], scores.spent[columns][j])
        free = np.maximum(n * (1 - spent) - scores.centres - g, 0)
        factors = np.maximum(g * self.typical_tails, self._tails(rows, columns, i, j, r, n))
        size = np.maximum(np.abs(r) - self._steps[rows][i] * self._steps[columns][j] / (2 * n), 0)
        odds = size**2 / np.maximum(1 - size**2, 1e-300)

        # Wallace's bound on the normal deviate spares most pairs the rest.
        some = np.flatnonzero(free / factors * np.log1p(odds) >= ndtri(most / 2) ** 2)
        factors, degrees = factors[None, some], np.full((1, len(some)), np.inf)
        if isinstance(evidence, Dependence):
            left, right = unit_columns(scores, rows), unit_columns(scores, columns)
            own = evidence.sums.at(left, right, i[some], j[some])
            factors, degrees = _overruled(
                factors, g[some] * self.typical_tails / evidence.shortfall, own
            )
        freedom, p, reach = (
            np.maximum(free[some] / factors, 1e-6),
            np.ones(len(i)),
            np.full(len(i), np.inf),
        )
        t = np.sqrt(freedom * odds[some])
        p[some] = 2 * stdtr(np.minimum(degrees, freedom), -t).max(axis=0)
        quantiles = (
            stdtrit(np.minimum(degrees, freedom), 0.975)
            if statistic.rows.are_dependent
            else ndtri(0.975)
        )
        reach[some] = (quantiles / np.sqrt(np.maximum(freedom - 1, 1e-6))).max(axis=0)
        return Tested(i, j, r, reach, p)

    def passes(self, rows: Index, columns: Index, critical: float) -> Array:
        """Which pairs of a block have a p value of at most ``critical``."""
        block = self.block(rows, columns)
        found = np.abs(block) >= self.least_size(critical)
        found = np.triu(found, 1) if rows is columns else found
        i, j = np.nonzero(found)
        found[i, j] = self.at(rows, columns, i, j, block[i, j], critical).p <= critical
        return found | found.T if rows is columns else found
