"""Kendall's rank correlation τ-b, transformed to sin(πτ/2).

On Gaussian data the transformed coefficient is a consistent estimator of Pearson's correlation.

τ-b is the cosine between two variables' vectors of signs, sign(x_s − x_t), over all pairs (s, t)
of the n observations. With many variables it is computed from those signs by matrix products.
With many observations it is computed by sorting, for one pair of variables at a time.
"""

from collections.abc import Iterator
from functools import cached_property

import numpy as np
from scipy.stats import kendalltau, weightedtau

from .._data.rows import Rows
from .._utils.blocks import CachedBlocks, Index, divide_or_zero, gram_block
from .._utils.threads import stop_if_cancelled
from .._utils.types import Array
from .ranks import RankStatistic, mid_ranks, tie_probabilities
from .regression import regressors

# About this many signs are held at once, which bounds the memory of the matrix products.
_SIGNS_PER_CHUNK = 2_000_000
# A chunk has at least this many pairs of observations, however many variables there are.
_MIN_PAIRS_PER_CHUNK = 1000
# Mid-ranks are multiples of ½, which float32 holds exactly up to this size.
_MAX_EXACT_FLOAT32_RANK = 2**23


def _sorting_is_faster(n: int, height: int, width: int, weighted: bool) -> bool:
    """Return whether sorting is faster than matrix products, for a block of the given shape.

    Both costs are rough estimates in nanoseconds.
    """
    cost_per_pair_of_observations = 2 * (height + width) + height * width / 30
    cost_of_products = n * n / 2 * cost_per_pair_of_observations

    cost_per_call = 3e5
    cost_per_comparison = 150 if weighted else 12
    cost_of_sorting = height * width / 2 * (cost_per_call + cost_per_comparison * n * np.log2(n))
    return bool(cost_of_sorting < cost_of_products)


class Kendall(RankStatistic):
    """The statistic of ``method="kendall"``."""

    name = "kendall"
    suits = "outliers"
    accepts_sparse = False

    @cached_property
    def _tau(self) -> "_TauMatrix":
        return _TauMatrix(self.rows)

    @cached_property
    def _covariate_loadings(self) -> Array:
        """The correlations of each variable's signs with the differences in the covariates.

        The shape is (d, rank of the covariates).
        """
        rows = self.rows
        total_weight = rows.observed_weight
        # An observation's mean sign against all observations is a linear function of its rank.
        mean_signs = np.nan_to_num(2 * (mid_ranks(rows).values - 0.5) / total_weight - 1)
        sums = (mean_signs.T * rows.row_weights) @ regressors(rows)[:, 1:]
        untied_fraction = np.maximum(1 - tie_probabilities(rows), 1e-12)
        scales = np.sqrt(2 * rows.row_weights.sum() / untied_fraction)
        return sums * divide_or_zero(scales, total_weight)[:, None]

    def _raw_correlation(self, rows: Index, columns: Index) -> Array:
        tau = self._tau.block(rows, columns)
        if self.rows.covariate_rank > 0:
            # A partial τ removes what remains of the covariates' effects in the ranks.
            loadings = self._covariate_loadings
            residual_std = np.sqrt(np.maximum(1 - (loadings**2).sum(axis=1), 0))
            tau = tau - gram_block(loadings, rows, columns)
            tau = np.clip(
                divide_or_zero(tau, np.outer(residual_std[rows], residual_std[columns])), -1, 1
            )
        return np.sin(np.pi / 2 * tau)


