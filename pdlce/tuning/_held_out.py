"""What held-out rows say about the correlations."""

from functools import cached_property

import numpy as np

from .._sample.blocks import Index, ratio
from .._sample.moments import Moments, effective_rows
from .._sample.rows import Rows
from .._support.types import Array

# With fewer rows than this, their own means and variances are mostly noise.
FEW_ROWS = 6
#: The most standard deviations that one held-out cell counts for, where that is bounded.
MOST_DEVIATIONS = 5.0


def _without_spearmans_bias(r: Array, m: float) -> Array:
    """Invert Moran's formula for the mean of Spearman's coefficient on m Gaussian rows."""
    truth = np.sin(np.linspace(-np.pi / 2, np.pi / 2, 401))
    mean = 6 / (np.pi * (m + 1)) * (np.arcsin(truth) + (m - 2) * np.arcsin(truth / 2))
    return np.interp(r, 2 * np.sin(np.pi / 6 * mean), truth)


class HeldOutCorrelations:
    """Nearly unbiased correlations from the rows ``test``. Pairs they cannot judge are NaN."""

    def __init__(self, rows: Rows, test: Array, training: Moments) -> None:
        self._rows, self._test, self._training = rows, test, training
        self._weights = rows.weights_at(test)

    @cached_property
    def _moments(self) -> Moments:
        return self._rows.moments(self._training.statistic, self._test)

    @cached_property
    def _deviations(self) -> Array:
        """One variable a row, in the training rows' standard deviations."""
        training = self._training
        if training.statistic.method != "pearson":
            return self._rows.normal_scores(self._test).T
        deviations = ratio(self._rows.dense(self._test) - training.location, training.scale)
        return np.clip(deviations, -MOST_DEVIATIONS, MOST_DEVIATIONS).T

    def block(self, rows: Index, columns: Index) -> Array:
        few = effective_rows(self._weights) < FEW_ROWS
        block = self._one_step(rows, columns) if few else self._own(rows, columns)
        if columns is rows:
            np.fill_diagonal(block, 1)
        return block

    def _own(self, rows: Index, columns: Index) -> Array:
        moments = self._moments
        r, shared = moments.correlation(rows, columns), moments.shared_rows(rows, columns)
        if moments.statistic.method == "spearman":
            r = _without_spearmans_bias(r, moments.effective_n)
        else:
            r *= 1 + (1 - r * r) / (2 * np.maximum(shared - 3, 1))  # Olkin and Pratt's correction.
        r[moments.scale[rows] == 0] = np.nan
        r[:, moments.scale[columns] == 0] = np.nan
        return r

    def _one_step(self, rows: Index, columns: Index) -> Array:
        """The training correlation plus the held-out rows' mean influence on it.

        This is linear in the rows, so even one will do, and it is free of the noise in variances.
        """
        x, y = self._deviations[rows], self._deviations[columns]
        has_x, has_y = (np.isfinite(z).astype(float) for z in (x, y))
        x, y, w = np.nan_to_num(x), np.nan_to_num(y), self._weights
        shared, squares = has_x * w @ has_y.T, (x**2 * w @ has_y.T + has_x * w @ (y**2).T) / 2
        r = np.nan_to_num(self._training.correlation(rows, columns))
        return np.where(shared > 0, r + ratio(x * w @ y.T - r * squares, shared), np.nan)
