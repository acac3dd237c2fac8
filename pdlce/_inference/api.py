"""Networks from tests alone, with no solve."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._input.containers import Unpacked, unpack
from .._input.per_row import halves
from .._input.table import Side, Table
from .._intake.intake import checked_method, read, warn_of_unobserved_pairs
from .._intake.suspicions import warn_of_unsaid_structure
from .._statistics.base import Method, Statistic
from .._statistics.unit_sums import LEAST_UNITS
from .._support.checks import check_flag, check_number, draw_seed
from .._support.labels import listed
from .._support.messages import InputError, option
from .._support.parallel import spreading_tiles
from .._support.progress import showing_progress, stage
from .._support.types import Array
from .discoveries import find_pairs
from .graph import Graph
from .network import Network, row_facts
from .shuffles import count_shuffles, find_differences

# Fisher's interval needs more than three rows.
_MIN_ROWS = 4


def _table(X: Any, side: Side, method: Method, missing: str, constant: str) -> Table:
    options: dict[str, Any] = {"missing": missing, "constant": constant}
    table = read(X, side, method, min_rows=_MIN_ROWS, stays_sparse=True, **options)
    groups = table.rows.groups
    if side.kind != "series" and groups is not None and len(np.unique(groups)) < LEAST_UNITS:
        raise InputError(
            f"There are too few groups to test: {len(np.unique(groups))}, where {LEAST_UNITS} are "
            f"needed. So few are better given as {option('covariates')}."
        )
    warn_of_unobserved_pairs(table)
    warn_of_unsaid_structure(table, method)
    return table


@contextmanager
def _testing(n_jobs: int | None, verbose: bool) -> Iterator[None]:
    with (
        spreading_tiles(n_jobs),
        showing_progress(check_flag(verbose, "verbose")),
        stage("Testing the pairs"),
    ):
        yield


def _graph(table: Table, i: Array, j: Array, columns: dict[str, Array], measure: str) -> Graph:
    given, places = table.given, table.positions
    return Graph(given.rows.d, given.labels, places[i], places[j], columns, measure)


def discover(
    X: ArrayLike,
    fdr: float = 0.05,
    *,
    method: str = "pearson",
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
    method, missing, rows
        As in :class:`SparseCovariance`.
    constant : {"raise", "keep"}
        Refuse a constant column, or keep it as a variable with no pairs.
    groups, covariates, depth, sample_weight
        As in :meth:`SparseCovariance.fit`.
    n_jobs : int, optional
        How many workers share the pairs, through joblib. The result does not depend on it.
    verbose : bool
        Show the progress of a test that takes more than a second.
    """
    level, kind = check_number(fdr, "fdr", above=0, below=1), checked_method(method)
    table = _table(X, Side(rows, sample_weight, groups, covariates, depth), kind, missing, constant)
    with _testing(n_jobs, verbose):
        statistic = kind.of(table.rows)
        found = find_pairs(statistic, level)
        i, j, tested, reach, p_values = found.pairs
        correlations = statistic.from_tested(i, j, tested)
    low, high = statistic.link.interval(i, j, tested, correlations, reach)
    columns = {"correlation": correlations, "low": low, "high": high}
    columns |= {"p_value": p_values, "q_value": found.q_values}
    facts = {"n_samples": table.rows.n, "method": method, "fdr": level, "n_tested": found.n_tested}
    return Network(_graph(table, i, j, columns, "correlation"), facts | row_facts(statistic))


def _with_like_columns(x: Unpacked, y: Unpacked) -> tuple[Unpacked, Unpacked]:
    if x.labels is None or y.labels is None or x.labels == y.labels:
        shapes = np.shape(x.values), np.shape(y.values)
        if shapes[0][1:] != shapes[1][1:]:
            raise InputError(
                f"X and Y must have the same columns; got shapes {shapes[0]} and {shapes[1]}."
            )
        labels = x.labels or y.labels
        return x._replace(labels=labels), y._replace(labels=labels)
    if sorted(map(repr, x.labels)) != sorted(map(repr, y.labels)):
        strangers = listed(sorted(set(x.labels) ^ set(y.labels), key=str)) or "their repeats"
        raise InputError(f"X and Y must have the same columns, but they differ in {strangers}.")
    places = {label: place for place, label in enumerate(y.labels)}
    values = y.values.tocsc() if hasattr(y.values, "tocsc") else np.asarray(y.values)
    order = [places[label] for label in x.labels]
    levels = y.levels and [y.levels[j] for j in order]
    return x, y._replace(values=values[:, order], labels=x.labels, levels=levels)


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
    groups, covariates, depth, sample_weight
        Each is a pair, with one item for ``X`` and one for ``Y``; or has row names that cover both
        tables; or has the rows of ``X`` followed by those of ``Y``. Covariates are fitted in each
        table on its own.
    random_state : int, generator or None
        For the shuffles.
    """
    level, kind = check_number(fdr, "fdr", above=0, below=1), checked_method(method)
    n_shuffles = count_shuffles(level)
    seed, both = draw_seed(random_state), _with_like_columns(unpack(X), unpack(Y, "Y"))
    given = {
        "sample_weight": sample_weight,
        "groups": groups,
        "covariates": covariates,
        "depth": depth,
    }
    parts, tables = {name: halves(value, both, name) for name, value in given.items()}, []
    for index, table in enumerate(both):
        side = replace(Side(rows), **{key: pair[index] for key, pair in parts.items()})
        tables.append(_table(table, side, kind, missing, constant))
    shared = np.intersect1d(tables[0].positions, tables[1].positions)
    if not len(shared):
        raise InputError("No column varies in both X and Y.")
    tables = [table.among(np.flatnonzero(np.isin(table.positions, shared))) for table in tables]
    with _testing(n_jobs, verbose):
        x, y = (kind.of(table.rows) for table in tables)
        found = find_differences(kind, [table.rows for table in tables], level, seed)
        before, after = (each.correlations_at(found.i, found.j) for each in (x, y))
    columns = {"correlation_x": before, "correlation_y": after, "difference": after - before}
    columns |= {"p_value": found.p_values, "q_value": found.q_values}
    facts = {"n_samples_x": x.rows.n, "n_samples_y": y.rows.n, "method": method, "fdr": level}
    facts |= {"n_tested": found.n_tested, "n_shuffles": n_shuffles, "p_any": found.p_any}
    facts |= _joint_facts(x, y)
    return Network(_graph(tables[0], found.i, found.j, columns, "difference"), facts)