class _TauMatrix(CachedBlocks):
    """The d × d matrix of τ-b, computed in blocks. Its diagonal is left to the caller."""

    def __init__(self, rows: Rows) -> None:
        self.d = rows.d
        self._n = rows.n
        self._weights = rows.weights
        self._has_missing_values = rows.observed_mask is not None
        float32_is_exact = rows.weights is None and rows.n < _MAX_EXACT_FLOAT32_RANK
        dtype = np.float32 if float32_is_exact else np.float64
        # Only the order of the values matters here, so the ranks ignore the weights.
        self._ranks = mid_ranks(Rows(rows.values)).values.astype(dtype)

    def _compute_block(self, rows: Index, columns: Index) -> Array:
        x = np.ascontiguousarray(self._ranks[:, rows])
        y = x if columns is rows else np.ascontiguousarray(self._ranks[:, columns])
        if _sorting_is_faster(self._n, x.shape[1], y.shape[1], self._weights is not None):
            return self._block_by_sorting(x, y)
        return self._block_by_products(x, y)

    def _block_by_sorting(self, x: Array, y: Array) -> Array:
        """Return τ-b between the columns of two matrices of ranks, one pair at a time."""
        is_symmetric = y is x
        block = np.zeros((x.shape[1], y.shape[1]))
        for i, j in np.ndindex(block.shape):
            if not is_symmetric or i < j:
                stop_if_cancelled()
                block[i, j] = self._tau_of_pair(x[:, i], y[:, j])
        return block + block.T if is_symmetric else block

    def _tau_of_pair(self, x: Array, y: Array) -> float:
        """Return τ-b of two variables on their complete observations, or 0 if one is constant."""
        is_complete = ~np.isnan(x + y)
        x, y = x[is_complete], y[is_complete]
        if len(x) == 0 or np.ptp(x) == 0 or np.ptp(y) == 0:
            return 0.0
        if self._weights is None:
            # The p value is not needed. The asymptotic one is cheap, but needs three observations.
            return float(kendalltau(x, y, method="asymptotic" if len(x) > 2 else "auto")[0])
        # SciPy weighs an observation by a function of its "rank", for which its index is passed.
        weight_at_index = self._weights[is_complete].tolist().__getitem__
        return float(weightedtau(x, y, np.arange(len(x)), weight_at_index, additive=False)[0])

    def _sign_chunks(self, ranks: Array, chunk_size: int) -> Iterator[tuple[Array, Array | None]]:
        """Yield the signs of the differences between all pairs of observations, in chunks.

        Each chunk has shape (pairs, variables), and comes with the pairs' weights or with None.
        The pairs are listed by their *lag*, which is the difference between their indices.
        """
        weights = self._weights
        lags = []
        n_pairs = 0
        for lag in range(1, self._n):
            lags.append(lag)
            n_pairs += self._n - lag
            if n_pairs >= chunk_size or lag == self._n - 1:
                stop_if_cancelled()
                # Tied ranks are equal and others differ by 1 or more, so clipping gives the sign.
                signs = np.clip(np.concatenate([ranks[k:] - ranks[:-k] for k in lags]), -1, 1)
                if weights is None:
                    yield signs, None
                else:
                    yield signs, np.concatenate([weights[k:] * weights[:-k] for k in lags])
                lags = []
                n_pairs = 0

    def _block_by_products(self, left: Array, right: Array) -> Array:
        """Return τ-b between the columns of two matrices of ranks, from products of their signs.

        Without weights each chunk's sums are small integers, and so are exact in float32.
        """
        shape = left.shape[1], right.shape[1]
        chunk_size = max(_MIN_PAIRS_PER_CHUNK, _SIGNS_PER_CHUNK // max(shape))
        concordance = np.zeros(shape)  # Concordant pairs minus discordant pairs.
        untied_x = np.zeros(shape)
        untied_y = np.zeros(shape)

        right_chunks = None if right is left else self._sign_chunks(right, chunk_size)
        for x, weights in self._sign_chunks(left, chunk_size):
            y = x if right_chunks is None else next(right_chunks)[0]
            if weights is not None:
                x = x * np.sqrt(weights)[:, None]
                y = x if right_chunks is None else y * np.sqrt(weights)[:, None]
            if self._has_missing_values:
                has_x = np.isfinite(x).astype(x.dtype)
                has_y = np.isfinite(y).astype(y.dtype)
                x, y = np.nan_to_num(x), np.nan_to_num(y)
                untied_x += (x * x).T @ has_y
                untied_y += has_x.T @ (y * y)
            else:
                untied_x += np.einsum("pi,pi->i", x, x)[:, None]
                untied_y += np.einsum("pi,pi->i", y, y)
            concordance += x.T @ y

        block = divide_or_zero(concordance, np.sqrt(untied_x * untied_y))
        return (block + block.T) / 2 if right is left else block
