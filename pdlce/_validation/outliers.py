"""The p values of held-out distances: of the data's own observations, and of new ones."""

from typing import NamedTuple

import numpy as np
import scipy.stats
from scipy.special import boxcox, ndtri, polygamma
from sklearn.utils.extmath import randomized_svd

from .._utils.blocks import divide_or_zero
from .._utils.types import Array

#: The median absolute deviation estimates a normal scale as well as the standard deviation of this
#: proportion of the observations would. That sets the degrees of freedom of Student's t.
_MAD_EFFICIENCY = 0.37
#: Distances that are all equal have no spread, and rounding must not make outliers of them.
_MIN_SPREAD = 1e-6
#: A batch that is large and distant enough to mask itself shows among this many components.
_N_COMPONENTS = 10
#: A score is far out beyond this many robust standard deviations, which normal scores seldom reach.
_FAR_OUT = 4.5
#: If more of the observations than this are far out, they are part of the data's distribution.
_MAX_SUSPECT_PROPORTION = 0.25
#: A distance counts as at least this, so that it has a logarithm.
_MIN_DISTANCE = 1e-100


class Bulk(NamedTuple):
    """The distribution of the ordinary observations' distances, which outliers hardly move.

    A Box–Cox transformation makes the distances nearly normal, and Student's t then allows for the
    uncertainty of their spread.
    """

    median: float
    #: The power of the transformation, where 0 stands for the logarithm.
    power: float
    #: The robust standard deviation of the transformed distances.
    spread: float
    degrees_of_freedom: float

    @classmethod
    def of(cls, distances: Array, counts: Array, d: int, effective_n: float) -> "Bulk":
        """Fit squared distances in ``d`` variables, of which each stands for ``counts`` records."""
        distances = np.maximum(distances, _MIN_DISTANCE)
        median = _weighted_median(distances, counts)

        def spread_at(power: float) -> float:
            deviations = np.abs(boxcox(distances / median, power))
            return max(_weighted_median(deviations, counts) / ndtri(0.75), _MIN_SPREAD)

        # A χ² variable is nearly normal at the power 1/3 (Wilson and Hilferty). With many variables
        # the distances vary far more than χ² does, because observations differ in scale, and the
        # logarithm suits them. The power below cancels the skewness of χ² times a log-normal scale.
        chi2_proportion = min(float(polygamma(1, d / 2)) / spread_at(0) ** 2, 1)
        power = chi2_proportion**2 / 3
        return cls(median, power, spread_at(power), max(_MAD_EFFICIENCY * effective_n, 1))

    def p_values(self, distances: Array) -> Array:
        """Return the probability that an ordinary observation is at least as distant."""
        scores = boxcox(distances / self.median, self.power) / self.spread
        return scipy.stats.t.sf(scores, self.degrees_of_freedom)


def _weighted_median(values: Array, weights: Array) -> float:
    order = np.argsort(values)
    cumulative = np.cumsum(weights[order])
    half = cumulative[-1] / 2
    lower = np.searchsorted(cumulative, half, side="left")
    upper = np.searchsorted(cumulative, half, side="right")
    return float(values[order[[lower, upper]]].mean())


def outlying_on_components(deviations: Array) -> Array:
    """Return a mask of the observations that lie far out together, on a principal component.

    Several outliers that are alike, such as a bad batch, mask each other: a fit that has seen some
    of them expects the others. But together they make a principal component, on which the median
    and the median absolute deviation expose them.
    """
    values = np.nan_to_num(deviations)
    values = divide_or_zero(values, values.std(axis=0))
    n_components = max(min(_N_COMPONENTS, len(values) // 4, values.shape[1]), 1)
    scores, _, _ = randomized_svd(values, n_components, random_state=0)
    scores = scores - np.median(scores, axis=0)
    scores = divide_or_zero(scores, np.median(np.abs(scores), axis=0) / ndtri(0.75))

    # Each column is one end of one component. A single observation there cannot be masked.
    is_far_out = np.hstack([scores, -scores]) > _FAR_OUT
    is_suspect = is_far_out[:, is_far_out.sum(axis=0) > 1].any(axis=1)
    return is_suspect & (is_suspect.mean() <= _MAX_SUSPECT_PROPORTION)


def discovered(p_values: Array, fdr: float) -> Array:
    """Return a mask of the p values that Benjamini and Hochberg's procedure rejects."""
    return scipy.stats.false_discovery_control(p_values) <= fdr


def weight_at_least(distances: Array, weights: Array, new_distances: Array) -> Array:
    """Return, for each new distance, the total weight of the ``distances`` that are no smaller."""
    order = np.argsort(distances)
    tail_weights = np.r_[np.cumsum(weights[order][::-1])[::-1], 0]
    return tail_weights[np.searchsorted(distances[order], new_distances)]
