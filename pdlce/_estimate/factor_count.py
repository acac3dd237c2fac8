"""How many principal factors a sample has, without cross-validation."""

import numpy as np

from .target import Target

_MAX_FACTORS = 10
_PILOT_SIZE = 1000


def count_by_ratio(target: Target) -> int:
    """The count with the largest ratio of successive eigenvalues (Ahn and Horenstein's rule).

    A mock eigenvalue before the first, the trace over log min(n, d), lets the answer be zero.
    """
    rank = min(target.statistic.rows.free_count, target.d)
    if (most := min(_MAX_FACTORS, rank // 2)) < 1:
        return 0
    values = np.r_[target.diagonal.sum() / np.log(rank), target.leading_eigenpairs(most + 1)[0]]
    return int(np.argmax(values[:-1] / np.maximum(values[1:], 1e-12 * values[0])))


def looks_sparse(target: Target) -> bool:
    """Whether many pairs are mere noise, and the others stand clear of it and hold the signal.

    Blocks have large eigenvalues too, but a factor fills the range between noise and signal.
    """
    chosen = np.random.default_rng(0).permutation(target.d)[:_PILOT_SIZE]
    statistic = target.statistic
    squares = statistic.correlation(chosen, chosen) ** 2 * statistic.effective_rows(chosen, chosen)
    squares = np.nan_to_num(squares[np.triu_indices(len(chosen), 1)])  # Noise has mean 1.
    weak = squares < 4 * np.log(target.d)
    if weak.mean() < 1 / 3:
        return False
    return bool(
        squares[weak].mean() < 3 and squares[~weak].sum() > 2 * abs((squares[weak] - 1).sum())
    )


def factors_by_ratio(target: Target) -> int:
    count = count_by_ratio(target)
    return 0 if count and looks_sparse(target) else count
