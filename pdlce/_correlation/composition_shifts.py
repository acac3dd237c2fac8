"""Estimation of the shifts that turn covariances of log ratios into covariances of log amounts.

For the parts i and j of a composition, such as two taxa,

    cov(log amount_i, log amount_j) = cov(centred log ratio_i, centred log ratio_j) + h_i + h_j,

where the *shifts* h cannot be identified from proportions alone. As in SparCC, most pairs are
assumed to be uncorrelated. The estimator is not SparCC's: it chooses the h that bring most
covariances to zero, first by medians and then by a robust weighted mean.
"""

from typing import NamedTuple

import numpy as np

from .._utils.blocks import ALL, divide_or_zero
from .._utils.types import Array
from .columns import Columns

# Each part's h is estimated from its covariances with at most this many *reference* parts.
_MAX_REFERENCES = 400
# A reference needs half the slope of the part that has this rank, counted from the largest slope.
_REFERENCE_RANK = 10
# This many steps with medians give a starting value that correlated pairs cannot distort.
_MEDIAN_STEPS = 20
# This many steps with weighted means then make it more precise.
_MEAN_STEPS = 30
# Beyond this many standard errors a pair counts as correlated, and has no weight in the mean.
_BIWEIGHT_CUTOFF = 3.5
# The lower quartile of |Z| for a standard normal Z, which converts a quartile into a scale.
_HALF_NORMAL_QUARTILE = 0.32
# The observed scale of the correlations replaces their standard error only when it is more than
# this many times as large.
_SCALE_MARGIN = 1.5
# A correlation counts as near zero within this many standard errors.
_NEAR_ZERO = 2.5
# As the proportion of a part's pairs that are near zero falls through this range, its h is shrunk
# to zero, which leaves plain log ratios. Those have half the error on data along a gradient, while
# data with correlated blocks stay above the range.
_SPARSITY_RANGE = (0.5, 0.65)


class Shifts(NamedTuple):
    """The estimated shifts of d parts, and the quantities that follow from them."""

    #: h, already multiplied by ``shift_weights``, of shape (d,).
    shifts: Array
    #: From 0 for a part that keeps its plain log ratios, to 1 for a part that gets its full h.
    shift_weights: Array
    #: The variances of the log counts, which include the counting noise, of shape (d,).
    log_count_variances: Array
    #: n·var(h_i) divided by the variance of part i, which is about the same for all parts.
    shift_noise: float


def _choose_references(slopes: Array) -> Array:
    """Return the indices of a fixed random subset of the abundant parts.

    The covariances of a rare part are so skewed that their median is not zero.
    """
    min_slope = np.sort(slopes)[-min(_REFERENCE_RANK, len(slopes))] / 2
    candidates = np.flatnonzero(slopes >= min_slope)
    return np.sort(np.random.default_rng(0).permutation(candidates)[:_MAX_REFERENCES])


def _shifts_by_medians(ratio_covariances: Array, references: Array, is_pair: Array) -> Array:
    """Return the h at which each part's median covariance with the references is zero."""
    n_pairs = np.maximum(is_pair.sum(axis=1, keepdims=True), 1)
    middle_positions = np.c_[(n_pairs - 1) // 2, n_pairs // 2]
    h = np.zeros(len(ratio_covariances))
    for _ in range(_MEDIAN_STEPS):
        ordered = np.sort(np.where(is_pair, ratio_covariances + h[references], np.inf), axis=1)
        medians = np.take_along_axis(ordered, middle_positions, 1).mean(axis=1)
        # Both parts of a pair move at once, so each takes half a step.
        h = (h - medians) / 2
    return h


def estimate_shifts(
    log_ratios: Columns, ratio_std: Array, slopes: Array, effective_n: float
) -> Shifts:
    """Estimate the shifts from the centred log ratios and their standard deviations.

    ``slopes`` holds the slope of each part's log count in its log amount. It is near 1 for an
    abundant part, and near 0 for a rare one.
    """
    references = _choose_references(slopes)
    standard_error = effective_n**-0.5  # Of a correlation whose true value is zero.
    # Dividing by the slopes converts from the scale of the log counts to that of the log amounts.
    std = ratio_std / slopes
    ratio_covariances = log_ratios.correlation(ALL, references) * np.outer(std, std[references])
    is_pair = np.arange(len(slopes))[:, None] != references

    h = _shifts_by_medians(ratio_covariances, references, is_pair)
    typical_variance = max(float(np.median(std[references] ** 2)), 1e-100)
    shift_noise = typical_variance / len(references)

    def shifted_variances(h: Array, shift_noise: float) -> Array:
        """Return the variances, of which none is allowed below twice its standard error."""
        return np.maximum(std**2 + 2 * h, 4 * shift_noise * standard_error)

    for _ in range(_MEAN_STEPS):
        variances = shifted_variances(h, shift_noise)
        covariances = ratio_covariances + h[:, None] + h[references]
        noisy_std = np.sqrt(variances + shift_noise)
        abs_correlations = np.abs(covariances) / np.outer(noisy_std, noisy_std[references])

        # If the typical pair is more correlated than chance explains, that pair sets the scale.
        quartile = np.sort(abs_correlations[references], axis=None)[len(references) ** 2 // 4]
        scale = max(standard_error, float(quartile) / _HALF_NORMAL_QUARTILE / _SCALE_MARGIN)

        # Each pair's weight is Tukey's biweight times the precision of its reference part.
        precisions = 1 / np.maximum(variances[references], typical_variance / 4)
        weights = np.maximum(1 - (abs_correlations / (_BIWEIGHT_CUTOFF * scale)) ** 2, 0) ** 2
        weights *= precisions * is_pair
        h -= divide_or_zero((weights * covariances).sum(axis=1), weights.sum(axis=1)) / 2
        shift_noise = float(precisions**2 @ variances[references] / precisions.sum() ** 2)

    # A part's h is trusted only if most of its own pairs, and most of the references', are near 0.
    is_near_zero = (abs_correlations < _NEAR_ZERO * standard_error) & is_pair
    sparsity = is_near_zero.sum(axis=1) / np.maximum(is_pair.sum(axis=1), 1)
    sparsity = np.minimum(sparsity, sparsity[references].mean())
    shift_weights = np.interp(sparsity, _SPARSITY_RANGE, (0, 1))
    shifts = h * shift_weights
    return Shifts(
        shifts=shifts,
        shift_weights=shift_weights,
        log_count_variances=shifted_variances(shifts, shift_noise) * slopes**2,
        shift_noise=shift_noise,
    )
