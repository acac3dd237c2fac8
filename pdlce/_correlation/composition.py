"""Correlations of the log amounts behind compositional data (compare SparCC and COAT).

In a composition, such as a microbiome sample, only the proportions of the *parts* are observed,
and not their absolute *amounts*. The method has three steps:

1. It computes the covariances of the centred log ratios, after adding a pseudocount of ½.
2. It adds h_i + h_j to the covariance of the parts i and j, which gives that of their log amounts.
   ``composition_shifts.py`` estimates these *shifts* h, assuming that most pairs are uncorrelated.
3. It subtracts the variance that is due to counting noise.

The log of a small count follows its log amount less than fully, since a count cannot fall below
zero. So each part has a *slope*, which is near 1 if the part is abundant and near 0 if it is rare.
The *depth* of an observation is its total count.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._data.columns import as_dense
from .._data.rows import Rows
from .._data.table import Cells, Table
from .._messages import option, warn
from .._utils.blocks import ALL, Index, divide_or_zero, tile_slices
from .._utils.storable import Storable
from .._utils.types import Array
from ..exceptions import InputError
from .base import Method, Statistic
from .columns import DenseColumns
from .composition_shifts import estimate_shifts
from .count_recovery import recover_counts, smallest_positive_values, sums_to_power_of_ten
from .link import Disattenuation
from .regression import Means

# This is added to every count, so that a zero has a logarithm.
_PSEUDOCOUNT = 0.5
# With fewer parts, any covariance of the log ratios could come from uncorrelated amounts.
_MIN_PARTS = 4
# Fewer parts than this get a warning, since they cannot show that most pairs are uncorrelated.
_FEW_PARTS = 10
# A part is too rare to analyse if it occurs in fewer observations than this, and in under half.
_MIN_OCCURRENCES = 5
# The correction for counting noise takes no correlation beyond this.
_MAX_CORRECTED_CORRELATION = 0.98
# A part that never occurs in a split has a slope of zero. This bound allows division by it.
_MIN_SLOPE = 1e-3
# At most this fraction of a part's variance is attributed to counting noise.
_MAX_COUNTING_FRACTION = 0.75
# Confidence intervals allow for this relative error in the variance of the counting noise.
_COUNTING_RELATIVE_ERROR = 0.1
# Raw counts that contain zeros also contain positive values below this. Rescaled ones need not.
_MIN_RESCALED_VALUE = 5
# The depth is regressed out only if the number of distinct observations exceeds the rank of the
# covariates by more than this, so that the residuals keep some degrees of freedom.
_MIN_DF_FOR_DEPTH = 6


def _add_depth_covariates(rows: Rows, typical_depth: float | None) -> Rows:
    """Add the log depth and its square to the covariates, unless ``typical_depth`` is None.

    Shallow observations have more zeros in every rare part, which would correlate those parts.
    """
    if typical_depth is None:
        return rows
    if rows.depth is None:
        log_depths = np.zeros(len(rows.values))
    else:
        log_depths = np.log(rows.depth / typical_depth)
    covariates = [log_depths, log_depths**2]
    if rows.covariates is not None:
        covariates.insert(0, rows.covariates)
    return replace(rows, covariates=np.column_stack(covariates))


def _slopes_and_counting_variances(rows: Rows) -> tuple[Array, Array]:
    """Return each part's slope, and the variance that counting adds to its log(x + ½).

    Let x be a Poisson count, and Δ the amount by which its last unit raised the log. The slope is
    the mean of x·Δ. The mean of x·Δ² is an upper bound on the variance, and its excess stands in
    for the non-linearity of the log count in the log amount.
    """
    if rows.depth is None:  # The data are exact proportions.
        return np.ones(rows.d), np.zeros(rows.d)
    counts = rows.values - _PSEUDOCOUNT
    increments = np.log(rows.values / np.maximum(rows.values - 1, _PSEUDOCOUNT))
    slopes = np.average(counts * increments, axis=0, weights=rows.row_weights)
    variances = np.average(counts * increments**2, axis=0, weights=rows.row_weights)
    return np.maximum(slopes, _MIN_SLOPE), variances


def _centred_log_ratios(logs: Array, slopes: Array) -> Array:
    """Subtract from each log the effect of its observation's total, in proportion to its slope.

    With equal slopes this is Aitchison's centred log ratio, which subtracts each row's mean.
    """
    return logs - logs.sum(axis=1, keepdims=True) * (slopes / slopes.sum())


@dataclass(frozen=True)
class PartCells(Cells):
    """The input of the composition method, which is counts or proportions.

    Counts get a pseudocount. Proportions are scaled back to counts first, unless the training data
    had no zeros, in which case they are used as they are.
    """

    are_measurements = False
    #: Whether the training data were integers, rather than proportions.
    are_whole: bool = True
    #: Whether the pseudocount is added. It is, unless the training data were positive proportions.
    has_halves: bool = True
    #: A row of integers whose sum is a power of ten, and at least this, is taken to hold rounded
    #: proportions, such as counts per million.
    least_scaled_total: float = np.inf

    @classmethod
    def of(cls, table: Table) -> Cells:
        """Decide whether the training data are proportions, rounded proportions or counts."""
        values = table.rows.dense()
        has_zeros = not values.all()
        if (values % 1).any():
            return cls(are_whole=False, has_halves=has_zeros)
        total = 10.0 ** round(np.log10(max(values[0].sum(), 1)))
        if (
            has_zeros
            and sums_to_power_of_ten(values, total).all()
            and np.median(smallest_positive_values(values, 1)) >= _MIN_RESCALED_VALUE
        ):
            return cls(least_scaled_total=total)
        return cls()

    @classmethod
    def from_old_pickle(cls, model: Any, depth_is_given: bool) -> Cells:
        min_total = _MIN_RESCALED_VALUE * (model.typical_depth or np.inf)
        return cls(has_halves=bool(model.counting.any()), least_scaled_total=min_total)

    def read(self, table: Table) -> Table:
        """Check the data, and convert them to positive proportions or to counts plus ½."""
        values = np.array(table.rows.dense())
        method = option("method", Composition.name)
        table.refuse_values(np.isnan, "missing values", f"{method} needs every part.")
        advice = f"{method} needs counts or proportions, not their logs."
        table.refuse_values(lambda entries: entries < 0, "negative values", advice)
        table.refuse_rows(values.max(axis=1) == 0, "only zeros", "Drop such rows.")

        if not self.has_halves:
            # The training data had no zeros, but new observations may have some.
            has_zeros = ~values.all(axis=1)
            values[has_zeros] = recover_counts(values[has_zeros]) + _PSEUDOCOUNT
            proportions = values / values.sum(axis=1, keepdims=True)
            return replace(table, rows=replace(table.rows, values=proportions))

        are_proportions = (values % 1).any(axis=1) | (not self.are_whole)
        are_rounded = ~are_proportions & sums_to_power_of_ten(values, self.least_scaled_total)
        values[are_proportions] = recover_counts(values[are_proportions])
        values[are_rounded] = recover_counts(values[are_rounded], rounding_error=0.5)
        counts = replace(table.rows, values=values + _PSEUDOCOUNT, depth=values.sum(axis=1))
        return replace(table, rows=counts)

    def check_sample(self, table: Table) -> None:
        """Refuse too few parts, and warn about parts for which the method's assumptions fail."""
        d = table.rows.d
        if d < _MIN_PARTS:
            raise InputError(
                f"{table.called} has too few parts for a composition: {d}, where {_MIN_PARTS} are "
                "needed. The proportions of so few say nothing about the correlations of their "
                "amounts."
            )
        if d < _FEW_PARTS:
            warn(
                f"{table.called} has only {d} parts. The estimate rests on most of each part's "
                f"pairs being uncorrelated, which so few pairs cannot show."
            )

        statistic = Composition(table.rows, Method(Composition))
        rare = np.flatnonzero(statistic.are_rare)
        if len(rare):
            warn(
                f"{len(rare)} part(s) are too rare to judge: {table.names(rare)}. Each is seen in "
                f"under {_MIN_OCCURRENCES} observations, and is taken to be uncorrelated."
            )
        unshifted = np.flatnonzero((statistic.shift_weights < 0.5) & ~statistic.are_rare)
        if len(unshifted):
            warn(
                f"Most pairs of {len(unshifted)} part(s) are correlated, as along a gradient: "
                f"{table.names(unshifted)}. Their amounts cannot be told from the total, so they "
                "get the correlations of plain log ratios."
            )


