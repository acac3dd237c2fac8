"""How much of each variable the others leave unexplained, which is what its floor can be."""

from collections.abc import Iterable
from functools import partial
from weakref import WeakKeyDictionary

import numpy as np

from .._correlation.base import Statistic
from .._correlation.columns import Columns, DenseColumns
from .._correlation.dependence import MARKED_INFLATION
from .._correlation.regression import regressors
from .._estimate.target import Target
from .._utils.blocks import ALL, Index, map_tiles, ratio, spans
from .._utils.types import Array

_RIDGES = (0.003, 0.01, 0.03, 0.1, 0.3, 1.0, 3.0)
# Up to this many columns a row, floors that rise for chance would only weaken real near-copies.
_WIDE = 3
# Residuals at this many rows fix a variance closely enough.
_MAX_ROWS = 500
# Enough variables to show how the floors bind, few enough to solve in milliseconds.
_NEIGHBOURHOODS, _NEIGHBOURS = 10, 24
# Every target of one sample has the same ridge residuals. They last as long as the sample does.
_known_residuals: WeakKeyDictionary[Statistic, Array] = WeakKeyDictionary()


def _closeness(target: Target, rows: Index, columns: Index, block: Array | None = None) -> Array:
    """The absolute correlations of the remainder, whose ``block`` may be at hand."""
    statistic = target.statistic
    block = np.abs(target.remainder(rows, columns) if block is None else block)
    if target.factors is not None or not target.options.on_correlation:
        spread = np.sqrt(target.remaining_variances)
        block = np.minimum(ratio(block, np.outer(spread[rows], spread[columns])), 1)
    if statistic.rows.present is not None or statistic.link.adds_noise:
        # Few shared rows, or much noise, give large correlations by chance. Take that part off.
        shared = np.maximum(statistic.effective_rows(rows, columns) - 3, 0.5)
        excess = shared**-0.5 - max(statistic.sample_size.effective_n - 3, 0.5) ** -0.5
        noise = np.sqrt(2 * np.log(target.d)) * excess
        block = np.tanh(np.maximum(np.arctanh(np.minimum(block, 1 - 1e-9)) - noise, 0))
    return block


def _with_all_others(target: Target, members: Array) -> Array:
    block = np.hstack([_closeness(target, members, columns) for columns in spans(target.d)])
    block[np.arange(len(members)), members] = 0
    return block


Closest = tuple[slice, slice, Array, Array]


def closest_in(target: Target, rows: slice, columns: slice, block: Array | None = None) -> Closest:
    """A tile, with the strongest correlation in each of its rows and in each of its columns."""
    block = _closeness(target, rows, columns, block)
    if rows is columns:
        np.fill_diagonal(block, 0)
    return rows, columns, block.max(axis=1), block.max(axis=0)


def keep_closest(target: Target, tiles: Iterable[Closest]) -> Array:
    """Any pass over all tiles can leave this with the target, and spare the floors their own."""
    closest = np.zeros(target.d)
    for rows, columns, of_rows, of_columns in tiles:
        closest[rows] = np.maximum(closest[rows], of_rows)
        closest[columns] = np.maximum(closest[columns], of_columns)
    target.closest = closest
    return closest


def _closest(target: Target, members: Index) -> Array:
    """Each variable's strongest correlation with any other."""
    if target.closest is not None:
        return target.closest[members]
    if isinstance(members, np.ndarray):
        return _with_all_others(target, members).max(axis=1)
    return keep_closest(target, map_tiles(partial(closest_in, target), target.d))


