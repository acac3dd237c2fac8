"""Correlations of the amounts behind counts, by weighted moments (compare Su et al., 2023).

A count x is Poisson with mean s·z, for its row's depth s and a hidden amount z with mean μ. Its
score is (x − s·μ)/(1 + θ·s·μ), where θ is a typical var z/μ². The score is a·(z − μ) plus Poisson
noise, for the *gain* a = s/(1 + θ·s·μ). So two scores' products estimate a_i·a_j·cov(z_i, z_j).
"""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from .._data.rows import Rows
from .._data.table import Cells, Table
from .._messages import option, warn
from .._utils.blocks import ALL, Index, products, ratio, spans
from .._utils.scaling import mapped_correlations
from .._utils.storable import Storable
from .._utils.types import Array
from ..exceptions import InputError
from .base import Method, Statistic, method_for
from .chunked_columns import ChunkedColumns
from .columns import DenseColumns
from .dependence import pilot_variables
from .link import Disattenuation
from .regression import LogMeans, Means, weighted_fit

# A gain is smooth in the depth, so its sums over the rows run over this many classes of depth.
_DEPTH_CLASSES = 48
_PILOT_ROUNDS = 2
# Row sums may stand in for the depth while they move correlations by this many standard errors.
_MAX_BIAS = 0.5
# A step moves no log mean by more than the second of these.
_NEWTON_STEPS, _LONGEST_STEP = 15, 2.0
_SETTLED, _UNSETTLED_SHARE = 0.02, 0.01


def _depths(rows: Rows) -> Array:
    assert rows.depth is not None
    return rows.depth[:, None]


def _depth_classes(rows: Rows) -> tuple[Array, Array]:
    """The root mean square depth of each class, and its share of the rows."""
    depth, weights = _depths(rows)[:, 0], rows.row_weights
    logs = np.log(depth / depth.min())
    classes = (logs * (_DEPTH_CLASSES / (logs.max() + 1e-9))).astype(int)
    masses, squares = np.bincount(classes, weights), np.bincount(classes, weights * depth**2)
    return np.sqrt(squares[masses > 0] / masses[masses > 0]), masses[masses > 0] / masses.sum()


def _inner_at(vectors: Array, i: Array, j: Array) -> Array:
    return sum((axis[i] * axis[j] for axis in vectors.T), np.zeros(len(i)))


class _Moments:
    """The means and variances of the amounts, under the weights that ``theta`` gives."""

    def __init__(self, rows: Rows, theta: float) -> None:
        weights = rows.row_weights
        self.plain = weights @ rows.values / (weights @ _depths(rows))
        self._saturation = theta * self.plain
        fit = weighted_fit(rows, self._shares_and_gains)
        self.location = fit.location + self.plain
        self.means = replace(fit, location=self.location)
        # Where each distinct row of covariates has a mean of its own, any link gives the same fit.
        if rows.covariates is not None and len(np.unique(rows.covariates, axis=0)) > rows.rank + 1:
            self._fit_log_means(rows, fit)

        squares, poisson = np.zeros((2, rows.d))
        for span in spans(rows.d):
            for piece in rows.chunks(span):
                squares[span] += piece.row_weights @ self.scores(piece, span) ** 2
                poisson[span] += piece.row_weights @ (
                    piece.values / self._divisors(piece, span) ** 2
                )
        depths, shares = _depth_classes(rows)
        gains = depths / (1 + np.outer(self._saturation, depths))
        lengths = np.sqrt(gains**2 @ shares)
        #: Unit vectors, whose inner products say how alike two columns' gains are.
        self.gains = gains * np.sqrt(shares) / lengths[:, None]
        total = squares / max(1 - (rows.rank + 1) / rows.count, 1e-3) / weights.sum() / lengths**2
        self.excess = total - poisson / weights.sum() / lengths**2
        # A variance below its own standard error, as pure Poisson counts have it, is unknown.
        error = (
            self.plain * np.sqrt(2 / rows.count * ((gains**2 / depths) ** 2 @ shares)) / lengths**2
        )
        self.variances = np.maximum(self.excess, error)
        #: The variance of a score, over the part of it that the amount gives.
        self.dilution = np.maximum(ratio(total, self.variances), 1)

    def _divisors(self, piece: Rows, members: Index) -> Array:
        divisors = _depths(piece) * self._saturation[members]
        divisors += 1
        return divisors

    def _shares_and_gains(self, piece: Rows, members: slice) -> tuple[Array, Array]:
        depth = _depths(piece)
        return piece.values / depth - self.plain[members], depth / self._divisors(piece, members)

    def _fit_log_means(self, rows: Rows, linear: Means) -> None:
        """Newton's method, for scores that are uncorrelated with the covariates."""
        assert linear.effects is not None and rows.covariates is not None
        logs, effects = np.log(np.maximum(self.plain, 1e-300)), np.zeros_like(linear.effects)
        design = rows.covariates - linear.centre
        for _ in range(_NEWTON_STEPS):
            self.means = LogMeans(logs, linear.centre, effects)
            step = weighted_fit(rows, self._relative_residuals)
            assert step.effects is not None
            changes = (design @ step.effects[:, s] + step.location[s] for s in spans(rows.d))
            moves = np.concatenate([np.abs(change).max(axis=0) for change in changes])
            lengths = (self.plain > 0) * _LONGEST_STEP / np.maximum(moves, _LONGEST_STEP)
            logs, effects = logs + lengths * step.location, effects + lengths * step.effects
            # A gene that some class lacks never settles, as its mean there falls to zero.
            if np.mean(lengths * moves > _SETTLED) <= _UNSETTLED_SHARE:
                break
        self.means = LogMeans(logs, linear.centre, effects)

    def _relative_residuals(self, piece: Rows, members: slice) -> tuple[Array, Array]:
        expected = np.maximum(_depths(piece) * self.means.at(piece, members), 1e-200)
        return piece.values / expected - 1, expected / self._divisors(piece, members)

    def scores(self, piece: Rows, members: Index) -> Array:
        residuals = piece.values - _depths(piece) * self.means.at(piece, members)
        residuals /= self._divisors(piece, members)
        return residuals