@dataclass(frozen=True)
class LogRatioModel(Storable):
    """The fitted log-ratio transformation, which an estimator stores for new observations.

    A subset ``members`` of the parts is treated as a composition of its own.
    """

    #: The means of the centred log ratios, given the covariates and the depth.
    means: Means
    #: The median depth of the training data, or None if the depth is not a covariate.
    typical_depth: float | None
    #: The slope of each part's log count in its log amount.
    slopes: Array
    #: The variance that counting noise adds to each part's log count.
    counting: Array

    def deviations(self, piece: Rows, members: Index = ALL) -> Array:
        """Return the deviations of some observations' centred log ratios from their means."""
        means = self.means.at(_add_depth_covariates(piece, self.typical_depth), members)
        return _centred_log_ratios(np.log(piece.values) - means, self.slopes[members])

    def covariance(self, estimate: Any, members: Index = ALL) -> Any:
        """Return the covariance of those log ratios that a covariance of the log amounts implies.

        The log ratios sum to zero, so they do not vary along (1, …, 1). That direction is given a
        variance of 1, which makes the matrix invertible.
        """
        slopes = self.slopes[members]
        of_logs = as_dense(estimate) + np.diag(self.counting[members])
        of_ratios = _centred_log_ratios(_centred_log_ratios(of_logs, slopes).T, slopes)
        return (of_ratios + of_ratios.T) / 2 + 1 / len(of_ratios)


