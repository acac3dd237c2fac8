"""``discover`` and ``differences``: networks from hypothesis tests alone."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._checks.read import checked_method
from .._correlation.base import Method, Statistic
from .._correlation.link import fisher_interval
from .._correlation.two_tables import joint_statistic
from .._data.containers import unpack
from .._data.per_row import split_between_data_sets
from .._data.table import RowMetadata, Table
from .._messages import option
from .._utils.blocks import tiles
from .._utils.checks import check_flag, check_proportion, draw_seed
from .._utils.docstrings import fill_doc
from .._utils.parallel import use_tile_workers
from .._utils.progress import showing_progress, stage
from .._utils.types import Array
from ..exceptions import InputError
from .discoveries import benjamini_hochberg, find_pairs
from .graph import Graph
from .network import Network, factor_facts, row_facts
from .pair_test import PairTest
from .partial import partial_correlation_tests
from .permutations import find_differences
from .pooled_samples import PooledSamples, count_shuffles
from .samples import (
    align_observations,
    align_partners,
    align_variables,
    checked_table,
    warn_if_paired,
)


@contextmanager
def pair_testing_stage(
    n_jobs: int | None, verbose: bool, name: str = "Testing the pairs"
) -> Iterator[None]:
    """Set up the workers and the progress display for a pass over all pairs."""
    with (
        use_tile_workers(n_jobs),
        showing_progress(verbose),
        stage(name),
    ):
        yield


def _make_graph(tables: list[Table], i: Array, j: Array, columns: dict[str, Array]) -> Graph:
    """Return the graph of the pairs (i, j) among the variables of one table, or between two.

    i and j count only the variables that vary, and the graph has the constant ones too.
    """
    first = tables[0].with_all_variables
    if len(tables) == 1:
        d = first.rows.d
        split = 0
        labels = first.labels
        positions = tables[0].positions
    else:
        second = tables[1].with_all_variables
        d = first.rows.d + second.rows.d
        split = first.rows.d
        labels = [*(first.labels or range(first.rows.d)), *(second.labels or range(second.rows.d))]
        positions = np.concatenate([tables[0].positions, tables[1].positions + split])
    measure = "difference" if "difference" in columns else "correlation"
    return Graph(d, labels, positions[i], positions[j], columns, measure=measure, split=split)


def _check_methods(method: Any, missing: str, n_tables: int) -> list[Method]:
    """Return a method for each table, from one name for all or from a name for each."""
    names = list(method) if isinstance(method, tuple | list | np.ndarray) else [method] * n_tables
    if len(names) != n_tables:
        raise InputError(f"{option('method')} must be one name, or with {option('other')} a pair.")
    return [checked_method(name, missing) for name in names]


@fill_doc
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
    """Test which pairs of variables are correlated, at a given false discovery rate.

    Use it for a network that you will interpret or publish. No correlation is shrunk, and no dense
    matrix of all variables is held.

    Each pair is tested at its own effective sample size, which is smaller where the tails are heavy
    or the observations depend on each other. The Benjamini–Hochberg procedure then chooses the
    pairs.

    Parameters
    ----------
    X : array-like of shape (n_samples, n_features)
        %(X)s
    fdr : float, default=0.05
        The false discovery rate, which is the expected proportion of false pairs among those
        discovered. 1 gives every pair.
    other : array-like of shape (n_samples, n_other), default=None
        Further variables of the same observations, which are matched by name. Only the pairs of a
        variable in ``X`` and one of these are tested. A categorical variable becomes an indicator
        for each category, such as ``"sex=male"``.
    partial : bool, default=False
        Whether to test partial correlations, which are those of each pair given all other
        variables. The effective sample size must then exceed the number of variables.
    min_correlation : float, default=0.0
        Test that a correlation exceeds this in size, and not merely that it differs from zero.
    method : str or pair of str, default="pearson"
        %(method)s

        With ``other``, a pair names one method for each of the two.
    missing : {"raise", "pairwise", "em"}, default="raise"
        %(missing)s
    constant : {"raise", "keep"}, default="raise"
        What to do about a variable that does not vary. "raise" refuses it, and "keep" keeps it as a
        variable with no pairs.
    rows : {"independent", "series", "frequencies"}, default="independent"
        %(rows)s
    groups : array-like of shape (n_samples,), default=None
        %(groups)s
    covariates : array-like of shape (n_samples, n_covariates), default=None
        %(covariates)s
    depth : array-like of shape (n_samples,), default=None
        %(depth)s
    sample_weight : array-like of shape (n_samples,), default=None
        %(sample_weight)s
    n_jobs : int, default=None
        %(n_jobs)s
    verbose : bool, default=False
        %(verbose)s

    Returns
    -------
    Network
        The discovered pairs. Its ``edges()`` has their correlations, confidence intervals and q
        values.

    See Also
    --------
    differences : Tests which correlations differ between two samples.
    find_modules : Finds sets of variables that vary together.
    pdlce.plot.network : Draws the pairs as a graph.

    Notes
    -----
    Groups are taken to be independent of each other. Covariates are taken to have additive, linear
    effects, so give an interaction or a curve as a further covariate.

    References
    ----------
    %(benjamini1995)s

    Examples
    --------
    >>> import pdlce
    >>> truth = pdlce.datasets.make_covariance("block", 30, block_size=5)
    >>> X = pdlce.datasets.sample(truth, 200)
    >>> network = pdlce.discover(X, fdr=0.001)
    >>> len(network.edges())  # Six blocks of five variables have 60 pairs.
    60
    """
    fdr = check_proportion(fdr, "fdr", 1)
    inputs = [unpack(X)]
    min_correlation = check_proportion(min_correlation, "min_correlation", 0)
    if check_flag(partial, "partial") and other is not None:
        raise InputError(f"{option('partial')} does not apply to {option('other')}. Join the two.")
    methods = _check_methods(method, missing, n_tables=1 if other is None else 2)
    if other is not None:
        inputs.append(align_observations(inputs[0], other, methods[1].kind.cells.takes_levels))

    # The depth goes to the methods that take one. If none does, each gets it and can refuse it.
    any_takes_depth = any(table_method.kind.cells.takes_depth for table_method in methods)
    tables = []
    for data, table_method in zip(inputs, methods, strict=True):
        gets_depth = table_method.kind.cells.takes_depth or not any_takes_depth
        metadata = RowMetadata(
            kind=rows,
            sample_weight=sample_weight,
            groups=groups,
            covariates=covariates,
            depth=depth if gets_depth else None,
        )
        tables.append(checked_table(data, metadata, table_method, missing, constant))

    # With two tables, the variables of X come before this position and the others from it on.
    split = 0 if other is None else tables[0].rows.d
    with pair_testing_stage(n_jobs, verbose):
        if split:
            statistic = joint_statistic(methods, tables[0].rows, tables[1].rows)
        else:
            statistic = methods[0].of(tables[0].rows)

        if partial:
            all_pairs = partial_correlation_tests(statistic, tables[0], min_correlation)
            discoveries = benjamini_hochberg(all_pairs, fdr, max(len(all_pairs.p), 1))
            pairs = discoveries.pairs
            correlations = pairs.r
            low, high = fisher_interval(correlations, pairs.half_width)
        else:
            test = PairTest(statistic, min_correlation)
            discoveries = find_pairs(test, fdr, split=split)
            pairs = discoveries.pairs
            correlations, (low, high) = test.estimates(pairs.i, pairs.j, pairs.r, pairs.half_width)

    columns = {
        "correlation": correlations,
        "low": low,
        "high": high,
        "p_value": pairs.p,
        "q_value": discoveries.q_values,
        "n": pairs.n.astype(np.int64),
    }
    # A summary leaves out the facts that are None.
    facts = {
        "n_samples": tables[0].rows.n,
        "method": methods[0].kind.name,
        "fdr": fdr,
        "n_tested": discoveries.n_tested,
        **row_facts(statistic),
        "partial": partial or None,
        "min_correlation": min_correlation or None,
    }
    if split:
        facts["other_method"] = methods[1].kind.name
        facts["n_features_other"] = tables[1].with_all_variables.rows.d
    elif not partial:
        facts |= factor_facts(statistic, pairs.i, pairs.j, discoveries.n_tested)
    return Network(_make_graph(tables, pairs.i, pairs.j, columns), facts)


class _PairEstimates(NamedTuple):
    """One sample's correlations at some pairs."""

    correlations: Array
    #: The distances down and up to the ends of the 95% intervals, of shape (2, n_pairs).
    margins: Array
    #: The number of observations of each pair.
    n: Array


