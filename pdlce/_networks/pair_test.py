"""The test of one pair: Student's t test, on the rows that the pair effectively has.

Heavy tails and dependent rows multiply the variance of r. A model gives that factor for the typical
pair, and the pair's own sums overrule the model where they give more. A continuity correction keeps
coarse columns from fitting each other perfectly. docs/networks.md has the formulas.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import betainc, betaincinv, chdtri, ndtr, ndtri, stdtr, stdtrit

from .._correlation.base import Statistic
from .._correlation.cluster_robust import ClusterRobustVariance
from .._correlation.columns import Columns
from .._correlation.dependence import Dependence, pilot_variables, unit_columns
from .._correlation.link import fisher_z
from .._utils.blocks import Index, ratio
from .._utils.types import Array

TAIL_PILOT_SIZE = 60
# A pair's sums overrule the model if they are as high with less than this chance. At 0.5, twenty
# subjects would lose a fifth of their power.
_DISAGREEMENT = 0.1
_TIED, _SORTED_CELLS = 0.1, 2**22


class TestedPairs(NamedTuple):
    """Some pairs, with their r and their p values."""

    i: Array
    j: Array
    r: Array
    #: How far the 95% interval reaches in Fisher's z.
    reach: Array
    p: Array
    #: The rows that the pair shares.
    n: Array

    def where(self, chosen: Array) -> "TestedPairs":
        return TestedPairs(*(column[chosen] for column in self))


def _at(block: Array, i: Array, j: Array) -> Array:
    return block[i, j] if block.ndim else np.full(len(i), block)


def beyond(least: float, p: Array, estimates: Array, ends: Array) -> Array:
    """The p values that a correlation's size exceeds ``least``: McCarthy and Smyth's TREAT."""
    inner = np.where(estimates > 0, ends[0], -ends[1])
    size, inner, bar = map(fisher_z, (np.abs(estimates), inner, np.array(least)))
    error = np.maximum(size - inner, 1e-12) / ndtri(0.975)
    return np.clip(ndtr((bar - size) / error) + ndtr(-(bar + size) / error), p, 1)


def _overruled(
    factors: Array, modelled: Array, n: Array, own: ClusterRobustVariance, shortfall: float
) -> tuple[Array, Array]:
    """``factors``, and those by each cut's sums, with Satterthwaite's degrees of freedom."""
    chance = chdtri(own.freedom, _DISAGREEMENT) / own.freedom
    raised = np.where(n * own.variance > chance * factors, n * own.variance, factors)
    # Only what the sums add is noisy. But a model that is half short lends the first cut nothing.
    added = 1 - modelled / raised
    added[:1] = np.maximum(added[:1], min(2 * (shortfall - 1), 1))
    degrees = own.freedom / np.maximum(added, 1e-6) ** 2
    return np.vstack([factors, raised]), np.vstack([np.full(factors.shape, np.inf), degrees])


def _tails(
    scores: Columns, rows: Index, columns: Index, i: Array, j: Array, r: Array, n: Array
) -> Array:
    """k, which has the mean 1 on Gaussian rows."""
    return (n + 2) * scores.squared_products(rows, columns, i, j) / (1 + 2 * r * r)


def typical_tails(statistic: Statistic, pilot: Array) -> float:
    """The median k among some columns, and at least 1."""
    pilot, scores = pilot[statistic.scale[pilot] > 0], statistic.scores
    i, j = np.triu_indices(len(pilot), 1)
    n, r = statistic.rows.shared(pilot, pilot), scores.correlation(pilot, pilot)
    tails = _tails(scores, pilot, pilot, i, j, r[i, j], _at(n, i, j))
    return max(float(np.median(tails)), 1.0) if len(i) else 1.0


class PairTest:
    def __init__(self, statistic: Statistic, min_correlation: float = 0.0) -> None:
        self.statistic, self._least, rows = statistic, min_correlation, statistic.rows
        # Holes can take away the heaviest rows, which raises Kish's number.
        most = rows.count - rows.rank if rows.present is None else rows.copies.sum()
        self._most_freedom = max(float(most) - statistic.scores.centres - 1, 1e-3)

    @cached_property
    def _typical_tails(self) -> float:
        varying, rows = np.flatnonzero(self.statistic.scale), self.statistic.rows
        return typical_tails(self.statistic, pilot_variables(varying, rows, TAIL_PILOT_SIZE))

    @cached_property
    def _steps(self) -> Array:
        """The mean gap between a column's ordered scores, each gap weighted by its own length."""
        scores, width = self.statistic.scores, _SORTED_CELLS // self.statistic.rows.n + 1
        # The t law is exact for Gaussian measurements, whose steps are seldom larger than this.
        found, smooth = np.empty(self.statistic.d), 5 / self.statistic.rows.count**0.5
        for some in (slice(left, left + width) for left in range(0, len(found), width)):
            cells = np.hstack([x for x, _ in scores.standardised(some)])
            if (present := scores.rows.present) is not None:
                cells[present[some] == 0] = np.nan
            gaps = np.diff(np.sort(cells))
            is_continuous = ((gaps == 0).mean(axis=1) < _TIED) & self.statistic.has_units
            gaps = np.fmax(gaps, 0, out=gaps)
            steps = ratio(np.einsum("jn,jn->j", gaps, gaps), gaps.sum(axis=1))
            found[some] = steps * (steps > smooth * is_continuous)
        return found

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

    def at(
        self, rows: Index, columns: Index, i: Array, j: Array, r: Array, most: float
    ) -> TestedPairs:
        """Test the pairs (i, j) of a block. A p value above ``most`` may be given as 1."""
        if not len(i):
            return TestedPairs(i, j, r, r, r, r)
        statistic, scores, r = self.statistic, self.statistic.scores, np.clip(r, -1, 1)
        n, sample_size = _at(statistic.shared(rows, columns), i, j), statistic.sample_size
        g = _at(sample_size.inflations(rows, columns), i, j)
        spent = np.maximum(scores.df_used_fraction[rows][i], scores.df_used_fraction[columns][j])
        free = np.maximum(n * (1 - spent) - scores.centres - g, 0)
        k, modelled = _tails(scores, rows, columns, i, j, r, n), g * self._typical_tails
        factors = np.maximum(modelled, k)
        step = self._steps[rows][i] * self._steps[columns][j] / np.maximum(n, 1)
        odds = r * r / np.maximum(1 - r * r + 2 * step, 1e-300)

        # Wallace's bound on the normal deviate spares most pairs the rest.
        some = np.flatnonzero(free / factors * np.log1p(odds) >= ndtri(most / 2) ** 2)
        factors, degrees = factors[None, some], np.full((1, len(some)), np.inf)
        if isinstance(sample_size, Dependence):
            left, right = unit_columns(scores, rows), unit_columns(scores, columns)
            own = sample_size.sums.at(left, right, i[some], j[some])
            by_model = np.maximum(modelled / sample_size.shortfall, k)[some]
            factors, degrees = _overruled(factors, by_model, n[some], own, sample_size.shortfall)
        p, reach = np.ones(len(i)), np.full(len(i), np.inf)
        freedom = np.maximum(free[some] / factors, 1e-6)
        degrees = np.minimum(degrees, freedom)
        p[some] = 2 * stdtr(degrees, -np.sqrt(freedom * odds[some])).max(axis=0)
        quantiles = stdtrit(degrees, 0.975) if statistic.rows.are_dependent else ndtri(0.975)
        reach[some] = (quantiles / np.sqrt(np.maximum(freedom - 1, 1e-6))).max(axis=0)
        if self._least and len(some):
            a, b = np.arange(statistic.d)[rows][i[some]], np.arange(statistic.d)[columns][j[some]]
            p[some] = beyond(self._least, p[some], *self.estimates(a, b, r[some], reach[some]))
        return TestedPairs(i, j, r, reach, p, _at(statistic.rows.records(rows, columns), i, j))

    def estimates(self, i: Array, j: Array, r: Array, reach: Array) -> tuple[Array, Array]:
        """The method's correlations at the pairs (i, j), and both ends of their intervals."""
        found = self.statistic.from_tested(i, j, r)
        return found, self.statistic.link.interval(i, j, r, found, reach)

    def passes(self, rows: Index, columns: Index, critical: float) -> Array:
        """Which pairs of a block have a p value of at most ``critical``."""
        block = self.block(rows, columns)
        found = np.abs(block) >= self.least_size(critical)
        found = np.triu(found, 1) if rows is columns else found
        i, j = np.nonzero(found)
        found[i, j] = self.at(rows, columns, i, j, block[i, j], critical).p <= critical
        return found | found.T if rows is columns else found