@dataclass(frozen=True, eq=False)
class _LogRatioLink(Disattenuation):
    """The link from the correlations of centred log ratios to those of the log amounts.

    Each field has one entry for each part.
    """

    #: The standard deviations of the centred log ratios.
    ratio_std: Array
    #: The standard deviations by which the shifted covariances are divided.
    scale: Array
    #: The shifts h.
    shifts: Array
    slopes: Array
    #: The variance of a log count divided by the part of it that is not counting noise.
    dilution: Array
    #: The relative variance that the error in h adds to each of the part's correlations.
    shift_variances: Array

    def from_scores(self, block: Array, rows: Index, columns: Index) -> Array:
        covariances = block * np.outer(self.ratio_std[rows], self.ratio_std[columns])
        shifts = np.add.outer(self.shifts[rows], self.shifts[columns])
        covariances += shifts * np.outer(self.slopes[rows], self.slopes[columns])
        return divide_or_zero(covariances, np.outer(self.scale[rows], self.scale[columns]))

    def noise(self, rows: Index, columns: Index) -> Array:
        parts = np.arange(len(self.scale))
        return self._correction_factors(parts[rows, None], parts[columns])

    def tested(self, block: Array, rows: Index, columns: Index) -> Array:
        return np.clip(self.from_scores(block, rows, columns) / self.noise(rows, columns), -1, 1)

    def _correction_factors(self, i: Array, j: Array) -> Array:
        shift_variances = self.shift_variances[i] + self.shift_variances[j]
        return np.sqrt(self.dilution[i] * self.dilution[j] * (1 + shift_variances))

    def _relative_error(self, i: Array, j: Array, half_width: Array) -> Array:
        """Allow for the error in the counting noise, which does not shrink as the sample grows."""
        return _COUNTING_RELATIVE_ERROR * (self.dilution[i] + self.dilution[j] - 2)


