"""Measuring how much of a common factor a thresholded estimate has lost.

A factor that moves many variables gives them many moderate correlations. Thresholding removes each
of those as if it were noise, although together they make up most of the variance of a sum.
"""

import numpy as np
import scipy.linalg
from scipy.special import chdtrc

from .._correlation.base import Statistic
from .._correlation.dependence import pilot_variables
from .._estimate.estimate import Estimate
from .._estimate.matrices import to_dense_matrix
from .._utils.types import Array

# The largest eigenvalue counts as a factor only beyond this multiple of what independent Gaussian
# variables would give. The margin allows for heavy tails and for local correlations.
_NOISE_MARGIN = 2
# The sum of the variables counts as a factor if their mean correlation exceeds this, and if
# independent variables would give it so large a variance with less than this probability.
_MIN_MEAN_CORRELATION = 0.1
_SIGNIFICANCE = 1e-3


def factor_variance_kept(statistic: Statistic, estimate: Estimate) -> float | None:
    """Return the proportion of a common factor's variance that the estimate keeps.

    The variables are standardised, and a random subset stands for them if they are many. The
    result is None if they show no common factor.
    """
    pilot = pilot_variables(np.arange(statistic.d), statistic.rows)
    correlations = np.nan_to_num(statistic.correlation(pilot, pilot))
    factor = _common_factor(correlations, statistic.sample_size.effective_n)
    if factor is None:
        return None
    direction, variance = factor
    estimated = to_dense_matrix(estimate.select_variables(pilot).correlation)
    return float(direction @ estimated @ direction / variance)


def _common_factor(correlations: Array, n: float) -> tuple[Array, float] | None:
    """Return the unit vector and the variance of a factor that noise cannot explain, if any.

    That is the first principal component, or else the sum of the variables. The sum can be told
    from noise with fewer observations, because its direction is not chosen from the data.
    """
    d = len(correlations)
    values, vectors = scipy.linalg.eigh(correlations, subset_by_index=(d - 1, d - 1))
    if values[0] > _NOISE_MARGIN * (1 + np.sqrt(d / n)) ** 2:
        return vectors[:, 0], _variance_in_new_data(values[0], d / n)

    variance_of_sum = float(correlations.sum()) / d
    is_large = variance_of_sum > 1 + (d - 1) * _MIN_MEAN_CORRELATION
    if is_large and chdtrc(n, n * variance_of_sum) < _SIGNIFICANCE:
        return np.full(d, d**-0.5), variance_of_sum
    return None


def _variance_in_new_data(eigenvalue: float, aspect_ratio: float) -> float:
    """Return the true variance of a sample principal component, which its eigenvalue overstates.

    In the spiked covariance model with d/n = γ, a true eigenvalue 1 + s gives the sample eigenvalue
    (1 + s)·(1 + γ/s), and the squared cosine between the two eigenvectors is (1 − γ/s²)/(1 + γ/s).
    """
    excess = eigenvalue - 1 - aspect_ratio
    spike = (excess + np.sqrt(excess**2 - 4 * aspect_ratio)) / 2
    squared_cosine = (1 - aspect_ratio / spike**2) / (1 + aspect_ratio / spike)
    return float(1 + spike * squared_cosine)
