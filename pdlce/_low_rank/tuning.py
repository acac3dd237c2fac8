"""Choosing the ridge and λ of the low-rank estimate, by held-out likelihood.

A split needs only its rows' inner products under the inverse of the remainder. On a wide table,
blocks are fitted in some neighbourhoods only, and what they gain there is scaled up to all columns.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial
from typing import Any

import numpy as np

from .._utils.blocks import products
from .._utils.neighbours import nearest_neighbours
from .._utils.progress import report
from .._utils.types import Array
from ..penalties import Penalty
from ..tuning._eigenvalues import decreasing, multiplicities, squares_by_rank
from ..tuning._search import Curve, climb
from .factors import LowRankChoice, guarded, residual_spreads
from .remainder import ResidualBlocks
from .sample import Sample

# Real tables choose from 2 to 32, and sparse ones infinity, which takes no factor out.
RIDGES, _FIRST_RIDGE = np.array([np.inf, 32, 8, 2, 0.5]), 2
# In standard errors of a correlation. Infinity keeps no pair.
THRESHOLDS = np.array([np.inf, 4.0, 3.2, 2.6, 2.0, 1.2])
_FOLDS = 5
# Neighbourhoods, and the size of each. They choose within 0.002 nats of what all columns choose.
_SEEDS, _NEIGHBOURS = 150, 6
# More rows only cost time, since λ·√n and the ridge hardly depend on their number.
_MAX_ROWS = 250


def _neighbourhoods(residuals: Array, spreads: Array) -> Array:
    """A purely random subset of the variables would hold few correlated pairs."""
    if (d := len(residuals)) <= _SEEDS * (_NEIGHBOURS + 1):
        return np.arange(d)
    seeds = np.random.default_rng(0).choice(d, _SEEDS, replace=False)
    unit = np.divide(residuals, spreads, dtype=np.float32)
    found = nearest_neighbours(partial(products, unit), d, _NEIGHBOURS, seeds)
    return np.union1d(seeds, found.j)


class _Split:
    """One split at one ridge."""

    def __init__(self, sample: Sample, held: Array, ridge: float, penalty: Penalty) -> None:
        self.train, test = sample.split(held)
        residuals, self.penalty = self.train.residuals(ridge), penalty
        spreads = residual_spreads(residuals, self.train.effective_n)[:, None]
        rows = np.hstack([self.train.variables, test])
        rows /= spreads
        members = _neighbourhoods(residuals, spreads)
        self.remainder = ResidualBlocks(residuals[members], self.train.effective_n)
        self._stack = self.remainder.stacked(rows[members])
        self._gram, self._log_volume = rows.T @ rows, 2 * np.log(spreads).sum()
        self._of_members = rows[members].T @ rows[members]
        #: The held-out rows' share of the weight, and the columns for each one in a block.
        self.weight = sample.rows.row_weights[held].sum() / sample.rows.row_weights.sum()
        self.reach = sample.d / len(members)

    def _whitened(self, threshold: float) -> tuple[Array, float]:
        """The inner products of the training and the held-out rows, and the log determinant."""
        if (lam := LowRankChoice(0, threshold).lam(self.train.effective_n)) >= 1:
            return self._gram, self._log_volume
        roots = np.linalg.cholesky(self.remainder.inexact_estimates(self.penalty, lam))
        white = (np.linalg.inv(roots) @ self._stack).reshape(-1, len(self._gram))
        log_volume = self._log_volume + 2 * np.log(roots.diagonal(axis1=1, axis2=2)).sum()
        return self._gram - self._of_members + white.T @ white, log_volume

    def _axes(self, gram: Array, length: int) -> tuple[Array, Array]:
        """The training rows' coordinates, and the held-out variances along their axes."""
        n, d = len(self.train.units), self.train.d
        values, vectors = np.linalg.eigh(gram[:n, :n])
        kept = np.flatnonzero(values > 1e-13 * max(values[-1], 0))[::-1][:d]
        along = ((gram[n:, :n] @ vectors[:, kept]) ** 2).sum(axis=0) / values[kept]
        squares = squares_by_rank(along, np.trace(gram[n:, n:]), d, length)
        return vectors[:, kept] * np.sqrt(values[kept]), squares / self.weight

    def scores(self, threshold: float) -> Array:
        """The held-out variances by rank, and last the remainder's log determinant."""
        gram, log_volume = self._whitened(threshold)
        return np.r_[self._axes(gram, min(self.train.d, len(gram)))[1], log_volume]

    def excess(self, threshold: float) -> float:
        """By what share the held-out rows exceed the variance that a fit would give them."""
        d, length = self.train.d, min(self.train.d, len(self._gram))
        coordinates, found = self._axes(self._whitened(threshold)[0], length)
        if not coordinates.size:
            return 0.0
        expected = guarded(self.train.variances_by_rank(coordinates), d, self.train.effective_n)
        expected = np.pad(expected, (0, length - len(expected)), "edge")
        # Only the directions that are left to the remainder tell its scale.
        weights = multiplicities(d, length) * (expected == expected[-1])
        return float(np.average(found, weights=weights) / expected[-1]) - 1


