"""Networks from tests alone, with no solve."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._checks.read import checked_method
from .._correlation.base import Method, Statistic
from .._correlation.link import fisher_interval
from .._correlation.two_tables import joined
from .._data.containers import unpack
from .._data.per_row import halves
from .._data.table import RowMetadata, Table
from .._messages import option
from .._utils.blocks import tiles
from .._utils.checks import check_flag, check_proportion, draw_seed
from .._utils.parallel import spreading_tiles
from .._utils.progress import showing_progress, stage
from .._utils.types import Array
from ..exceptions import InputError
from .discoveries import chosen, find_pairs
from .graph import Graph
from .network import Network, factor_facts, row_facts
from .pair_test import PairTest
from .partial import direct_links
from .permutations import Pool, count_shuffles, find_differences
from .samples import checked_table, partners, warn_of_partners, with_like_columns, with_like_rows


@contextmanager
def testing(n_jobs: int | None, verbose: bool, name: str = "Testing the pairs") -> Iterator[None]:
    with (
        spreading_tiles(n_jobs),
        showing_progress(verbose),
        stage(name),
    ):
        yield


def _graph(tables: list[Table], i: Array, j: Array, columns: dict[str, Array]) -> Graph:
    """Among the columns of one table or of two, with the constant ones."""
    given = [table.given for table in tables]
    d, split = sum(table.rows.d for table in given), given[0].rows.d * (len(given) - 1)
    places = np.concatenate([table.positions + k * split for k, table in enumerate(tables)])
    both = [name for table in given for name in table.labels or range(table.rows.d)]
    labels = both if split else given[0].labels
    measure = "difference" if "difference" in columns else "correlation"
    return Graph(d, labels, places[i], places[j], columns, measure, split)


def _methods(method: Any, missing: str, count: int) -> list[Method]:
    names = list(method) if isinstance(method, tuple | list | np.ndarray) else [method] * count
    if len(names) != count:
        raise InputError(f"{option('method')} must be one name, or with {option('other')} a pair.")
    return [checked_method(name, missing) for name in names]


def discover(
    X: ArrayLike,
    fdr: float = 0.05,
    *,
    other: ArrayLike | None = None,
    partial: bool = False,
    min_correlation: float = 0.0,
    method: str | tuple[str, str] = "pearson",
    missing: str = "raise",
    constant: str = "raise",
    rows: str = "independent",
    groups: ArrayLike | None = None,
    covariates: ArrayLike | None = None,
    depth: ArrayLike | None = None,
    sample_weight: ArrayLike | None = None,
    n_jobs: int | None = None,
    verbose: bool = False,
) -> Network:
    """Which pairs of columns are correlated, and how strongly.

    Every pair is tested on the rows that it effectively has, which are fewer where tails are heavy
    or rows depend on each other. No d×d matrix is held, and no correlation is shrunk.

    Groups are taken to be independent of each other. Covariates are taken to add their effects, so
    give an interaction or a curve as a further covariate.

    Parameters
    ----------
    X : table of shape (n, d)
        One observation a row. It may be sparse.
    fdr : float
        The false discovery rate: the share of the discovered pairs that may be false, on average.
        1 gives every pair.
    other : table of shape (n, e), optional
        Test only the pairs of a column of ``X`` and one of these. Rows are matched by name. A
        column of categories becomes an indicator of each, such as ``"sex=male"``.
    partial : bool
        Test direct links: each pair's correlation given all other columns. That needs more
        effective rows than columns.
    min_correlation : float
        Test that a correlation is larger than this in size, and not merely that it is not zero.
    method, missing, rows
        As in :class:`SparseCovariance`. With ``other``, ``method`` may name one for each table.
    constant : {"raise", "keep"}
        Refuse a constant column, or keep it as a variable with no pairs.
    groups, covariates, depth, sample_weight
        As in :meth:`SparseCovariance.fit`.
    n_jobs : int, optional
        How many workers share the pairs, through joblib. The result does not depend on it.
    verbose : bool
        Show the progress of a test that takes more than a second.
    """
    level, given = check_proportion(fdr, "fdr", 1), [unpack(X)]
    least = check_proportion(min_correlation, "min_correlation", 0)
    if check_flag(partial, "partial") and other is not None:
        raise InputError(f"{option('partial')} does not apply to {option('other')}. Join the two.")
    kinds = _methods(method, missing, 1 if other is None else 2)
    if other is not None:
        given.append(with_like_rows(given[0], other, kinds[1].kind.cells.takes_levels))
    takers, tables = [kind.kind.cells.takes_depth for kind in kinds], []
    for each, kind, takes_depth in zip(given, kinds, takers, strict=True):
        own_depth = depth if takes_depth or not any(takers) else None
        side = RowMetadata(rows, sample_weight, groups, covariates, own_depth)
        tables.append(checked_table(each, side, kind, missing, constant))
    split = 0 if other is None else tables[0].rows.d
    with testing(n_jobs, verbose):
        samples = [table.rows for table in tables]
        statistic = joined(kinds, *samples) if split else kinds[0].of(samples[0])
        if partial:
            pairs = direct_links(statistic, tables[0], least)
            found = chosen(pairs, level, max(len(pairs.p), 1))
            i, j, correlations, reach, p_values, n = found.pairs
            low, high = fisher_interval(correlations, reach)
        else:
            found = find_pairs(test := PairTest(statistic, least), level, split=split)
            i, j, tested, reach, p_values, n = found.pairs
            correlations, (low, high) = test.estimates(i, j, tested, reach)
    columns = {"correlation": correlations, "low": low, "high": high}
    columns |= {"p_value": p_values, "q_value": found.q_values, "n": n.astype(np.int64)}
    facts = {"n_samples": samples[0].n, "method": kinds[0].kind.name, "fdr": level}
    facts |= {"n_tested": found.n_tested} | row_facts(statistic)
    facts |= {"partial": partial or None, "min_correlation": least or None}
    if split:
        facts |= {"other_method": kinds[1].kind.name, "n_features_other": tables[1].given.rows.d}
    elif not partial:
        facts |= factor_facts(statistic, i, j, found.n_tested)
    return Network(_graph(tables, i, j, columns), facts)


def _estimates_at(statistic: Statistic, i: Array, j: Array) -> tuple[Array, Array, Array]:
    """The correlations, how far their intervals reach down and up, and the pairs' rows."""
    test, (found, n), ends = PairTest(statistic), np.empty((2, len(i))), np.empty((2, len(i)))
    for rows, columns in tiles(statistic.d):
        a, b = i - rows.start, j - columns.start
        if (some := (a >= 0) & (b >= 0) & (i < rows.stop) & (j < columns.stop)).any():
            a, b = a[some], b[some]
            tested = test.at(rows, columns, a, b, test.block(rows, columns)[a, b], 1)
            found[some], ends[:, some] = test.estimates(i[some], j[some], tested.r, tested.reach)
            n[some] = tested.n
    return found, np.abs(ends - found), n.astype(np.int64)