def ridge_residuals(columns: DenseColumns, members: Index = ALL) -> Array:
    """The leave-one-row-out error of each variable's best ridge regression on all the others.

    With M the inverse of the rows' Gram matrix plus the ridge, the residual at row k is
    (Mz)_k / M_kk. Taking the variable z itself out of M is a change of rank one.
    """
    sample, spectrum = columns.rows, columns.spectrum
    n, chosen = sample.n, np.arange(sample.d)[members]
    rows = np.unique(np.linspace(0, n - 1, min(n, _MAX_ROWS)).astype(int))
    vectors, values = spectrum.row_vectors(rows), spectrum.values
    leverages = sample.row_weights[rows] * (regressors(sample)[rows] ** 2).sum(axis=1)
    of_means = columns.centres * leverages
    copies = sample.copies[rows]  # Of a counted row, one record is left out.
    least = np.full(len(chosen), np.inf)
    for span in spans(len(chosen)):
        loadings, scores = spectrum.loadings(chosen[span]), columns.unit[chosen[span]][:, rows]
        for ridge in _RIDGES:
            leverage = vectors**2 @ (values / (values + ridge)) + of_means
            solved = loadings / (values + ridge)
            Mz, rest = solved @ vectors.T, 1 - (solved * loadings).sum(axis=1, keepdims=True)
            residuals = ratio(Mz, rest * (1 - leverage / copies) / ridge + Mz * Mz / copies)
            if sample.present is not None:
                residuals *= sample.present[chosen[span]][:, rows]
            total = (scores**2).sum(axis=1)
            share = np.where(total > 0, ratio((residuals**2).sum(axis=1), total), 1)
            least[span] = np.minimum(least[span], share)
    return least


def _plain_residuals(columns: Columns) -> Array:
    """The same for a tall table, where the least ridge is best and one row hardly matters."""
    correlation = columns.correlation(ALL, ALL)
    np.fill_diagonal(correlation, 1)
    inverse = np.linalg.inv(correlation + _RIDGES[0] * np.eye(len(correlation)))
    within = ((inverse @ correlation) * inverse).sum(axis=1) / inverse.diagonal() ** 2
    return np.clip(within, 0, 1) / (1 - len(correlation) / columns.rows.n) ** 2


def unique_variances(target: Target, members: Index = ALL) -> Array:
    """√(ab), from what the closest variable (a) and a ridge on all (b) leave over.

    On a narrow table it is no more than a. Among more columns than rows some are alike by chance,
    so that bound gives way. a is in the remainder, and both are on the target's scale.
    """
    statistic, variances = target.statistic, target.remaining_variances[members]
    unique = a = np.maximum(1 - _closest(target, members) ** 2, 0) * variances
    n = statistic.sample_size.effective_n
    # The ridge decomposes the dense table, and leaves out rows that others must not betray.
    if not statistic.rows.is_sparse and statistic.sample_size.inflation <= MARKED_INFLATION:
        known = _known_residuals.setdefault(statistic, np.full(target.d, np.nan))
        if np.isnan(known[members]).any():
            if isinstance(scores := statistic.scores, DenseColumns):
                known[members] = ridge_residuals(scores, members)
            else:
                known[:] = _plain_residuals(scores)
        mean = np.sqrt(a * known[members] * target.diagonal[members])
        width = max(1 - (_WIDE * n / target.d) ** 2, 0)
        unique = np.minimum(mean, a ** (1 - width) * mean**width)
    # Two columns can agree on all rows so far. One more, typical row would leave them this much.
    return np.maximum(unique, ratio(unique, variances).mean() * variances / (n + 1))


def are_many(d: int) -> bool:
    return d > 1.25 * _NEIGHBOURHOODS * _NEIGHBOURS


def representative_variables(target: Target) -> Index:
    """All variables if they are few; otherwise some at random, each with its closest neighbours.

    Where the covariance is sparse, a purely random subset would hold no correlated pair.
    """
    if not are_many(target.d):
        return ALL
    seeds = np.random.default_rng(0).choice(target.d, _NEIGHBOURHOODS, replace=False)
    taken = np.zeros(target.d, bool)
    taken[seeds] = True
    for closeness in _with_all_others(target, seeds):
        ranked = np.argpartition(np.where(taken, 1, -closeness), _NEIGHBOURS)
        taken[ranked[: _NEIGHBOURS - 1]] = True
    return np.flatnonzero(taken)