def _typical_dispersion(rows: Rows) -> float:
    pilot, theta = rows.among(pilot_variables(np.arange(rows.d), rows)), 0.5
    for _ in range(_PILOT_ROUNDS):
        moments = _Moments(pilot, theta)
        if (seen := moments.plain > 0).any():
            theta = max(float(np.median(moments.excess[seen] / moments.plain[seen] ** 2)), 0.0)
    return theta


@dataclass(frozen=True)
class CountModel(Storable):
    """Its deviations are Pearson residuals, which have variance 1 at any depth."""

    means: Means
    location: Array
    variances: Array
    #: Their inner products are the residuals' correlations over the amounts', at the fitted depths.
    reliabilities: Array

    def deviations(self, piece: Rows, members: Index = ALL) -> Array:
        depth, overall = _depths(piece), np.abs(self.location[members])
        means = self.means.at(piece, members)
        # A class that had no counts has a mean of zero.
        spread = np.sqrt(
            depth * np.maximum(means, overall / 10) + depth**2 * self.variances[members]
        )
        return ratio(piece.values - depth * means, spread)

    def covariance(self, estimate: Any, members: Index = ALL) -> Any:
        weaken = partial(_inner_at, self.reliabilities[members])
        return mapped_correlations(estimate, lambda i, j, rho: rho * weaken(i, j))


@dataclass(frozen=True)
class CountCells(Cells):
    are_measurements, takes_depth = False, True
    #: If not, a row's depth is its sum.
    depth_is_given: bool = False

    @classmethod
    def of(cls, table: Table) -> Cells:
        return cls(table.rows.depth is not None)

    @classmethod
    def from_old_pickle(cls, model: Any, depth_is_given: bool) -> Cells:
        return cls(depth_is_given)

    def read(self, table: Table) -> Table:
        method = option("method", Counts.name)
        table.refuse_cells(np.isnan, "missing values", f"{method} needs every count.")
        table.refuse_cells(
            lambda cells: (cells < 0) | (cells % 1 != 0),
            "negative or fractional values",
            f"{method} needs the raw counts, not normalised or logged ones.",
        )
        if table.rows.depth is not None:
            return table
        if self.depth_is_given:
            raise InputError(
                f"The fit was given {option('depth')}, so give that of these rows too."
            )
        totals = np.asarray(table.values.sum(axis=1)).ravel()
        table.refuse_rows(totals == 0, "no counts", "Drop such rows, or give their depth.")
        return replace(table, rows=replace(table.rows, depth=totals))

    def check_sample(self, table: Table) -> None:
        shares = table.rows.row_weights @ table.values
        bias = float(shares @ shares / shares.sum() ** 2)
        if not self.depth_is_given and bias * table.rows.count**0.5 > _MAX_BIAS:
            warn(
                f"The depth is taken from the row sums, but a few columns make up much of those, "
                f"which alone correlates columns by about {-bias:.2g}. Give {option('depth')}, "
                f"such as each cell's total over all genes, or use {method_for('shares')}."
            )


class _CountLink(Disattenuation):
    def __init__(self, moments: _Moments) -> None:
        self._dilution, self._gains = moments.dilution, moments.gains

    def noise(self, rows: Index, columns: Index) -> Array:
        roots = np.sqrt(self._dilution)
        return np.outer(roots[rows], roots[columns]) / products(self._gains, rows, columns)

    def from_scores(self, block: Array, rows: Index, columns: Index) -> Array:
        return block * self.noise(rows, columns)

    def _noise_at(self, i: Array, j: Array) -> Array:
        return np.sqrt(self._dilution[i] * self._dilution[j]) / _inner_at(self._gains, i, j)

    def _relative_error(self, i: Array, j: Array, reach: Array) -> Array:
        """The dilutions are estimates too, and the less certain the larger they are."""
        excess = self._dilution - 1
        return np.minimum(reach, 10) * np.hypot(excess[i], excess[j]) / 2**0.5


class Counts(Statistic):
    name, suits, cells, adjusts_sparse = "counts", "counts of unequal depth", CountCells, True

    def __init__(self, rows: Rows, method: Method) -> None:
        super().__init__(rows, method)
        moments = _Moments(rows, _typical_dispersion(rows))
        if rows.is_sparse:
            self.scores = ChunkedColumns(rows, True, moments.scores)
        else:
            self.scores = DenseColumns(replace(rows, values=moments.scores(rows, ALL)), True)
        self.location, self.link = moments.location, _CountLink(moments)
        self.scale = np.sqrt(moments.variances) * (self.scores.squares > 0)
        depths, shares = _depth_classes(rows)
        signal = np.outer(moments.variances, depths)
        reliabilities = np.sqrt(shares * ratio(signal, signal + moments.plain[:, None]))
        self.model = CountModel(moments.means, self.location, moments.variances, reliabilities)
