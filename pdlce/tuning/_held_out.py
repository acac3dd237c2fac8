"""What held-out rows say about the correlations."""

from functools import cached_property

import numpy as np

from .._correlation.base import Method, Statistic
from .._correlation.pearson import Pearson, moments_of
from .._data.rows import Rows
from .._utils.blocks import ALL, Index, ratio
from .._utils.types import Array

# With fewer rows than this, their own means and variances are mostly noise.
FEW_ROWS = 6
#: The most standard deviations that one held-out cell counts for, where that is bounded.
MAX_DEVIATIONS = 5.0


class HeldOutCorrelations:
    """Nearly unbiased correlations from the rows ``test``. Pairs they cannot judge are NaN.

    Given ``whole``, the statistic of all rows, the held-out ones keep the scores that it gave them.
    """

    def __init__(
        self, rows: Rows, test: Array, training: Statistic, whole: Statistic | None
    ) -> None:
        self._rows, self._test, self._training, self._whole = rows, test, training, whole
        self._weights = rows.row_weights[test]

    @cached_property
    def _own(self) -> Statistic:
        if self._whole is not None:
            return moments_of(self._whole.scores.of_rows(self._test))
        return self._training.method.pairwise.of(self._rows.take(self._test))

    @cached_property
    def _deviations(self) -> Array:
        """One variable a row, in the training rows' standard deviations."""
        training = self._training
        if self._whole is not None:
            deviations = self._whole.scores.in_deviations(self._test)
        elif training.has_units:
            deviations = ratio(training.deviations(self._rows, self._test, ALL), training.scale)
        else:
            return training.deviations(self._rows, self._test, ALL).T
        return np.clip(deviations, -MAX_DEVIATIONS, MAX_DEVIATIONS).T

    @cached_property
    def _are_few(self) -> bool:
        count = Rows(
            np.empty((len(self._test), 0)), self._weights, self._rows.are_frequencies
        ).count
        return count / self._training.sample_size.inflation < FEW_ROWS

    def block(self, rows: Index, columns: Index) -> Array:
        block = self._one_step(rows, columns) if self._are_few else self._unbiased(rows, columns)
        if (training := self._training).method.fills:
            # The bias of pairwise rows. An efficient estimate is uncorrelated with this difference.
            block += training.correlation(rows, columns) - training.scores.correlation(
                rows, columns
            )
        if self._whole is not None:
            block = self._whole.link.from_scores(block, rows, columns)
        if columns is rows:
            np.fill_diagonal(block, 1)
        return block

    def at(self, i: Array, j: Array) -> Array | None:
        """The entries of :meth:`block` at some pairs; None if only blocks can give them."""
        if self._are_few or self._whole is not None or self._rows.present is not None:
            return None
        statistic = self._own
        shared = np.array(statistic.rows.count / self._training.sample_size.inflation)
        r = statistic.link.without_bias(statistic.correlations_at(i, j), shared)
        return np.where((statistic.scale[i] > 0) & (statistic.scale[j] > 0), r, np.nan)

    def covariances(self, rows: Index, columns: Index) -> Array:
        if self._whole is not None and not self._whole.has_units:
            scale = self._whole.scale
            return self.block(rows, columns) * np.outer(scale[rows], scale[columns])
        return self._with_variances.covariance(rows, columns) / (
            1 - self._rows.rank / self._rows.count
        )

    @cached_property
    def _with_variances(self) -> Statistic:
        if len(self._test) > 1:
            return self._own
        # One row has no spread about its own mean.
        model = (self._whole or self._training).model
        deviations = model.deviations(self._rows.piece(self._test))
        return Method(Pearson, assume_centered=True).of(Rows(deviations))

    def _unbiased(self, rows: Index, columns: Index) -> Array:
        statistic = self._own
        r = statistic.correlation(rows, columns)
        shared = statistic.rows.shared(rows, columns) / self._training.sample_size.inflation
        r = statistic.link.without_bias(r, shared)
        r[statistic.scale[rows] == 0] = np.nan
        r[:, statistic.scale[columns] == 0] = np.nan
        return r

    def _one_step(self, rows: Index, columns: Index) -> Array:
        """The training correlation plus the held-out rows' mean influence on it.

        This is linear in the rows, so even one will do, and it is free of the noise in variances.
        """
        x, y, training = self._deviations[rows], self._deviations[columns], self._training
        has_x, has_y = (np.isfinite(z).astype(float) for z in (x, y))
        x, y, w = np.nan_to_num(x), np.nan_to_num(y), self._weights
        shared, squares = has_x * w @ has_y.T, (x**2 * w @ has_y.T + has_x * w @ (y**2).T) / 2
        is_own = self._whole is None and not training.method.fills
        r = np.nan_to_num((training if is_own else training.scores).correlation(rows, columns))
        return np.where(shared > 0, r + ratio(x * w @ y.T - r * squares, shared), np.nan)