def _scores(sample: Sample, ridge: float, penalty: Penalty, thresholds: Array, held: Array) -> Any:
    split = _Split(sample, held, ridge, penalty)
    return np.array([split.scores(each) for each in (np.inf, *thresholds)]), split.reach


def _optimism(sample: Sample, choice: LowRankChoice, penalty: Penalty, held: Array) -> float:
    split = _Split(sample, held, choice.ridge, penalty)
    plain, with_blocks = split.excess(np.inf), split.excess(choice.threshold)
    return (plain + split.reach * (with_blocks - plain)) * split.train.effective_n


def _losses(found: list[Any], sample: Sample, weights: Array) -> Array:
    """For each threshold and split. All splits together give the variance at each rank."""
    scores, reaches = (np.array(each) for each in zip(*found, strict=True))
    losses, d = [], sample.d
    for each in scores.swapaxes(0, 1):
        squares, log_volumes = each[:, :-1], each[:, -1]
        variances = guarded(decreasing(weights @ squares, d), d, sample.effective_n)
        terms = (squares / variances + np.log(variances)) @ multiplicities(d, len(variances))
        losses.append((terms + log_volumes) / (2 * d))
    return losses[0] + reaches * (np.array(losses[1:]) - losses[0])


def _fewer_rows(sample: Sample) -> Sample:
    if (n := len(sample.units)) <= _MAX_ROWS:
        return sample
    kept = np.isin(np.arange(n), np.linspace(0, n - 1, _MAX_ROWS).astype(int))
    fewer = sample.thinned(kept)
    # Rows that lie further apart depend less on each other.
    return replace(fewer, effective_n=min(sample.effective_n, fewer.rows.count - fewer.rows.rank))


def tune(
    sample: Sample,
    penalty: Penalty,
    ridges: Array,
    thresholds: Array,
    seed: int,
    spread: Callable[..., Any],
) -> tuple[LowRankChoice, Curve]:
    """The choice, and the curve over ``thresholds`` at its ridge. ``spread`` is a parallel map."""
    sample = _fewer_rows(sample)
    count = int(sample.units.max()) + 1
    folds = np.random.default_rng(seed).permutation(count)[sample.units] % _FOLDS
    splits = [folds == fold for fold in np.unique(folds)]
    weights = np.bincount(folds, sample.rows.row_weights) / sample.rows.row_weights.sum()

    @cache
    def curve_at(ridge: float) -> Curve:
        report(f"ridge {ridge:g}")
        found = list(spread(partial(_scores, sample, ridge, penalty, thresholds), splits))
        return Curve(thresholds, _losses(found, sample, weights))

    def least_losses(grid: Array) -> Array:
        return np.array([curve.losses[curve.best] for curve in map(curve_at, grid.tolist())])

    ridge = climb(least_losses, ridges, _FIRST_RIDGE).chosen("min")
    choice = LowRankChoice(ridge, curve_at(ridge).chosen("min"))
    # The median, since one wild held-out row can multiply its split's.
    optimism = np.median(list(spread(partial(_optimism, sample, choice, penalty), splits)))
    return choice._replace(optimism=max(float(optimism), 0.0)), curve_at(ridge)
