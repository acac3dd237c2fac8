"""``find_modules``, which checks the data, runs the search and assembles its result."""

from __future__ import annotations

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .._checks.read import checked_method
from .._correlation.base import Statistic
from .._data.table import RowMetadata, Table
from .._networks.api import pair_testing_stage
from .._networks.communities import renumber_by_size
from .._networks.graph import Graph
from .._networks.network import row_facts
from .._networks.pair_test import PairTest
from .._networks.samples import checked_table
from .._utils.blocks import tile_slices
from .._utils.checks import check_count, check_flag, check_number, check_proportion
from .._utils.docstrings import fill_doc
from .._utils.neighbours import Neighbours
from .._utils.overview import Overview, module_heat_map, module_order, pooling_matrix
from .._utils.types import Array
from .modules import ModuleRecords, Modules
from .preservation import Reference
from .scores import (
    Scorer,
    correlations_with_scores,
    principal_components,
    score_frame,
    scored_variables,
)
from .search import Partition, search_modules
from .traits import StudyDesign
from .variables import Variables, canonical_order


@fill_doc
def find_modules(
    X: ArrayLike,
    *,
    signed: bool = False,
    min_size: int = 5,
    resolution: float = 1.0,
    fdr: float = 0.05,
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
) -> Modules:
    """Find modules, which are sets of variables that rise and fall together.

    Only pairs that a test discovers can start a module, so noise gives none. Strong factors are
    damped during the search, so that they do not hide small modules. The modules do not depend on
    the order of the variables, and no d×d matrix is held.

    Parameters
    ----------
    X : array-like of shape (n_samples, n_features)
        The data, with one observation in each row. They may be sparse.
    signed : bool, default=False
        Whether a module's members must all move in the same direction.
    min_size : int, default=5
        The minimum number of variables in a module. A smaller module is merged into the one whose
        score is closest to its own, if they correlate beyond 0.5, and is otherwise dissolved.
    resolution : float, default=1.0
        The resolution of the Leiden algorithm. Larger values give more and smaller modules.
    fdr : float, default=0.05
        The false discovery rate of the pairs from which modules start.
    method : str, default="pearson"
        %(method)s
    missing : {"raise", "pairwise", "em"}, default="raise"
        %(missing)s
    constant : {"raise", "keep"}, default="raise"
        Whether to refuse a constant variable, or to keep it without a module.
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
    Modules
        Each variable's module and each module's score, with methods to score new observations,
        to relate the modules to traits and to judge them in a second data set.

    See Also
    --------
    discover : Test every pair of variables.

    References
    ----------
    Traag, V. A., Waltman, L. and van Eck, N. J. (2019). From Louvain to Leiden: guaranteeing
    well-connected communities. *Scientific Reports*, 9, 5233.

    Botía, J. A. and others (2017). An additional k-means clustering step improves the biological
    features of WGCNA gene co-expression networks. *BMC Systems Biology*, 11, 47.

    Examples
    --------
    >>> import numpy as np, pdlce
    >>> rng = np.random.default_rng(0)
    >>> X = rng.normal(size=(100, 14))
    >>> X[:, :7] += rng.normal(size=(100, 1))
    >>> X[:, 7:12] += rng.normal(size=(100, 1))
    >>> pdlce.find_modules(X).table()["module"].tolist()
    [1, 1, 1, 1, 1, 1, 1, 2, 2, 2, 2, 2, 0, 0]
    """
    signed = check_flag(signed, "signed")
    min_size = check_count(min_size, "min_size", 2)
    resolution = check_number(resolution, "resolution", above=0)
    fdr = check_proportion(fdr, "fdr", 1)
    correlation_method = checked_method(method, missing)
    metadata = RowMetadata(rows, sample_weight, groups, covariates, depth)
    table = checked_table(X, metadata, correlation_method, missing, constant)
    d = table.with_all_variables.rows.d

    with pair_testing_stage(n_jobs, verbose, "Finding modules"):
        # The work is done on the sorted variables, which are at ``positions`` among the user's.
        order = canonical_order(table.rows)
        positions = table.positions[order]
        sorted_rows = table.rows.select_variables(order)
        statistic = correlation_method.of(sorted_rows)
        partition, pairs = search_modules(
            PairTest(statistic), fdr=fdr, signed=signed, min_size=min_size, resolution=resolution
        )
        labels = np.zeros(d, int)
        labels[positions] = partition.labels
        labels = renumber_by_size(labels)

        columns, model = scored_variables(statistic, sorted_rows)
        variables = Variables(columns)
        partition = partition._replace(labels=labels[positions])
        weights, scores = principal_components(variables, partition)
        memberships = np.full((d, len(scores)), np.nan)
        for members in tile_slices(variables.d):
            memberships[positions[members]] = correlations_with_scores(variables, scores, members)

        names = pd.Index(table.with_all_variables.labels or range(d), tupleize_cols=False)
        facts = {"n_samples": table.rows.n, "n_features": d, "method": statistic.name}
        facts |= row_facts(statistic)
        facts |= {"n_modules": len(scores), "n_assigned": np.count_nonzero(labels)}
        records = ModuleRecords(
            memberships=memberships,
            graph=_graph(table, statistic, positions, pairs),
            scorer=Scorer.of(
                table, positions, columns, model, Partition(partition.labels, weights)
            ),
            design=StudyDesign.of(table, rows),
            reference=Reference.of(table, statistic, positions, labels, signed),
        )
        return Modules(
            scores=score_frame(scores.T, table.row_labels),
            names=names,
            labels=labels,
            facts=facts,
            overview=_heat_map(variables, positions, names, labels, weights),
            records=records,
        )


def _graph(table: Table, statistic: Statistic, positions: Array, pairs: Neighbours) -> Graph:
    """Return the pairs of the sorted variables as a graph on the user's variables."""
    i, j = np.sort([pairs.i, pairs.j], axis=0)
    correlations = statistic.from_tested(i, j, pairs.r)
    i, j = np.sort([positions[i], positions[j]], axis=0)
    order = np.lexsort((j, i))
    given = table.with_all_variables
    columns = {"correlation": correlations[order]}
    return Graph(given.rows.d, given.labels, i[order], j[order], columns)


def _heat_map(
    variables: Variables, positions: Array, names: pd.Index, labels: Array, weights: Array
) -> Overview:
    """Return the picture of the correlations by module. Making it now spares keeping the data."""
    # Variables without a module are drawn in the user's order.
    in_given_order = np.argsort(positions)
    order = in_given_order[module_order(labels[positions[in_given_order]], weights[in_given_order])]
    cell_means = variables.weighted_sums(pooling_matrix(order, variables.d))
    cells = np.clip((cell_means * variables.row_weights) @ cell_means.T, -1, 1)
    return module_heat_map(cells, "Correlation", names, labels, positions[order])
