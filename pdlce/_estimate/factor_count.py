"""Choosing the number of principal factors of a sample, without cross-validation."""

import numpy as np

from .target import Target

# The eigenvalue ratio rule considers no more factors than this.
_MAX_FACTORS = 10
# Sparsity is judged on at most this many random variables, which bounds its cost.
_PILOT_SIZE = 1000
# A sparse matrix has at least this proportion of pairs below the noise level.
_MIN_WEAK_PROPORTION = 1 / 3
# The mean of n·r² over those pairs must stay below this. For pure noise it is 1.
_MAX_WEAK_MEAN = 3
# The strong pairs must hold more than this multiple of the signal in the weak pairs.
_MIN_SIGNAL_RATIO = 2


def count_by_eigenvalue_ratio(target: Target) -> int:
    """Return the number of factors at which the ratio of successive eigenvalues is largest.

    This is Ahn and Horenstein's eigenvalue ratio rule. A mock eigenvalue before the first, equal
    to the trace over log min(n, d), lets the answer be zero.
    """
    rank = min(target.statistic.rows.residual_degrees_of_freedom, target.d)
    max_factors = min(_MAX_FACTORS, rank // 2)
    if max_factors < 1:
        return 0

    mock_eigenvalue = target.diagonal.sum() / np.log(rank)
    eigenvalues = np.r_[mock_eigenvalue, target.leading_eigenpairs(max_factors + 1)[0]]
    # The lower bound avoids dividing by an eigenvalue of zero.
    ratios = eigenvalues[:-1] / np.maximum(eigenvalues[1:], 1e-12 * eigenvalues[0])
    return int(np.argmax(ratios))


def looks_sparse(target: Target) -> bool:
    """Return whether the correlations look like a sparse matrix plus noise, and not like factors.

    They do if many pairs are mere noise, while the others stand clear of the noise and hold most
    of the signal. Eigenvalues cannot tell, since blocks have large ones too. But a factor gives
    correlations of all sizes between noise and signal.
    """
    pilot = np.random.default_rng(0).permutation(target.d)[:_PILOT_SIZE]
    statistic = target.statistic
    # For a sample correlation r of n observations, z² = n·r² has mean 1 if the true one is zero.
    z_squared = statistic.correlation(pilot, pilot) ** 2 * statistic.effective_rows(pilot, pilot)
    z_squared = np.nan_to_num(z_squared[np.triu_indices(len(pilot), 1)])

    # A weak pair has |r| below the noise level 2·√(log d / n).
    is_weak = z_squared < 4 * np.log(target.d)
    if is_weak.mean() < _MIN_WEAK_PROPORTION:
        return False

    weak_pairs_are_noise = z_squared[is_weak].mean() < _MAX_WEAK_MEAN
    strong_signal = z_squared[~is_weak].sum()
    weak_signal = abs((z_squared[is_weak] - 1).sum())
    return bool(weak_pairs_are_noise and strong_signal > _MIN_SIGNAL_RATIO * weak_signal)


def choose_factor_count(target: Target) -> int:
    """Count the factors by the eigenvalue ratio rule, but return 0 if the matrix looks sparse."""
    n_factors = count_by_eigenvalue_ratio(target)
    if n_factors and looks_sparse(target):
        return 0
    return n_factors
