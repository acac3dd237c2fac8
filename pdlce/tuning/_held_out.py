"""What held-out rows say about the correlations."""

from functools import cached_property

import numpy as np

from .._sample.moments import Index, Moments, normal_scores, ratio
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

    def __init__(self, values: Array, test: Array, training: Moments) -> None:
        self._values, self._test, self._training = values, test, training

    @cached_property
    def _moments(self) -> Moments:
        return Moments(self._values[self._test], self._training.statistic)

    @cached_property
    def _deviations(self) -> Array:
        """One variable a row, in the training rows' standard deviations."""
        training = self._training
        if training.statistic.method != "pearson":
            return normal_scores(self._values)[self._test].T
        deviations = ratio(self._values[self._test] - training.location, training.scale)
        return np.clip(deviations, -MOST_DEVIATIONS, MOST_DEVIATIONS).T

    def block(self, rows: Index, columns: Index) -> Array:
        few = len(self._test) < FEW_ROWS
        block = self._one_step(rows, columns) if few else self._own(rows, columns)
        if columns is rows:
            np.fill_diagonal(block, 1)
        return block

    def _own(self, rows: Index, columns: Index) -> Array:
        moments = self._moments
        r, shared = moments.correlation(rows, columns), moments.shared_rows(rows, columns)
        if moments.statistic.method == "spearman":
            r = _without_spearmans_bias(r, moments.n)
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
        x, y, shared = np.nan_to_num(x), np.nan_to_num(y), has_x @ has_y.T
        squares = (x**2 @ has_y.T + has_x @ (y**2).T) / 2
        r = np.nan_to_num(self._training.correlation(rows, columns))
        return np.where(shared > 0, r + ratio(x @ y.T - r * squares, shared), np.nan)
