"""Kendall's tau-b: by matrix products where columns are many, by sorting where rows are."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np
from scipy.stats import kendalltau, weightedtau

from .._data.rows import Rows
from .._utils.blocks import CostlyBlocks, Index, products, ratio
from .._utils.threads import stop_if_cancelled
from .._utils.types import Array
from .ranks import RankStatistic, ranked, tied_shares
from .regression import regressors

_CHUNK_CELLS = 2_000_000


def _sorting_pays(n: int, height: int, width: int, weighted: bool) -> bool:
    """Rough nanoseconds of each way."""
    products = n * n / 2 * (2 * (height + width) + height * width / 30)
    sorting = height * width / 2 * (3e5 + (150 if weighted else 12) * n * np.log2(n))
    return bool(sorting < products)


class Kendall(RankStatistic):
    """The sine transform makes it consistent for Pearson's correlation on Gaussian rows."""

    name, suits, takes_sparse = "kendall", "outliers", False

    @cached_property
    def _tau(self) -> "_Tau":
        return _Tau(self.rows)

    @cached_property
    def _loadings(self) -> Array:
        """How the signs of two rows' differences correlate with the differences in covariates."""
        rows, total = self.rows, self.rows.observed_weight
        signs = np.nan_to_num(2 * (ranked(rows).values - 0.5) / total - 1)
        sums = (signs.T * rows.row_weights) @ regressors(rows)[:, 1:]
        scales = np.sqrt(2 * rows.row_weights.sum() / np.maximum(1 - tied_shares(rows), 1e-12))
        return sums * ratio(scales, total)[:, None]

    def _correlation(self, rows: Index, columns: Index) -> Array:
        tau = self._tau.block(rows, columns)
        if self.rows.rank:  # Kendall's partial tau takes out what the ranks still hold of them.
            left = np.sqrt(np.maximum(1 - (self._loadings**2).sum(axis=1), 0))
            tau = tau - products(self._loadings, rows, columns)
            tau = np.clip(ratio(tau, np.outer(left[rows], left[columns])), -1, 1)
        return np.sin(np.pi / 2 * tau)


class _Tau(CostlyBlocks):
    def __init__(self, rows: Rows) -> None:
        self.d = rows.d
        self._n, self._weights, self._has_holes = rows.n, rows.weights, rows.present is not None
        # Mid-ranks are halves, which float32 holds exactly up to 2²³.
        exact = rows.weights is None and self._n < 2**23
        self._ranks = ranked(Rows(rows.values)).values.astype(np.float32 if exact else np.float64)

    def _computed(self, rows: Index, columns: Index) -> Array:
        x = np.ascontiguousarray(self._ranks[:, rows])
        y = x if columns is rows else np.ascontiguousarray(self._ranks[:, columns])
        if _sorting_pays(self._n, x.shape[1], y.shape[1], self._weights is not None):
            return self._by_sorting(x, y)
        return self._by_products(x, y)

    def _of_pair(self, x: Array, y: Array) -> float:
        seen = ~np.isnan(x + y)
        x, y = x[seen], y[seen]
        if not (len(x) and np.ptp(x) and np.ptp(y)):
            return 0.0
        if self._weights is None:
            return float(kendalltau(x, y, method="asymptotic" if len(x) > 2 else "auto")[0])
        weigher = self._weights[seen].tolist().__getitem__
        return float(weightedtau(x, y, np.arange(len(x)), weigher, additive=False)[0])

    def _by_sorting(self, x: Array, y: Array) -> Array:
        block = np.zeros((x.shape[1], y.shape[1]))
        for i, j in np.ndindex(block.shape):
            if y is not x or i < j:
                stop_if_cancelled()
                block[i, j] = self._of_pair(x[:, i], y[:, j])
        return block + block.T if y is x else block

    def _signs(self, chosen: Array, chunk: int) -> Iterator[tuple[Array, Array | None]]:
        """The sign of the difference of each pair of rows, and the pair's weight, by chunks."""
        lags, count, w = [], 0, self._weights
        for lag in range(1, self._n):
            lags.append(lag)
            count += self._n - lag
            if count >= chunk or lag == self._n - 1:
                stop_if_cancelled()
                # Tied ranks are equal and the others differ by 1 or more, so this is the sign.
                signs = np.clip(np.concatenate([chosen[k:] - chosen[:-k] for k in lags]), -1, 1)
                yield signs, None if w is None else np.concatenate([w[k:] * w[:-k] for k in lags])
                lags, count = [], 0

    def _by_products(self, left: Array, right: Array) -> Array:
        """Without weights, each chunk's sums are exact in float32."""
        shape = left.shape[1], right.shape[1]
        chunk = max(1000, _CHUNK_CELLS // max(shape))
        agreement, untied_x, untied_y = np.zeros((3, *shape))
        others = None if right is left else self._signs(right, chunk)
        for x, weights in self._signs(left, chunk):
            y = x if others is None else next(others)[0]
            if weights is not None:
                x = x * np.sqrt(weights)[:, None]
                y = x if others is None else y * np.sqrt(weights)[:, None]
            if self._has_holes:
                has_x, has_y = (np.isfinite(signs).astype(signs.dtype) for signs in (x, y))
                x, y = np.nan_to_num(x), np.nan_to_num(y)
                untied_x += (x * x).T @ has_y
                untied_y += has_x.T @ (y * y)
            else:
                untied_x += np.einsum("pi,pi->i", x, x)[:, None]
                untied_y += np.einsum("pi,pi->i", y, y)
            agreement += x.T @ y
        block = ratio(agreement, np.sqrt(untied_x * untied_y))
        return (block + block.T) / 2 if right is left else block
