"""Measuring how much of a common factor a thresholded estimate has lost.

A factor that moves many variables gives them many moderate correlations. Thresholding removes each
of those as if it were noise, although together they make up most of the variance of a sum.
"""

import numpy as np
import scipy.linalg

from .._correlation.base import Statistic
from .._correlation.dependence import pilot_variables
from .._estimate.estimate import Estimate
from .._estimate.matrices import to_dense_matrix

# The largest eigenvalue counts as a factor only beyond this multiple of what independent Gaussian
# variables would give. The margin allows for heavy tails and for local correlations.
_NOISE_MARGIN = 2


def factor_variance_kept(statistic: Statistic, estimate: Estimate) -> float | None:
    """Return the proportion of the first principal component's variance that the estimate keeps.

    The variables are standardised, and a random subset stands for them if they are many. The
    result is None if noise alone could explain the component.
    """
    pilot = pilot_variables(np.arange(statistic.d), statistic.rows)
    size = len(pilot)
    correlations = np.nan_to_num(statistic.correlation(pilot, pilot))
    values, vectors = scipy.linalg.eigh(correlations, subset_by_index=(size - 1, size - 1))
    aspect_ratio = size / statistic.sample_size.effective_n
    if values[0] <= _NOISE_MARGIN * (1 + aspect_ratio**0.5) ** 2:
        return None

    standardised = estimate.select_variables(pilot).correlation
    component = vectors[:, 0]
    estimated_variance = component @ to_dense_matrix(standardised) @ component
    return float(estimated_variance / _variance_in_new_data(values[0], aspect_ratio))


def _variance_in_new_data(eigenvalue: float, aspect_ratio: float) -> float:
    """Return the true variance of a sample principal component, which its eigenvalue overstates.

    In the spiked covariance model with d/n = γ, a true eigenvalue 1 + s gives the sample eigenvalue
    (1 + s)·(1 + γ/s), and the squared cosine between the two eigenvectors is (1 − γ/s²)/(1 + γ/s).
    """
    excess = eigenvalue - 1 - aspect_ratio
    spike = (excess + np.sqrt(excess**2 - 4 * aspect_ratio)) / 2
    squared_cosine = (1 - aspect_ratio / spike**2) / (1 + aspect_ratio / spike)
    return float(1 + spike * squared_cosine)
