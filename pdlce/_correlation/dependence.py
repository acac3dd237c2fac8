"""The effective sample size of observations that are grouped, or that form time series.

Dependence between observations multiplies the variance of the correlation of the variables i and j
by the *variance inflation* g = 1 + a_i·a_j, where the vector a_i is the *profile* of variable i.

A profile has one entry for each class of pairs of observations. The first class holds the pairs in
the same group, and class k holds the pairs that are k steps apart in a series. The entry is the
variable's correlation within that class (its intraclass correlation or its autocorrelation), times
the square root of the class's number of pairs per observation.

For groups this adapts Kish's design effect, and for a series it adapts Bartlett's formula. Unlike
those formulas, it tapers the lags and corrects for the fitted means, and it never gives g < 1.
"""

from collections.abc import Iterator
from functools import cached_property

import numpy as np
import scipy.fft
import scipy.sparse
from scipy.special import chdtri

from .._data.per_row import renumber_groups
from .._data.rows import Rows
from .._utils.blocks import ALL, Index, divide_or_zero, gram_block
from .._utils.types import Array
from .cluster_robust import ClusterRobustEstimator
from .columns import Columns
from .regression import regressors

#: Observations count as substantially dependent once the mean of g exceeds this.
SUBSTANTIAL_INFLATION = 1.5
# Two variables with the correlation r have similar errors in their profiles, which inflate g by up
# to 0.75·r² of itself. At most this multiple of r² is corrected. A full correction would favour
# pairs that correlate by chance, and would lose control of the false discovery rate on ten years
# of seasonal data.
_MAX_PROFILE_BIAS = 0.6
# The model's g is accepted unless the cluster-robust g exceeds it by this factor, for
# significantly more than half of the pairs.
_TOLERATED_RATIO = 1.1
# Properties of the whole sample are estimated from a *pilot* subset of at most this many variables.
_MAX_PILOT_VARIABLES = 200
# The pilot keeps this many variables, however many observations there are.
_MIN_PILOT_VARIABLES = 10
# The median over this many pairs is within about 4% of the median over all pairs.
_PILOT_PAIRS = 250
# About this many values of the data are held at once, which bounds the memory.
_VALUES_PER_BATCH = 2**21


def pilot_variables(candidates: Array, rows: Rows, max_count: int = _MAX_PILOT_VARIABLES) -> Array:
    """Return a fixed random subset of the candidate variables, to stand for the whole sample."""
    affordable_count = _VALUES_PER_BATCH // rows.values.shape[0]
    count = min(max_count, max(_MIN_PILOT_VARIABLES, affordable_count))
    return np.sort(np.random.default_rng(0).permutation(candidates)[:count])


def _pilot_pairs(n_variables: int) -> tuple[Array, Array]:
    """Return a fixed random subset of the pairs (i, j) of variables, to stand for all pairs."""
    i, j = np.triu_indices(n_variables, 1)
    subset = np.random.default_rng(0).choice(len(i), min(len(i), _PILOT_PAIRS), replace=False)
    return i[subset], j[subset]


def unit_length_scores(columns: Columns, members: Index) -> Array:
    """Return the scores of the variables ``members`` as unit vectors, of shape (variables, n).

    Each score is multiplied by the square root of its observation's weight, so that inner products
    are weighted correlations.
    """
    chunks = [scores * np.sqrt(weights) for scores, weights in columns.standardised(members)]
    return divide_or_zero(
        np.hstack(chunks), np.sqrt(columns.rows.observed_weight[members])[:, None]
    )


