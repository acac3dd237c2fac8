"""The test that a pair of variables is uncorrelated: Student's t test at an effective sample size.

The test is of r, the correlation of the two variables' scores on the n observations that they have
in common. Its degrees of freedom are divided by a *variance factor*, by which the variance of r
exceeds that on independent Gaussian data. Two things raise that factor:

- g, the variance inflation from dependent observations, which a model of the dependence gives;
- k, the pair's fourth-moment factor, which is 1 on average for Gaussian data and larger for heavy
  tails.

The factor is g times the typical k. The pair's own k, or its cluster-robust variance, replaces that
where it is larger. A continuity correction keeps coarse variables from fitting each other
perfectly. docs/methods/networks.md explains the method.

Pairs are tested in blocks of the correlation matrix. ``rows`` and ``columns`` select the variables
of a block, and i and j are positions within it.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import betainc, betaincinv, chdtri, ndtr, ndtri, stdtr, stdtrit

from .._correlation.base import Statistic
from .._correlation.cluster_robust import ClusterRobustVariance
from .._correlation.columns import Columns
from .._correlation.dependence import Dependence, pilot_variables, unit_length_scores
from .._correlation.link import fisher_z
from .._utils.blocks import Index, divide_or_zero
from .._utils.types import Array

#: The typical k is the median over the pairs of this many variables.
TAIL_PILOT_SIZE = 60
# A pair's cluster-robust variance replaces the model's if it is significantly larger at this level.
# At 0.5, twenty subjects would lose a fifth of their power.
_OVERRULE_LEVEL = 0.1
# A variable counts as continuous if less than this proportion of its sorted values are ties.
_MAX_TIED_PROPORTION = 0.1
# The step of Gaussian measurements seldom exceeds this over √n.
_GAUSSIAN_STEP = 5
# About this many values are sorted at a time, which bounds the memory.
_SORTED_VALUES = 2**22


class TestedPairs(NamedTuple):
    """The test results of some pairs (i, j). Each field has one entry for each pair."""

    i: Array
    j: Array
    #: The correlation that was tested.
    r: Array
    #: Half the width of the 95% confidence interval, in Fisher's z.
    half_width: Array
    #: The two-sided p value.
    p: Array
    #: The number of observations in which both variables are present.
    n: Array

    def where(self, selection: Array) -> "TestedPairs":
        """Select or reorder the pairs, by a mask or by indices."""
        return TestedPairs(*(field[selection] for field in self))


def _entries(block: Array, i: Array, j: Array) -> Array:
    """Return the entries (i, j) of a block, which is a scalar if all its entries are equal."""
    return block[i, j] if block.ndim else np.full(len(i), block)


def min_correlation_p_values(
    min_correlation: float, p_of_zero: Array, estimates: Array, intervals: Array
) -> Array:
    """Return the p values of the null hypothesis that |correlation| ≤ ``min_correlation``.

    This adapts McCarthy and Smyth's TREAT. It uses a normal law for Fisher's z where they use a t
    law, and takes the standard error from the end of the 95% interval that faces zero. No p value
    is below ``p_of_zero``, that of the test against zero.
    """
    inner_end = np.where(estimates > 0, intervals[0], -intervals[1])
    z = fisher_z(np.abs(estimates))
    z_null = fisher_z(np.array(min_correlation))
    error = np.maximum(z - fisher_z(inner_end), 1e-12) / ndtri(0.975)
    return np.clip(ndtr((z_null - z) / error) + ndtr(-(z_null + z) / error), p_of_zero, 1)


def _with_cluster_robust_factors(
    factors: Array, model_factors: Array, n: Array, robust: ClusterRobustVariance, shortfall: float
) -> tuple[Array, Array]:
    """Add the variance factors that the pairs' cluster-robust variances give.

    ``robust`` has one row for each way to divide the observations into clusters. ``factors`` has
    been calibrated by multiplying the model's g by ``shortfall``, and ``model_factors`` has not.

    Returns the factors and their degrees of freedom, each of shape (1 + n_clusterings, n_pairs).
    The first row is ``factors``, which count as exact.
    """
    critical_ratio = chdtri(robust.degrees_of_freedom, _OVERRULE_LEVEL) / robust.degrees_of_freedom
    robust_factors = n * robust.variance
    raised = np.where(robust_factors > critical_ratio * factors, robust_factors, factors)

    # These degrees of freedom are adapted from Satterthwaite's, and are not his formula, which is
    # for a sum of independent variance estimates. Here the model's part of the variance is taken as
    # exact, and the excess over it as an estimate with the clusters' degrees of freedom.
    noisy_fraction = 1 - model_factors / raised
    # The more the model had to be raised, the less it is trusted at the first clustering. From a
    # shortfall of 1.5 on, the whole variance there counts as estimated.
    noisy_fraction[:1] = np.maximum(noisy_fraction[:1], min(2 * (shortfall - 1), 1))
    factor_df = robust.degrees_of_freedom / np.maximum(noisy_fraction, 1e-6) ** 2
    return np.vstack([factors, raised]), np.vstack([np.full(factors.shape, np.inf), factor_df])


def _tail_factors(
    scores: Columns, rows: Index, columns: Index, i: Array, j: Array, r: Array, n: Array
) -> Array:
    """Return each pair's k: the sum of its squared products, over what Gaussian data would give."""
    return (n + 2) * scores.squared_products(rows, columns, i, j) / (1 + 2 * r * r)