def _estimate_pairs(statistic: Statistic, i: Array, j: Array) -> _PairEstimates:
    """Estimate the correlations of the pairs (i, j), tile by tile."""
    test = PairTest(statistic)
    correlations = np.empty(len(i))
    intervals = np.empty((2, len(i)))
    n = np.empty(len(i))
    for rows, columns in tiles(statistic.d):
        in_tile = (rows.start <= i) & (i < rows.stop) & (columns.start <= j) & (j < columns.stop)
        if not in_tile.any():
            continue
        tile_i = i[in_tile] - rows.start
        tile_j = j[in_tile] - columns.start
        r = test.block(rows, columns)[tile_i, tile_j]
        pairs = test.at(rows, columns, tile_i, tile_j, r, max_p=1)
        correlations[in_tile], intervals[:, in_tile] = test.estimates(
            i[in_tile], j[in_tile], pairs.r, pairs.half_width
        )
        n[in_tile] = pairs.n
    return _PairEstimates(correlations, np.abs(intervals - correlations), n.astype(np.int64))


def _joint_row_facts(x: Statistic, y: Statistic) -> dict[str, Any]:
    """Return the facts that both samples have, with their numbers added up."""
    facts_x, facts_y = row_facts(x), row_facts(y)
    return {
        key: value if isinstance(value, str) else value + facts_y[key]
        for key, value in facts_x.items()
        if key in facts_y
    }


