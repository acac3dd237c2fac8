"""Correlations of the hidden amounts behind counts, such as the expression of genes in cells.

The estimator uses weighted moments, and adapts CS-CORE (Su et al., 2023).

A count x is Poisson with mean s·z. Here s is the observation's sequencing *depth*, and z is the
hidden *amount*, whose mean is μ. The *score* of the count is (x − s·μ)/(1 + θ·s·μ), where the
*dispersion* θ is a typical value of var(z)/μ². The score equals a·(z − μ) plus Poisson noise, where
a = s/(1 + θ·s·μ) is the *gain*. So the product of the scores of the variables i and j estimates
a_i·a_j·cov(z_i, z_j).
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._data.rows import Rows
from .._data.table import Cells, Table
from .._messages import option, warn
from .._utils.blocks import ALL, Index, divide_or_zero, gram_block, tile_slices
from .._utils.scaling import transform_correlations
from .._utils.storable import Storable
from .._utils.types import Array
from ..exceptions import InputError
from .base import Method, Statistic, recommended_method
from .chunked_columns import ChunkedColumns
from .columns import DenseColumns
from .dependence import pilot_variables
from .link import Disattenuation
from .regression import LogMeans, Means, weighted_least_squares

# A gain is a smooth function of the depth, so its sums over the observations are approximated by
# sums over this many bins of depth.
_DEPTH_BINS = 48
# The estimate of θ starts from this value.
_INITIAL_DISPERSION = 0.5
# The weights depend on θ, so it is estimated this many times, each time with the latest weights.
_DISPERSION_ROUNDS = 2
# Row sums may replace the depths, without a warning, while they bias the correlations by at most
# this many standard errors.
_MAX_BIAS = 0.5
# The fit of a log-linear model stops after this many Newton steps in any case.
_MAX_NEWTON_STEPS = 15
# A Newton step is shortened so that it moves no log mean by more than this.
_MAX_STEP_SIZE = 2.0
# A variable has converged once a step moves none of its log means by more than this.
_NEWTON_TOLERANCE = 0.02
# This fraction of the variables need not converge. A gene that is absent from some category never
# does, since its log mean there falls without limit.
_MAX_UNCONVERGED_FRACTION = 0.01


def _depths(rows: Rows) -> Array:
    """Return the depths as a column, of shape (n, 1)."""
    assert rows.depth is not None
    return rows.depth[:, None]


def _depth_bins(rows: Rows) -> tuple[Array, Array]:
    """Group the observations into bins of equal width in log depth.

    Returns the root mean square depth of each non-empty bin, and its proportion of the weight.
    """
    depths = _depths(rows)[:, 0]
    log_depths = np.log(depths / depths.min())
    bins = (log_depths * (_DEPTH_BINS / (log_depths.max() + 1e-9))).astype(int)
    bin_weights = np.bincount(bins, rows.row_weights)
    squares = np.bincount(bins, rows.row_weights * depths**2)
    is_used = bin_weights > 0
    bin_depths = np.sqrt(squares[is_used] / bin_weights[is_used])
    return bin_depths, bin_weights[is_used] / bin_weights.sum()


def _inner_products_at(vectors: Array, i: Array, j: Array) -> Array:
    """Return the inner products of the rows i and j of ``vectors``, without copying the rows."""
    return sum((axis[i] * axis[j] for axis in vectors.T), np.zeros(len(i)))


class _AmountMoments:
    """The means and variances of the amounts, estimated with the weights of a given θ."""

    def __init__(self, rows: Rows, theta: float) -> None:
        weights = rows.row_weights
        #: Each variable's total count divided by the total depth, which is a first estimate of μ.
        self.pooled_means = weights @ rows.values / (weights @ _depths(rows))
        self._theta_times_mean = theta * self.pooled_means

        linear_fit = weighted_least_squares(rows, self._rate_residuals_and_gains)
        #: The weighted estimate of μ, at the mean of any covariates.
        self.location = linear_fit.location + self.pooled_means
        #: μ as a function of the covariates.
        self.means = replace(linear_fit, location=self.location)
        if rows.covariates is not None:
            # If each distinct combination of covariates has a mean of its own, the model is
            # saturated, and the linear fit already equals the log-linear one.
            is_saturated = len(np.unique(rows.covariates, axis=0)) <= rows.covariate_rank + 1
            if not is_saturated:
                self._fit_log_linear_means(rows, linear_fit)
        self._estimate_variances(rows)

    def scores(self, chunk: Rows, members: Index) -> Array:
        """Return the scores of a dense chunk of counts, which holds the variables ``members``."""
        residuals = chunk.values - _depths(chunk) * self.means.at(chunk, members)
        residuals /= self._score_divisors(chunk, members)
        return residuals

    def _score_divisors(self, chunk: Rows, members: Index) -> Array:
        """Return 1 + θ·s·μ for each count of a chunk."""
        divisors = _depths(chunk) * self._theta_times_mean[members]
        divisors += 1
        return divisors

    def _rate_residuals_and_gains(self, chunk: Rows, members: slice) -> tuple[Array, Array]:
        """Return the responses x/s − μ and the weights a of the linear regression."""
        depths = _depths(chunk)
        residuals = chunk.values / depths - self.pooled_means[members]
        return residuals, depths / self._score_divisors(chunk, members)

    def _working_residuals_and_weights(self, chunk: Rows, members: slice) -> tuple[Array, Array]:
        """Return the responses and the weights of one Newton step for the log-linear model."""
        expected = np.maximum(_depths(chunk) * self.means.at(chunk, members), 1e-200)
        return chunk.values / expected - 1, expected / self._score_divisors(chunk, members)

    def _fit_log_linear_means(self, rows: Rows, linear_fit: Means) -> None:
        """Replace ``means`` by a log-linear model whose scores are orthogonal to the covariates.

        It is fitted by Newton's method, as iteratively reweighted least squares.
        """
        assert linear_fit.effects is not None and rows.covariates is not None
        intercepts = np.log(np.maximum(self.pooled_means, 1e-300))
        effects = np.zeros_like(linear_fit.effects)
        design = rows.covariates - linear_fit.centre
        has_counts = self.pooled_means > 0
        for _ in range(_MAX_NEWTON_STEPS):
            self.means = LogMeans(intercepts, linear_fit.centre, effects)
            step = weighted_least_squares(rows, self._working_residuals_and_weights)
            assert step.effects is not None

            max_changes = np.empty(rows.d)
            for span in tile_slices(rows.d):
                changes = design @ step.effects[:, span] + step.location[span]
                max_changes[span] = np.abs(changes).max(axis=0)
            damping = has_counts * _MAX_STEP_SIZE / np.maximum(max_changes, _MAX_STEP_SIZE)
            intercepts = intercepts + damping * step.location
            effects = effects + damping * step.effects
            if np.mean(damping * max_changes > _NEWTON_TOLERANCE) <= _MAX_UNCONVERGED_FRACTION:
                break
        self.means = LogMeans(intercepts, linear_fit.centre, effects)

    def _estimate_variances(self, rows: Rows) -> None:
        """Estimate var(z), by subtracting the Poisson noise from the variance of the scores."""
        score_squares = np.zeros(rows.d)
        poisson_squares = np.zeros(rows.d)
        for span in tile_slices(rows.d):
            for chunk in rows.chunks(span):
                score_squares[span] += chunk.row_weights @ self.scores(chunk, span) ** 2
                poisson_squares[span] += chunk.row_weights @ (
                    chunk.values / self._score_divisors(chunk, span) ** 2
                )

        depths, proportions = _depth_bins(rows)
        gains = depths / (1 + np.outer(self._theta_times_mean, depths))
        rms_gains = np.sqrt(gains**2 @ proportions)
        #: Each variable's gains as a unit vector, of shape (d, bins). The inner product of two
        #: of them measures how similarly the two variables weight the observations.
        self.unit_gains = gains * np.sqrt(proportions) / rms_gains[:, None]

        # Dividing by the mean squared gain converts a score's variance to the scale of z.
        total_weight = rows.row_weights.sum()
        residual_df_fraction = max(1 - (rows.covariate_rank + 1) / rows.effective_n, 1e-3)
        total_variances = score_squares / residual_df_fraction / total_weight / rms_gains**2
        #: The moment estimate of var(z), which may be negative.
        self.excess_variances = total_variances - poisson_squares / total_weight / rms_gains**2

        # An estimate below its standard error under pure Poisson noise is indistinguishable from
        # zero, and is replaced by that standard error.
        relative_variance = 2 / rows.effective_n * ((gains**2 / depths) ** 2 @ proportions)
        standard_errors = self.pooled_means * np.sqrt(relative_variance) / rms_gains**2
        #: The final estimate of var(z).
        self.variances = np.maximum(self.excess_variances, standard_errors)
        #: The variance of a score divided by the part that is due to z: the inverse reliability.
        self.dilution = np.maximum(divide_or_zero(total_variances, self.variances), 1)


def _typical_dispersion(rows: Rows) -> float:
    """Estimate θ as the median of var(z)/μ² over a subset of the variables."""
    pilot = rows.select_variables(pilot_variables(np.arange(rows.d), rows))
    theta = _INITIAL_DISPERSION
    for _ in range(_DISPERSION_ROUNDS):
        moments = _AmountMoments(pilot, theta)
        has_counts = moments.pooled_means > 0
        if has_counts.any():
            variances = moments.excess_variances[has_counts]
            means = moments.pooled_means[has_counts]
            theta = max(float(np.median(variances / means**2)), 0.0)
    return theta


@dataclass(frozen=True)
class CountModel(Storable):
    """The fitted model of the counts, which an estimator stores to standardise new observations."""

    #: The mean amounts μ as a function of the covariates.
    means: Means
    #: The mean amounts at the mean of the covariates, of shape (d,).
    location: Array
    #: The variances of the amounts, of shape (d,).
    variances: Array
    #: One vector for each variable, of shape (d, bins of depth). The inner product of two of them
    #: is the correlation of their residuals divided by that of their amounts, at the fitted depths.
    reliabilities: Array

    def deviations(self, piece: Rows, members: Index = ALL) -> Array:
        """Return the Pearson residuals of some counts, which have variance 1 at any depth."""
        depths = _depths(piece)
        means = self.means.at(piece, members)
        # A category that had no counts has a mean of zero, which would give no Poisson variance.
        min_means = np.abs(self.location[members]) / 10
        std = np.sqrt(depths * np.maximum(means, min_means) + depths**2 * self.variances[members])
        return divide_or_zero(piece.values - depths * means, std)

    def covariance(self, estimate: Any, members: Index = ALL) -> Any:
        """Return the correlations of those residuals that a covariance of the amounts implies."""
        reliabilities = self.reliabilities[members]

        def attenuate(i: Array, j: Array, rho: Array) -> Array:
            return rho * _inner_products_at(reliabilities, i, j)

        return transform_correlations(estimate, attenuate)


@dataclass(frozen=True)
class CountCells(Cells):
    """The input of the count method: complete raw counts, with a depth for each observation."""

    are_measurements = False
    takes_depth = True
    #: Whether the caller gave the depths for the fit. If not, each depth is its row's sum.
    depth_is_given: bool = False

    @classmethod
    def of(cls, table: Table) -> Cells:
        return cls(depth_is_given=table.rows.depth is not None)

    @classmethod
    def from_old_pickle(cls, model: Any, depth_is_given: bool) -> Cells:
        return cls(depth_is_given)

    def read(self, table: Table) -> Table:
        """Check that the values are counts, and use the row sums if no depths were given."""
        method = option("method", Counts.name)
        table.refuse_values(np.isnan, "missing values", f"{method} needs every count.")
        table.refuse_values(
            lambda values: (values < 0) | (values % 1 != 0),
            "negative or fractional values",
            f"{method} needs the raw counts, not normalised or logged ones.",
        )
        if table.rows.depth is not None:
            return table
        if self.depth_is_given:
            raise InputError(
                f"The fit was given {option('depth')}, so give that of these observations too."
            )
        totals = np.asarray(table.values.sum(axis=1)).ravel()
        table.refuse_rows(totals == 0, "no counts", "Drop such rows, or give their depth.")
        return replace(table, rows=replace(table.rows, depth=totals))

    def check_sample(self, table: Table) -> None:
        """Warn if the row sums serve as depths although a few variables dominate them."""
        # Dividing by the row sums lowers the correlations by about the sum of the variables'
        # squared proportions. The standard error of a correlation is about 1/√n.
        totals = table.rows.row_weights @ table.values
        bias = float(totals @ totals / totals.sum() ** 2)
        if not self.depth_is_given and bias * table.rows.effective_n**0.5 > _MAX_BIAS:
            warn(
                "The depth is taken from the row sums, but a few variables make up much of those, "
                f"which alone correlates the variables by about {-bias:.2g}. Give "
                f"{option('depth')}, such as each cell's total over all genes, or use "
                f"{recommended_method('proportions')}."
            )


class _CountLink(Disattenuation):
    """A link that corrects the scores' correlations for Poisson noise and for unequal gains."""

    def __init__(self, moments: _AmountMoments) -> None:
        self._dilution = moments.dilution
        self._unit_gains = moments.unit_gains

    def noise(self, rows: Index, columns: Index) -> Array:
        roots = np.sqrt(self._dilution)
        return np.outer(roots[rows], roots[columns]) / gram_block(self._unit_gains, rows, columns)

    def from_scores(self, block: Array, rows: Index, columns: Index) -> Array:
        return block * self.noise(rows, columns)

    def _correction_factors(self, i: Array, j: Array) -> Array:
        similarities = _inner_products_at(self._unit_gains, i, j)
        return np.sqrt(self._dilution[i] * self._dilution[j]) / similarities

    def _relative_error(self, i: Array, j: Array, half_width: Array) -> Array:
        """Allow for the sampling error of the dilutions, which grows with their size."""
        noise_to_signal = self._dilution - 1
        combined = np.hypot(noise_to_signal[i], noise_to_signal[j])
        return np.minimum(half_width, 10) * combined / 2**0.5


class Counts(Statistic):
    """The statistic of ``method="counts"``. Its locations and scales are those of the amounts."""

    name = "counts"
    suits = "counts of unequal depth"
    cells = CountCells
    accepts_sparse_with_covariates = True

    def __init__(self, rows: Rows, method: Method) -> None:
        super().__init__(rows, method)
        moments = _AmountMoments(rows, _typical_dispersion(rows))
        if rows.is_sparse:
            self.scores = ChunkedColumns(rows, centres=True, transform=moments.scores)
        else:
            self.scores = DenseColumns(
                replace(rows, values=moments.scores(rows, ALL)), centres=True
            )
        self.location = moments.location
        self.scale = np.sqrt(moments.variances) * (self.scores.sums_of_squares > 0)
        self.link = _CountLink(moments)

        # At the depth s, the amount accounts for s·var(z) / (s·var(z) + μ) of a count's variance.
        depths, proportions = _depth_bins(rows)
        signal = np.outer(moments.variances, depths)
        signal_fractions = divide_or_zero(signal, signal + moments.pooled_means[:, None])
        self.model = CountModel(
            means=moments.means,
            location=self.location,
            variances=moments.variances,
            reliabilities=np.sqrt(proportions * signal_fractions),
        )