class Composition(Statistic):
    """The statistic of ``method="composition"``, whose scores are the centred log ratios."""

    name = "composition"
    suits = "proportions"
    cells = PartCells
    accepts_sparse = False
    is_pairwise = False

    def __init__(self, rows: Rows, method: Method) -> None:
        super().__init__(rows, method)
        logs = np.log(rows.values)
        self.location = np.average(logs, axis=0, weights=rows.row_weights)
        self.location -= self.location.mean()
        occurrences = rows.record_counts @ ((rows.values > _PSEUDOCOUNT) | (rows.depth is None))
        #: A mask of the parts that are too rare to analyse, and are taken to be uncorrelated.
        self.are_rare = occurrences < min(_MIN_OCCURRENCES, rows.record_counts.sum() / 2)

        # Step 1: the centred log ratios, adjusted for the covariates and the depth.
        slopes, counting_variances = _slopes_and_counting_variances(rows)
        typical_depth = self._typical_depth(logs)
        log_ratios = replace(
            _add_depth_covariates(rows, typical_depth), values=_centred_log_ratios(logs, slopes)
        )
        self.scores = DenseColumns(log_ratios, centres=True)
        divisors = rows.observed_weight * (1 - self.scores.df_used_fraction)
        ratio_std = np.sqrt(divide_or_zero(self.scores.sums_of_squares, divisors))

        # Step 2: the shifts. They give a first link, which still ignores the counting noise.
        fit = estimate_shifts(self.scores, ratio_std, slopes, self.sample_size.effective_n)
        #: From 0 for a part that keeps its plain log ratios, to 1 for one that gets its full h.
        self.shift_weights = fit.shift_weights
        variances = fit.log_count_variances
        uncorrected_link = _LogRatioLink(
            ratio_std=ratio_std * ~self.are_rare,
            scale=np.sqrt(variances),
            shifts=fit.shifts,
            slopes=slopes * ~self.are_rare,
            dilution=np.ones(self.d),
            shift_variances=np.ones(self.d),
        )

        # Step 3: the counting noise. A part's reliability is the fraction of its variance that is
        # not noise. The reliabilities limit the observed correlations, so the strongest of those
        # gives a lower bound on each reliability.
        strongest = self._strongest_correlations(uncorrected_link)
        min_reliabilities = np.clip(
            strongest / _MAX_CORRECTED_CORRELATION,
            1 - _MAX_COUNTING_FRACTION,
            np.maximum(strongest, 1),
        )
        signal_variances = np.maximum(variances - counting_variances, min_reliabilities * variances)
        counting_variances = np.maximum(variances - signal_variances, 0)

        self.model = LogRatioModel(
            means=self.scores.means,
            typical_depth=typical_depth,
            slopes=slopes,
            counting=counting_variances,
        )
        self.scale = np.sqrt(signal_variances) * (ratio_std > 0)
        self.link = replace(
            uncorrected_link,
            scale=self.scale,
            dilution=divide_or_zero(counting_variances, signal_variances) + 1,
            shift_variances=divide_or_zero(fit.shift_noise * uncorrected_link.slopes**2, variances),
        )

    def _typical_depth(self, logs: Array) -> float | None:
        """Return the median depth, or None if the depth cannot be regressed out."""
        rows = self.rows
        if rows.depth is None:
            return None
        # One fixed linear combination of the parts tells the distinct observations apart.
        n_distinct = min(rows.effective_n, len(np.unique(logs @ np.arange(rows.d))))
        if n_distinct - rows.covariate_rank <= _MIN_DF_FOR_DEPTH:
            return None
        return float(np.median(rows.depth))

    def _strongest_correlations(self, link: _LogRatioLink) -> Array:
        """Return each part's largest absolute correlation with another part, under ``link``."""
        strongest = np.zeros(self.d)
        for span in tile_slices(self.d):
            magnitudes = np.abs(link.from_scores(self.scores.correlation(span, ALL), span, ALL))
            np.fill_diagonal(magnitudes[:, span], 0)
            strongest[span] = magnitudes.max(axis=1)
        return strongest
