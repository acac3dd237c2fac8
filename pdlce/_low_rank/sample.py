"""Standardised rows, and what a ridge regression on all other columns leaves of each cell."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache, cached_property

import numpy as np

from .._correlation.base import Statistic
from .._correlation.columns import DenseColumns
from .._correlation.em_statistic import EMStatistic, refill_without
from .._correlation.regression import regressors
from .._correlation.spectrum import Spectrum
from .._data.per_row import group_codes
from .._data.rows import Rows
from .._data.units import units_of
from .._utils.blocks import ratio
from .._utils.types import Array
from ..tuning._eigenvalues import copies_among, held_out_variances, split_about_means

_CACHED_CELLS = 2**14


@dataclass(frozen=True, eq=False)
class Sample:
    #: One variable a row, of unit length, each cell times the root of its row's weight.
    variables: Array
    #: What is known of the rows, without their values.
    rows: Rows
    centres: bool
    #: The unit of each row. Its rows are always left out together.
    units: Array
    effective_n: float
    #: If holes were filled: the variables again, with the given rows having no say in that.
    refill: Callable[[bytes], Array] | None = None

    @classmethod
    def of(cls, statistic: Statistic, seed: int) -> "Sample":
        scores, units = statistic.whole_rows, units_of(statistic.rows, seed)
        codes = units.codes
        if units.pieces is not None:
            scores = DenseColumns(units.of(scores.rows), scores.centres)
        elif not scores.rows.are_dependent:
            codes = copies_among((scores.unit / np.sqrt(scores.rows.row_weights)).T)
        rows = replace(scores.rows, values=np.empty((len(codes), 0)))
        sample = cls(scores.unit, rows, scores.centres, codes, statistic.sample_size.effective_n)
        if not isinstance(statistic, EMStatistic):
            return sample
        holed = DenseColumns(units.of(statistic.rows), scores.centres)
        return replace(
            sample, refill=cache(lambda held: refill_without(holed, np.frombuffer(held, bool)).unit)
        )

    @property
    def d(self) -> int:
        return len(self.variables)

    def split(self, held: Array) -> tuple["Sample", Array]:
        """The other rows as a sample, and these in its units, with one variable a row."""
        variables = self.variables if self.refill is None else self.refill(held.tobytes())
        train, test = split_about_means(variables.T, self.rows, self.centres, held)
        share = self.rows.row_weights[~held].sum() / self.rows.row_weights.sum()
        variables = np.divide(train.T, share**0.5, order="C")
        rows, units = self.rows.at(~held), group_codes(self.units[~held])
        return Sample(variables, rows, self.centres, units, self.effective_n * share), test.T

    def thinned(self, kept: Array) -> "Sample":
        """Some of the rows. The others still help to fill holes."""
        whole, refill = replace(self, refill=None), self.refill
        if refill is None:
            return whole.split(~kept)[0]

        def refill_kept(held: bytes) -> Array:
            marks = kept.copy()
            marks[kept] = np.frombuffer(held, bool)
            return replace(whole, variables=refill(marks.tobytes())).thinned(kept).variables

        return replace(whole.thinned(kept), refill=refill_kept)

    @cached_property
    def spectrum(self) -> Spectrum:
        return Spectrum(self.variables)

    def variances_by_rank(self, coordinates: Array) -> Array:
        """On left-out rows, of some linear map of the variables, given in its rows' own span."""
        n, length = len(coordinates), min(self.d, coordinates.shape[1] + 1)
        found = held_out_variances(coordinates, self.rows, self.centres, self.units, self.d, length)
        return n * found

    def residuals(self, ridge: float) -> Array:
        """Each cell less its prediction from the other columns, fitted without the cell's unit.

        ``ridge`` is in multiples of the median eigenvalue. With H the hat matrix of the regression
        on all columns and e = (I − H)z, a unit U gets (I − H_UU)⁻¹·e_U. Taking the variable z
        itself out of the predictors is a change of rank one, which divides that by a number.
        """
        spectrum, n = self.spectrum, len(self.units)
        if np.isinf(ridge) or not len(values := spectrum.values):
            return self.variables
        ridge *= float(np.median(values))
        vectors, shrinkage = spectrum.row_vectors(np.arange(n)), values / (values + ridge)
        means = regressors(self.rows) * np.sqrt(self.rows.row_weights)[:, None] * self.centres
        leave_out = _LeaveOut(np.c_[vectors * np.sqrt(shrinkage), means], self.units)
        found, back = np.empty(self.variables.shape), (vectors * (1 - shrinkage)).T
        height = _CACHED_CELLS // n + 64
        for span in (slice(top, top + height) for top in range(0, self.d, height)):
            loadings = self.variables[span] @ vectors
            left_out = leave_out.residuals(errors := loadings @ back)
            divisors = leave_out.sums(np.multiply(errors, left_out, out=errors))
            divisors += ridge * (1 - loadings**2 @ (1 / (values + ridge)))[:, None]
            np.divide(ridge * left_out, divisors, out=found[span])
        return found


class _LeaveOut:
    """Applies (I − H_UU)⁻¹ for each unit U, where H = A·Aᵀ. It holds nothing larger than A."""

    def __init__(self, A: Array, units: Array) -> None:
        sizes, self._larger = np.bincount(units), []
        rest = (1 - (A**2).sum(axis=1)) * (sizes[units] == 1)
        self._factors = ratio(np.ones(1), rest * (rest > 1e-9))
        order = np.argsort(units, kind="stable")
        for rows in (rows for rows in np.split(order, np.cumsum(sizes)) if len(rows) > 1):
            axes, lengths, _ = np.linalg.svd(A[rows], full_matrices=False)
            # A direction that the unit's own covariates fit exactly has no residual.
            gains = ratio(np.ones(1), (1 - lengths**2) * (1 - lengths**2 > 1e-9)) - 1
            self._larger.append((rows, axes, gains))

    def residuals(self, errors: Array) -> Array:
        found = errors * self._factors
        for rows, axes, gains in self._larger:
            found[:, rows] = errors[:, rows] + (errors[:, rows] @ axes * gains) @ axes.T
        return found

    def sums(self, cells: Array) -> Array:
        """Each cell replaced, in place, by the sum over its unit."""
        for rows, _, _ in self._larger:
            cells[:, rows] = cells[:, rows].sum(axis=1, keepdims=True)
        return cells