def _joint_facts(x: Statistic, y: Statistic) -> dict[str, Any]:
    first, second = row_facts(x), row_facts(y)
    return {
        key: value if isinstance(value, str) else value + second[key]
        for key, value in first.items()
        if key in second
    }


def differences(
    X: ArrayLike,
    Y: ArrayLike,
    fdr: float = 0.05,
    *,
    paired: bool | None = None,
    method: str = "pearson",
    missing: str = "raise",
    constant: str = "raise",
    rows: str = "independent",
    groups: Any = None,
    covariates: Any = None,
    depth: Any = None,
    sample_weight: Any = None,
    n_jobs: int | None = None,
    random_state: Any = 0,
    verbose: bool = False,
) -> Network:
    """Which pairs of columns have another correlation in ``Y`` than in ``X``.

    The p values come from shuffling the rows between the two tables, about 4/fdr times: 79 at
    the default. A group, or a tenth of a series, moves as a whole. The summary also gives one p
    value for any difference at all. Parameters not listed here are those of :func:`discover`.

    Parameters
    ----------
    X, Y : tables with the same columns
        Two samples, such as controls and cases. Named columns may come in any order.
    paired : bool, optional
        Whether the tables hold the same subjects, such as before and after. Their groups, or else
        their rows, are then matched by name, and each is swapped with its partner only. If this is
        not given, tables that share names get a warning.
    groups, covariates, depth, sample_weight
        Each is a pair, with one item for ``X`` and one for ``Y``; or has row names that cover both
        tables; or has the rows of ``X`` followed by those of ``Y``. Covariates are fitted in each
        table on its own.
    random_state : int, generator or None
        For the shuffles.
    """
    level, kind = check_proportion(fdr, "fdr", 1), checked_method(method, missing)
    if kind.fills:
        raise InputError(
            f"{option('missing', 'em')} cannot serve differences, which shuffles rows."
        )
    is_paired = paired is not None and check_flag(paired, "paired")
    n_shuffles = count_shuffles(level)
    seed, both = draw_seed(random_state), with_like_columns(unpack(X), unpack(Y, "Y"))
    given = {"sample_weight": sample_weight, "groups": groups}
    given |= {"covariates": covariates, "depth": depth}
    parts = [halves(value, both, name) for name, value in given.items()]
    tables = [
        checked_table(table, RowMetadata(rows, *side), kind, missing, constant)
        for table, *side in zip(both, *parts, strict=True)
    ]
    if is_paired:
        tables[1] = partners(*tables)
    elif paired is None:
        warn_of_partners(*tables)
    shared = np.intersect1d(tables[0].positions, tables[1].positions)
    if not len(shared):
        raise InputError("No column varies in both X and Y.")
    tables = [table.among(np.flatnonzero(np.isin(table.positions, shared))) for table in tables]
    with testing(n_jobs, verbose):
        x, y = map(kind.of, samples := [table.rows for table in tables])
        found = find_differences(Pool(kind, samples, n_shuffles, seed, is_paired), level)
        before, around_x, n_x = _estimates_at(x, found.i, found.j)
        after, around_y, n_y = _estimates_at(y, found.i, found.j)
    # Zou's interval for a difference.
    down, up = np.hypot(around_x[::-1], around_y) * found.narrowing
    change = after - before
    columns = {"correlation_x": before, "correlation_y": after, "difference": change}
    columns |= {"p_value": found.p_values, "q_value": found.q_values}
    columns |= {"low": change - down, "high": change + up, "n_x": n_x, "n_y": n_y}
    facts = {"n_samples_x": x.rows.n, "n_samples_y": y.rows.n, "method": method, "fdr": level}
    facts |= {"n_tested": found.n_tested, "n_shuffles": n_shuffles, "p_any": found.p_any}
    facts |= _joint_facts(x, y) | {"paired": is_paired or None}
    return Network(_graph(tables[:1], found.i, found.j, columns), facts)