@fill_doc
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
    """Test which pairs of variables have different correlations in two samples.

    The p values come from permuting the observations between the samples, about 4 / ``fdr`` times.
    A group, or a tenth of a series, moves as a whole. The summary also gives one p value for any
    difference at all.

    ``groups``, ``covariates``, ``depth`` and ``sample_weight`` must each cover both samples. Give a
    pair, with one item for ``X`` and one for ``Y``; or one object with row names; or the values for
    ``X`` followed by those for ``Y``. Covariates are fitted in each sample on its own.

    Parameters
    ----------
    X : array-like of shape (n_samples, n_features)
        The first sample, such as the controls.
    Y : array-like of shape (n_samples_y, n_features)
        The second sample, such as the cases. If the variables are named, their order does not
        matter.
    fdr : float, default=0.05
        The false discovery rate, which is the expected proportion of false pairs among those
        discovered.
    paired : bool, default=None
        Whether the samples hold the same subjects, as before and after a treatment. Their groups,
        or else their observations, are then matched by name, and each is swapped only with its
        partner. If this is not given, samples that share names give a warning.
    method : str, default="pearson"
        %(method)s
    missing : {"raise", "pairwise", "em"}, default="raise"
        %(missing)s
    constant : {"raise", "keep"}, default="raise"
        What to do about a variable that does not vary. "raise" refuses it, and "keep" keeps it as a
        variable with no pairs.
    rows : {"independent", "series", "frequencies"}, default="independent"
        %(rows)s
    groups : array-like, or a pair of them, default=None
        %(groups)s
    covariates : array-like, or a pair of them, default=None
        %(covariates)s
    depth : array-like, or a pair of them, default=None
        %(depth)s
    sample_weight : array-like, or a pair of them, default=None
        %(sample_weight)s
    n_jobs : int, default=None
        %(n_jobs)s
    random_state : int, Generator or None, default=0
        The seed of the permutations.
        %(random_state)s
    verbose : bool, default=False
        %(verbose)s

    Returns
    -------
    Network
        The pairs that differ. A difference is the correlation in ``Y`` minus that in ``X``.

    See Also
    --------
    discover : Tests which pairs of variables are correlated.
    Network : The pairs that a test has discovered.

    References
    ----------
    %(benjamini1995)s

    Examples
    --------
    >>> import numpy as np
    >>> import pdlce
    >>> X, Y = np.random.default_rng(0).standard_normal((2, 100, 5))
    >>> Y[:, 1] += 2 * Y[:, 0]
    >>> pdlce.differences(X, Y).edges()[["source", "target"]]
       source  target
    0       0       1
    """
    fdr = check_proportion(fdr, "fdr", 1)
    correlation_method = checked_method(method, missing)
    if correlation_method.uses_em:
        raise InputError(
            f"{option('missing', 'em')} cannot be used with differences, which permutes the "
            "observations."
        )
    is_paired = paired is not None and check_flag(paired, "paired")
    n_shuffles = count_shuffles(fdr)
    seed = draw_seed(random_state)
    inputs = align_variables(unpack(X), unpack(Y, "Y"))

    # Divide each argument about the observations into the part for X and the part for Y.
    per_observation = {
        "sample_weight": sample_weight,
        "groups": groups,
        "covariates": covariates,
        "depth": depth,
    }
    divided = {
        name: split_between_data_sets(value, inputs, name)
        for name, value in per_observation.items()
    }
    tables = []
    for k, data in enumerate(inputs):
        metadata = RowMetadata(rows, **{name: parts[k] for name, parts in divided.items()})
        tables.append(checked_table(data, metadata, correlation_method, missing, constant))

    if is_paired:
        tables[1] = align_partners(tables[0], tables[1], inputs)
    elif paired is None:
        warn_if_paired(*tables)

    varying_x, varying_y = (table.positions[~table.rows.are_constant] for table in tables)
    vary_in_both = np.intersect1d(varying_x, varying_y)
    if not len(vary_in_both):
        raise InputError("No variable varies in both X and Y.")
    tables = [
        table.select_variables(np.flatnonzero(np.isin(table.positions, vary_in_both)))
        for table in tables
    ]

    with pair_testing_stage(n_jobs, verbose):
        samples = [table.rows for table in tables]
        statistic_x, statistic_y = (correlation_method.of(sample) for sample in samples)
        pooled = PooledSamples(correlation_method, samples, n_shuffles, seed, is_paired)
        pairs = find_differences(pooled, fdr)
        in_x = _estimate_pairs(statistic_x, pairs.i, pairs.j)
        in_y = _estimate_pairs(statistic_y, pairs.i, pairs.j)

    # Zou's interval for a difference of independent correlations, in which X's upper margin lowers
    # the difference. The narrowing for paired samples is our adaptation.
    margin_down, margin_up = np.hypot(in_x.margins[::-1], in_y.margins) * pairs.error_ratios
    difference = in_y.correlations - in_x.correlations
    columns = {
        "correlation_x": in_x.correlations,
        "correlation_y": in_y.correlations,
        "difference": difference,
        "p_value": pairs.p_values,
        "q_value": pairs.q_values,
        "low": difference - margin_down,
        "high": difference + margin_up,
        "n_x": in_x.n,
        "n_y": in_y.n,
    }
    # A summary leaves out the facts that are None.
    facts = {
        "n_samples_x": statistic_x.rows.n,
        "n_samples_y": statistic_y.rows.n,
        "method": method,
        "fdr": fdr,
        "n_tested": pairs.n_tested,
        "n_shuffles": n_shuffles,
        "p_any": pairs.p_any,
        **_joint_row_facts(statistic_x, statistic_y),
        "paired": is_paired or None,
    }
    return Network(_make_graph(tables[:1], pairs.i, pairs.j, columns), facts)
