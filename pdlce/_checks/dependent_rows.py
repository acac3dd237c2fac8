"""Warnings about rows that seem to be other than the caller has said."""

from dataclasses import replace

import numpy as np
from scipy.special import chdtri
from scipy.stats import rankdata

from .._correlation.base import Method, Statistic
from .._correlation.dependence import (
    MARKED_INFLATION,
    Classes,
    mean_excess,
    pilot_variables,
    unit_columns,
)
from .._correlation.regression import regressors
from .._data.per_row import group_codes
from .._data.rows import Rows
from .._data.table import Table
from .._data.validation import series_times
from .._messages import option, warn
from .._utils.blocks import ALL, ratio
from ..exceptions import DependentRowsWarning

# Independent rows set off a warning with a chance below e to the minus this.
_SURPRISE = 9.0
# Four times as many rows would halve every noise level.
_QUITE_DIFFERENT = 4
# n·(1 − autocorrelation) is 3 for the mean of many random walks, and under 10 for nine in ten
# single ones. It grows with n for any stable series.
_WALK_MEAN, _WALK_SPREAD, _WALKING_SHARE, _ROWS_TO_TELL = 3, 7, 0.05, 30
# A walk changes at most of its steps and turns at many, unlike a sorted label, dose or date.
_MIN_MOVES, _MIN_TURNS = 0.5, 0.05
# Rows count as sorted by a score if it falls, or rises, at no more than this share of the steps.
_OUT_OF_ORDER, _ROWS_TO_SORT = 0.02, 500
_MAX_CODES = 30
# Longer lags add more noise than evidence that the order matters.
_LAG_SHARE = 0.2
# A curve that covariates leave matters once it moves correlations by this many standard errors.
_MAX_BIAS = 0.5


def _random_walks(statistic: Statistic) -> np.ndarray:
    """The columns that hardly return to their level, judged within each group."""
    rows = statistic.rows
    codes = np.zeros(rows.n, int) if rows.groups is None else group_codes(rows.groups)
    order, sizes = np.argsort(codes, kind="stable"), np.bincount(codes)
    cells, codes, length = statistic.scores.deviations(order), codes[order], sizes @ sizes / rows.n
    seen, starts = ~np.isnan(cells), np.cumsum(sizes) - sizes
    cells -= ratio(*(np.add.reduceat(x, starts) for x in (np.nan_to_num(cells), 1.0 * seen)))[codes]
    steps = np.diff(cells, axis=0)[np.diff(codes) == 0]
    roughness = ratio(np.nansum(steps**2, axis=0), (~np.isnan(steps)).sum(axis=0))
    roughness = ratio(roughness * seen.sum(axis=0), 2 * np.nansum(cells**2, axis=0))
    steps = np.diff(rows.values[order], axis=0)[np.diff(codes) == 0]
    rises, falls = (x.sum(axis=0) / np.maximum(seen.sum(axis=0), 1) for x in (steps > 0, steps < 0))
    moves_freely = (rises + falls > _MIN_MOVES) & (np.minimum(rises, falls) > _MIN_TURNS)
    bound = min(_WALK_MEAN + _WALK_SPREAD * (length / rows.n) ** 0.5, length / 8)
    return moves_freely & (roughness > 0) & (roughness * length < bound)