class PairClasses:
    """The classes of pairs of observations, from which the variables' profiles are computed.

    Let the n × n matrix C mark the pairs of one class, and let u be a variable of unit length.
    Then uᵀCu measures the variable's correlation within the class. The projection M that removes
    the mean and the covariates correlates even independent observations, and gives uᵀCu the
    expected value trace(MC)/trace(M). A profile measures the excess over that value.

    The weight of a lag falls to zero at ``max_lag_fraction`` of the number of observations.
    Seasonal data need all lags.
    """

    def __init__(self, rows: Rows, centres: bool, max_lag_fraction: float = 1.0) -> None:
        weights = rows.row_weights * (rows.effective_n / rows.row_weights.sum())
        n = len(weights)
        self._root_weights = np.sqrt(weights)
        #: What pairing an observation with itself would add to a class. It is subtracted.
        self._self_pair_weights = weights / np.maximum(rows.record_counts, 1)
        self._groups = np.zeros(n, int) if rows.groups is None else renumber_groups(rows.groups)
        #: A sparse matrix of shape (groups, n), which takes weighted sums within the groups.
        self._membership = scipy.sparse.csr_array(
            (self._root_weights, (self._groups, np.arange(n)))
        )

        #: Each observation's time since the start of its series, or None if there is no series.
        self._times = None
        #: The weights of the lags 1, 2, …, which follow the Tukey–Hanning window.
        self.taper = np.empty(0)
        if rows.times is not None:
            start_times = np.full(self._membership.shape[0], rows.times.max())
            np.minimum.at(start_times, self._groups, rows.times)
            self._times = rows.times - start_times[self._groups]
            window = max(2.0, max_lag_fraction * rows.n)
            lags = np.arange(1, min(np.ceil(window), self._times.max() + 1))
            self.taper = (1 + np.cos(np.pi * lags / window)) / 2

        # The rows of this matrix are the orthonormal directions that M removes.
        design = (regressors(rows) * np.sqrt(rows.row_weights)[:, None]).T
        if not centres:
            design = design[:0]
        #: The residual degrees of freedom, trace(M).
        self.residual_df = max(rows.effective_n - len(design), 1.0)
        #: The weighted number of ordered pairs in each class.
        self._pair_counts = self._quadratic_forms(self._root_weights[None])[0]
        #: The expected value of uᵀCu in each class, for independent observations.
        self._null_means = -self._quadratic_forms(design).sum(axis=0) / self.residual_df

        # Each class is scaled by the squared norm of MCM, without its component along M. That
        # norm is exact for the groups, and approximate for the lags.
        images = self._apply_group_matrix(design)
        group_norm = self._pair_counts[0] - 2 * (images**2).sum() + ((images @ design.T) ** 2).sum()
        group_norm -= self.residual_df * self._null_means[0] ** 2
        #: False if M removes the groups' effects, as centring does if there is only one group.
        self._groups_matter = group_norm > 1e-9 * max(self._pair_counts[0], 1)
        lag_norms = self._pair_counts[1:] * self.residual_df / rows.effective_n
        norms = np.r_[group_norm if self._groups_matter else 0.0, lag_norms]
        scales = np.sqrt(divide_or_zero(np.array(self.residual_df), norms * (norms > 1e-6)))
        self._profile_scales = scales * np.r_[1, self.taper]

    def _apply_group_matrix(self, vectors: Array) -> Array:
        """Return Cu for each row u of ``vectors``, where C marks the pairs in the same group."""
        group_sums = (self._membership @ vectors.T).T
        return group_sums[:, self._groups] * self._root_weights - vectors * self._self_pair_weights

    def _batches_of_series(self) -> Iterator[tuple[Array, Array, int]]:
        """Yield batches of series whose lengths are within a factor of 2, so as to limit padding.

        A batch consists of the indices of its observations, the number of each observation's
        series within the batch, and the length of the longest series.
        """
        lengths = np.zeros(self._membership.shape[0], int)
        np.maximum.at(lengths, self._groups, np.asarray(self._times) + 1)
        octaves = np.ceil(np.log2(lengths))
        for octave in np.unique(octaves):
            observations = np.flatnonzero(octaves[self._groups] == octave)
            max_length = int(lengths[octaves == octave].max())
            yield observations, renumber_groups(self._groups[observations]), max_length

    def _quadratic_forms(self, vectors: Array) -> Array:
        """Return uᵀCu for each row u of ``vectors`` and each class, of shape (vectors, classes)."""
        forms = np.zeros((len(vectors), 1 + len(self.taper)))
        squared_group_sums = ((self._membership @ vectors.T) ** 2).sum(axis=0)
        forms[:, 0] = squared_group_sums - vectors**2 @ self._self_pair_weights
        if self._times is None:
            return forms

        # The sums of lagged products are the inverse Fourier transform of the power spectrum.
        # Padding with zeros keeps the lags from wrapping around.
        for observations, series, max_length in self._batches_of_series():
            n_lags = min(max_length - 1, len(self.taper))
            fft_size = scipy.fft.next_fast_len(max_length + n_lags, real=True)
            padded = np.zeros((len(vectors), series.max() + 1, fft_size))
            times = self._times[observations]
            padded[:, series, times] = vectors[:, observations] * self._root_weights[observations]
            power = (np.abs(scipy.fft.rfft(padded)) ** 2).sum(axis=1)
            forms[:, 1 : n_lags + 1] += 2 * scipy.fft.irfft(power, fft_size)[:, 1 : n_lags + 1]
        return forms

    def profiles(self, columns: Columns, members: Index = ALL) -> Array:
        """Return the profiles of the variables ``members``, of shape (variables, classes)."""
        variables = np.arange(columns.rows.d)[members]
        batch_size = max(1, _VALUES_PER_BATCH // len(self._root_weights))
        profiles = [np.empty((0, len(self._profile_scales)))]
        for start in range(0, len(variables), batch_size):
            batch = variables[start : start + batch_size]
            excess = self._quadratic_forms(unit_length_scores(columns, batch)) - self._null_means
            if self._groups_matter:
                # A lag counts only for what it adds to the correlation within its group.
                lag_fractions = self._pair_counts[1:] / self._pair_counts[0]
                excess[:, 1:] -= np.outer(excess[:, 0], lag_fractions)
            varies = columns.sums_of_squares[batch] > 0
            profiles.append(excess * self._profile_scales * varies[:, None])
        return np.vstack(profiles)


def mean_profile_product(profiles: Array) -> float:
    """Return the mean of a_i·a_j = g − 1 over all pairs of different variables."""
    count = len(profiles)
    sums = profiles.sum(axis=0)
    return float(sums @ sums - (profiles**2).sum()) / max(count * (count - 1), 1)


class EffectiveSampleSize:
    """The effective sample size of independent observations, for which g = 1."""

    #: The mean of g over the pairs of variables.
    inflation = 1.0
    #: The factor by which the model's g has been raised, so that it agrees with the
    #: cluster-robust estimate at the median pair.
    shortfall = 1.0

    def __init__(self, rows: Rows) -> None:
        self._n_minus_rank = max(rows.effective_n - rows.covariate_rank, 1.0)

    @property
    def effective_n(self) -> float:
        """The number of independent observations, without covariates, of the same precision."""
        return self._n_minus_rank / self.inflation

    def inflations(self, rows: Index, columns: Index) -> Array:
        """Return g for each pair in a block of the correlation matrix, or one value for all."""
        return np.ones(())


class Dependence(EffectiveSampleSize):
    """The effective sample size of dependent observations.

    Each pair's g is modelled from the profiles. On a pilot subset of the pairs, the model is
    checked against cluster-robust estimates, and it is scaled up if it falls short of them.
    """

    def __init__(self, columns: Columns) -> None:
        rows = columns.rows
        super().__init__(rows)
        self._columns = columns
        self._classes = PairClasses(rows, columns.centres)
        self._profile_bias = min(2 * (self._classes.taper**2).sum() / rows.n, _MAX_PROFILE_BIAS)

        pilot = pilot_variables(np.flatnonzero(columns.sums_of_squares), rows)
        scores = unit_length_scores(columns, pilot)
        i, j = _pilot_pairs(len(pilot))
        profiles = self._classes.profiles(columns, pilot)
        modelled = self._modelled_inflation(profiles @ profiles.T, scores @ scores.T)[i, j]
        mean_modelled = float(modelled.mean()) if len(i) else 1.0

        #: The estimator of cluster-robust variances for this sample.
        self.cluster_robust = ClusterRobustEstimator(rows, mean_modelled)
        if len(i):
            _, measured, df = self.cluster_robust.at(scores, scores, i, j)
            # If the model is right, the measured g is distributed about as g·χ²/df. Dividing by
            # the median of that distribution gives ratios whose median is 1.
            ratios = measured / (modelled * chdtri(df, 0.5) / df)
            # This is a sign test for each partition, at two standard errors.
            is_significant = (ratios > _TOLERATED_RATIO).mean(axis=1) > 0.5 + 1 / len(i) ** 0.5
            self.shortfall = float(np.median(ratios, axis=1).max(initial=1, where=is_significant))
        self.inflation = mean_modelled * self.shortfall

    def _modelled_inflation(self, profile_products: Array, r: Array) -> Array:
        """Return g from a_i·a_j, corrected for its bias in pairs with the correlation r."""
        return np.maximum((1 + profile_products) / (1 + self._profile_bias * r * r), 1)

    def inflations(self, rows: Index, columns: Index) -> Array:
        r = self._columns.correlation(rows, columns) if self._profile_bias > 0 else np.zeros(())
        return (
            self._modelled_inflation(gram_block(self._profiles, rows, columns), r) * self.shortfall
        )

    @cached_property
    def _profiles(self) -> Array:
        return self._classes.profiles(self._columns)