def typical_tail_factor(statistic: Statistic, pilot: Array) -> float:
    """Return the median k over the pairs of the ``pilot`` variables, or 1 if that is larger."""
    scores = statistic.scores
    pilot = pilot[statistic.scale[pilot] > 0]
    i, j = np.triu_indices(len(pilot), 1)
    n = _entries(statistic.rows.joint_sample_size(pilot, pilot), i, j)
    r = scores.correlation(pilot, pilot)[i, j]
    k = _tail_factors(scores, pilot, pilot, i, j, r, n)
    return max(float(np.median(k)), 1.0) if len(i) else 1.0


class PairTest:
    """Tests pairs of a statistic's variables for a correlation beyond ±``min_correlation``."""

    def __init__(self, statistic: Statistic, min_correlation: float = 0.0) -> None:
        self.statistic = statistic
        self._min_correlation = min_correlation

        rows = statistic.rows
        # Missing values can remove the observations of highest weight, which raises Kish's
        # effective sample size. Then only the plain number of observations bounds it.
        max_n = (
            rows.effective_n - rows.covariate_rank
            if rows.observed_mask is None
            else rows.record_counts.sum()
        )
        #: No pair has more degrees of freedom than this.
        self._max_df = max(float(max_n) - statistic.scores.centres - 1, 1e-3)

    @cached_property
    def _typical_tail_factor(self) -> float:
        varying = np.flatnonzero(self.statistic.scale)
        pilot = pilot_variables(varying, self.statistic.rows, TAIL_PILOT_SIZE)
        return typical_tail_factor(self.statistic, pilot)

    @cached_property
    def _steps(self) -> Array:
        """The coarseness of each variable, for the continuity correction.

        A variable's step is the mean gap between its sorted scores, with each gap weighted by its
        own length.
        """
        statistic = self.statistic
        scores = statistic.scores
        gaussian_step = _GAUSSIAN_STEP / statistic.rows.effective_n**0.5
        chunk_size = _SORTED_VALUES // statistic.rows.n + 1

        steps = np.empty(statistic.d)
        for start in range(0, statistic.d, chunk_size):
            chunk = slice(start, start + chunk_size)
            values = np.hstack([piece for piece, _ in scores.standardised(chunk)])
            if scores.rows.observed_mask is not None:
                values[scores.rows.observed_mask[chunk] == 0] = np.nan
            gaps = np.diff(np.sort(values))
            is_continuous = ((gaps == 0).mean(axis=1) < _MAX_TIED_PROPORTION) & statistic.has_units
            gaps = np.fmax(gaps, 0, out=gaps)  # The gaps next to missing values become zero.
            mean_gaps = divide_or_zero(np.einsum("jn,jn->j", gaps, gaps), gaps.sum(axis=1))
            # The t law is exact for Gaussian measurements, so steps like theirs are not corrected.
            ignored_up_to = np.where(is_continuous, gaussian_step, 0)
            steps[chunk] = mean_gaps * (mean_gaps > ignored_up_to)
        return steps

    def min_p_value(self, abs_r: Array) -> Array:
        """Return the lowest p value that a pair with this |r| can have."""
        return betainc(self._max_df / 2, 0.5, 1 - abs_r**2)

    def min_abs_r(self, p: float) -> float:
        """Return the lowest |r| at which a pair can have this p value, less a rounding margin."""
        return float(betaincinv(0.5, self._max_df / 2, 1 - p) ** 0.5) * (1 - 1e-6)

    def block(self, rows: Index, columns: Index) -> Array:
        """Return the r of each pair of a block, and 0 where it has too few observations to test."""
        block = self.statistic.tested(rows, columns)
        if self.statistic.rows.observed_mask is not None:
            block[self.statistic.rows.unobserved(rows, columns)] = 0
        return block

    def at(
        self, rows: Index, columns: Index, i: Array, j: Array, r: Array, max_p: float
    ) -> TestedPairs:
        """Test the pairs (i, j) of a block, whose entries of :meth:`block` are ``r``.

        A pair whose p value exceeds ``max_p`` may get the p value 1 and an unbounded interval.
        """
        if not len(i):
            return TestedPairs(i, j, r=r, half_width=r, p=r, n=r)  # All of these are empty.
        statistic = self.statistic
        scores = statistic.scores
        sample_size = statistic.sample_size
        r = np.clip(r, -1, 1)
        n = _entries(statistic.joint_sample_size(rows, columns), i, j)
        g = _entries(sample_size.inflations(rows, columns), i, j)
        k = _tail_factors(scores, rows, columns, i, j, r, n)

        # For independent observations without covariates, g is 1 and this is the usual n − 2.
        df_used_fraction = np.maximum(
            scores.df_used_fraction[rows][i], scores.df_used_fraction[columns][j]
        )
        residual_df = np.maximum(n * (1 - df_used_fraction) - scores.centres - g, 0)
        typical_factors = g * self._typical_tail_factor
        factors = np.maximum(typical_factors, k)

        # t² over its degrees of freedom is r² / (1 − r²), here with the continuity correction.
        r_step = self._steps[rows][i] * self._steps[columns][j] / np.maximum(n, 1)
        t2_per_df = r * r / np.maximum(1 - r * r + 2 * r_step, 1e-300)

        # Wallace's upper bound on the normal deviate of a t value shows that most pairs cannot
        # reach max_p. Only the others, the candidates, are tested in full.
        max_squared_deviates = residual_df / factors * np.log1p(t2_per_df)
        candidates = np.flatnonzero(max_squared_deviates >= ndtri(max_p / 2) ** 2)
        del max_squared_deviates

        # From here on, there is a row for each estimate of the variance factor.
        factors = factors[None, candidates]
        factor_df = np.full((1, len(candidates)), np.inf)
        if isinstance(sample_size, Dependence):
            left, right = unit_length_scores(scores, rows), unit_length_scores(scores, columns)
            robust = sample_size.cluster_robust.at(left, right, i[candidates], j[candidates])
            model_factors = np.maximum(typical_factors / sample_size.shortfall, k)[candidates]
            factors, factor_df = _with_cluster_robust_factors(
                factors, model_factors, n[candidates], robust, sample_size.shortfall
            )
        effective_df = np.maximum(residual_df[candidates] / factors, 1e-6)
        t_df = np.minimum(factor_df, effective_df)

        # Each pair takes the largest p value and the widest interval of those rows.
        p = np.ones(len(i))
        p[candidates] = 2 * stdtr(t_df, -np.sqrt(effective_df * t2_per_df[candidates])).max(axis=0)
        quantiles = stdtrit(t_df, 0.975) if statistic.rows.are_dependent else ndtri(0.975)
        half_width = np.full(len(i), np.inf)
        half_width[candidates] = (quantiles / np.sqrt(np.maximum(effective_df - 1, 1e-6))).max(
            axis=0
        )

        if self._min_correlation and len(candidates):
            variables = np.arange(statistic.d)
            estimates, intervals = self.estimates(
                variables[rows][i[candidates]],
                variables[columns][j[candidates]],
                r[candidates],
                half_width[candidates],
            )
            p[candidates] = min_correlation_p_values(
                self._min_correlation, p[candidates], estimates, intervals
            )
        n_records = _entries(statistic.rows.joint_record_counts(rows, columns), i, j)
        return TestedPairs(i, j, r=r, half_width=half_width, p=p, n=n_records)

    def estimates(self, i: Array, j: Array, r: Array, half_width: Array) -> tuple[Array, Array]:
        """Convert the tested ``r`` to the method's correlations, and give their 95% intervals.

        Here i and j are positions among all variables. The intervals have the shape (2, n_pairs).
        """
        correlations = self.statistic.from_tested(i, j, r)
        return correlations, self.statistic.link.interval(i, j, r, correlations, half_width)

    def passes(self, rows: Index, columns: Index, critical: float) -> Array:
        """Return a mask of the pairs of a block that have a p value of at most ``critical``."""
        block = self.block(rows, columns)
        is_on_diagonal = rows is columns
        significant = np.abs(block) >= self.min_abs_r(critical)
        if is_on_diagonal:
            significant = np.triu(significant, 1)
        i, j = np.nonzero(significant)
        significant[i, j] = self.at(rows, columns, i, j, block[i, j], critical).p <= critical
        return significant | significant.T if is_on_diagonal else significant