def _sorted_by(table: Table) -> str | None:
    """A column, or the total, in whose order the rows come."""
    rows = table.rows
    cells = rows.dense(np.arange(0, rows.n, rows.n // _ROWS_TO_SORT + 1))
    steps = np.diff(np.c_[np.nansum(cells, axis=1), cells], axis=0)
    rises, falls = (steps > 0).sum(axis=0), (steps < 0).sum(axis=0)
    is_sorted = np.minimum(rises, falls) <= _OUT_OF_ORDER * np.maximum(rises, falls)
    if not len(found := np.flatnonzero(is_sorted & (rises + falls > 0))):
        trend = np.corrcoef(np.nansum(cells, axis=1).argsort(), np.arange(len(cells)))[0, 1]
        return "some score like their total" if abs(trend) > 0.5 else None
    return "their total" if found[0] == 0 else f"the column {table.name(int(found[0]) - 1)!r}"


def _inflation_by_order(statistic: Statistic) -> float:
    """What reading the rows as series adds to the mean of g; 1 if chance could have added it."""
    rows = statistic.rows
    classes = Classes(replace(rows, times=series_times(rows.groups, rows.n)), True, _LAG_SHARE)
    excess = mean_excess(classes.profiles(statistic.scores)[:, 1:])
    # Laurent and Massart's bound on a weighted χ², which holds even if all columns are alike.
    shares = classes.taper**2 / classes.free
    chance = shares.sum() + 2 * (_SURPRISE * shares @ shares) ** 0.5
    chance += 2 * _SURPRISE * shares.max(initial=0)
    return 1 + excess / statistic.sample_size.inflation if excess > chance else 1.0


def _warn_of_order(table: Table, statistic: Statistic, pilot: np.ndarray) -> None:
    inflation, walks = _inflation_by_order(statistic), _random_walks(statistic)
    is_marked = inflation > MARKED_INFLATION
    # Sorting a table makes a column and its close ally look like walks, as chance does in few rows.
    fewest = 2 if is_marked else 3 if table.rows.n >= _ROWS_TO_TELL else np.inf
    if walks.sum() >= max(fewest, _WALKING_SHARE * len(pilot)):
        warn(
            f"Columns such as {table.names(pilot[walks][:3])} wander like prices or other random "
            "walks, which seem correlated even when they are independent. Take differences or "
            f"returns first: {option('rows', 'series')} is not enough. If the rows are sorted by "
            f"batch or class instead, name that in {option('covariates')}.",
            DependentRowsWarning,
        )
    elif is_marked and table.rows.times is None:
        link = ", so that"
        if key := _sorted_by(table):
            link = (
                f", and come in the order of {key}. If independent rows were only sorted so, the "
                "answer stands. Otherwise"
            )
        warn(
            f"Neighbouring rows resemble each other{link} the {table.rows.n:,} rows say as "
            f"much as {statistic.sample_size.effective_n / inflation:,.0f} independent ones, and "
            "chance correlations will pass for real. For rows in the order of time, use "
            f"{option('rows', 'series')}. For repeated measures, give {option('groups')}. For "
            f"batches or classes, give {option('covariates')}.",
            DependentRowsWarning,
        )


def _explains(terms: np.ndarray, unit: np.ndarray, statistic: Statistic) -> bool:
    """Whether these terms, beyond the covariates, move the scores enough to correlate them."""
    rows, n = statistic.rows, statistic.sample_size.effective_n
    roots = np.sqrt(rows.row_weights)[:, None]
    known, terms = regressors(rows) * roots, terms * roots / np.linalg.norm(terms * roots, axis=0)
    axes, sizes, _ = np.linalg.svd(terms - known @ (known.T @ terms), full_matrices=False)
    if not (axes := axes[:, sizes > 1e-6]).size:
        return False
    loadings = unit @ axes
    is_real = (loadings**2).sum(axis=1).mean() * n > chdtri(axes.shape[1], np.exp(-_SURPRISE))
    return bool(is_real and np.sqrt(n * np.mean((loadings @ loadings.T) ** 2)) > _MAX_BIAS)


def _warn_of_curves(table: Table, statistic: Statistic) -> None:
    """A covariate of numbers is taken out as a straight line only."""
    coding, rows = table.coding, statistic.rows
    assert coding is not None and rows.covariates is not None
    unit = unit_columns(statistic.scores, ALL)
    for column, owner in zip(rows.covariates.T, coding.owners, strict=True):
        levels, codes = np.unique(column, return_inverse=True)
        if len(levels) <= 2:
            continue
        if not (levels % 1).any() and len(levels) <= min(_MAX_CODES, rows.count / 3):
            terms = 1.0 * (codes[:, None] == np.arange(len(levels)))
            problem = (
                f"its {len(levels)} values act as categories do. If they are batches or classes, "
                f"{option('as categories')}."
            )
        else:
            terms = (rankdata(column)[:, None] / len(column) - 0.5) ** np.arange(1, 5)
            problem = (
                "it bends many columns alike, which correlates them. Take logs of skewed columns, "
                "or give its square and its cube too."
            )
        if _explains(terms, unit, statistic):
            warn(
                f"{coding.called(owner)} holds numbers, so only a straight line in it is taken "
                f"out, but {problem}",
                DependentRowsWarning,
            )


def _warn_of_frequencies(rows: Rows) -> None:
    if rows.weights is None or rows.are_frequencies or (rows.weights % 1).any():
        return
    if (total := rows.weights.sum()) >= _QUITE_DIFFERENT * rows.count:
        warn(
            f"The weights are whole numbers that sum to {total:,.0f}, but as sampling weights "
            f"they give the evidence of only {rows.count:,.1f} rows. If they count identical "
            f"records, use {option('rows', 'frequencies')}. If not, scale them to sum to 1, which "
            "ends this warning.",
            DependentRowsWarning,
        )


def warn_of_undeclared_dependence(table: Table, method: Method, order_matters: bool = True) -> None:
    """For work whose answer rests on how much evidence the rows hold."""
    rows = table.rows
    _warn_of_frequencies(rows)
    pilot = pilot_variables(np.arange(rows.d), rows)
    statistic = method.pairwise.of(rows.piece(members=pilot))
    if rows.covariates is not None:
        _warn_of_curves(table, statistic)
    # A table of counts is sorted by its values, which says nothing about the records.
    if order_matters and not rows.are_frequencies:
        _warn_of_order(table, statistic, pilot)
