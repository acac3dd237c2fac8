"""``Network``, the result of ``discover`` and ``differences``, and the facts in its summary."""

from typing import Any

import numpy as np
import pandas as pd

from .._correlation.base import Statistic
from .._correlation.dependence import Dependence, pilot_variables
from .._messages import option, render_message
from .._utils import text
from .._utils.blocks import divide_or_zero
from .._utils.public import public
from .._utils.types import Array
from .graph import Graph

# A summary lists this many pairs.
_PAIRS_SHOWN = 10
# A network with less than this proportion of all pairs is of use whatever its cause, so it is not
# checked for a common factor.
_DENSE_PROPORTION = 0.1
# Nor is a network with fewer pairs than this.
_MANY_PAIRS = 40


def row_facts(statistic: Statistic) -> dict[str, Any]:
    """Return what a summary says about dependent, weighted, adjusted or incomplete data."""
    rows = statistic.rows
    facts: dict[str, Any] = {}
    if rows.are_frequencies or rows.times is not None:
        facts["rows"] = "frequencies" if rows.are_frequencies else "series"
    if rows.groups is not None:
        facts["n_groups"] = len(set(rows.groups.tolist()))
    if rows.covariates is not None:
        facts["covariate_rank"] = rows.covariate_rank
    if facts or rows.weights is not None:
        facts["effective_rows"] = statistic.sample_size.effective_n
    if (
        isinstance(statistic.sample_size, Dependence)
        and not statistic.sample_size.cluster_robust.partitions
    ):
        facts["unchecked"] = "too few units to check"
    if not statistic.converged:
        facts["em_converged"] = False
    return facts


def factor_facts(statistic: Statistic, i: Array, j: Array, n_tested: int) -> dict[str, Any]:
    """Return a fact for the summary if one common factor explains most pairs of a dense network.

    The fact is the proportion of the pairs (i, j) that owe over half their correlation to the first
    principal component. It is estimated on a pilot subset of the variables.
    """
    if len(i) < max(_DENSE_PROPORTION * n_tested, _MANY_PAIRS):
        return {}
    pilot = pilot_variables(np.arange(statistic.d), statistic.rows)
    in_pilot = np.isin(i, pilot) & np.isin(j, pilot)
    i = np.searchsorted(pilot, i[in_pilot])
    j = np.searchsorted(pilot, j[in_pilot])

    correlations = statistic.scores.correlation(pilot, pilot)
    values, vectors = np.linalg.eigh(correlations)
    r = correlations[i, j]
    r_from_factor = (values[-1] - 1) * vectors[i, -1] * vectors[j, -1]
    # This is r_from_factor / r, written with the positive denominator that ``ratio`` needs.
    is_explained = divide_or_zero(r_from_factor * r, r**2) > 0.5
    if is_explained.sum() > len(i) / 2:
        return {"factor_share": float(is_explained.mean())}
    return {}


@public
class Network:
    """The pairs of variables that a test has discovered.

    :func:`discover` and :func:`differences` return one. There is no need to construct it.

    See Also
    --------
    discover : Tests which pairs of variables are correlated.
    differences : Tests which correlations differ between two samples.
    pdlce.plot.network : Draws the pairs as a graph.

    Examples
    --------
    >>> import pdlce
    >>> truth = pdlce.datasets.make_covariance("block", 30, block_size=5)
    >>> X = pdlce.datasets.sample(truth, 200)
    >>> pdlce.discover(X, fdr=0.001)
    <Network of 60 correlated pairs among 30 variables, at fdr=0.001>
    """

    def __init__(self, graph: Graph, facts: dict[str, Any]) -> None:
        n_linked = len(set(graph.i.tolist()) | set(graph.j.tolist()))
        facts = facts | {"n_features": graph.d, "n_edges": len(graph.i), "n_linked": n_linked}
        self._graph = graph
        self._facts = text.ordered_facts(facts)

    def __repr__(self) -> str:
        graph = self._graph
        adjective = "differing" if graph.measure == "difference" else "correlated"
        return (
            f"<Network of {len(graph.i):,} {adjective} pairs among {graph.d:,} variables, "
            f"at fdr={self._facts['fdr']:g}>"
        )

    def _remarks(self) -> list[str]:
        """Return the advice that follows the facts in a summary."""
        if "factor_share" not in self._facts:
            return []
        return [
            "One factor accounts for most of these pairs. If you know its cause, name it in "
            f"{option('covariates')}. For partial correlations, use {option('partial', True)}. "
            f"For strong pairs only, give {option('min_correlation')}."
        ]

    def edges(self) -> pd.DataFrame:
        """List the discovered pairs, the strongest first.

        A pair's q value is the lowest false discovery rate at which it would be discovered.

        Returns
        -------
        pandas.DataFrame
            One row for each pair. The columns are ``source``, ``target``, the sample
            ``correlation``, the ``low`` and ``high`` ends of its 95% confidence interval, the
            ``p_value``, the ``q_value``, and the number ``n`` of observations that have both
            variables. With ``other``, the source is in ``X`` and the target in ``other``.

            Differences have ``correlation_x``, ``correlation_y`` and their ``difference``, to which
            the interval refers, and ``n_x`` and ``n_y``.

        See Also
        --------
        to_matrix : The pairs as a matrix.
        to_networkx : The pairs as a graph.
        """
        return self._graph.table()

    def to_matrix(self) -> pd.DataFrame:
        """Return the discovered correlations or differences as a labelled matrix.

        It has zeros elsewhere, and need not be positive definite.

        Returns
        -------
        pandas.DataFrame
            The matrix. With ``other``, its rows are the variables of ``X``, and its columns those
            of ``other``.

        See Also
        --------
        edges : The pairs as a data frame.
        pdlce.plot.heatmap : Draws a correlation matrix.
        """
        return self._graph.matrix()

    def to_networkx(self) -> Any:
        """Return the discovered pairs as a graph on all variables.

        It can be written for Cytoscape or Gephi by ``networkx.write_graphml``.

        Returns
        -------
        networkx.Graph
            An edge has the columns of :meth:`edges`, and the size of its correlation or difference
            as ``weight``. A node has a ``module``, which numbers the graph's communities from 1 by
            size, and is 0 for a variable with no edges. With ``other``, a node also has the
            ``table`` that it came from, which precedes its name if the two have names in common.

        See Also
        --------
        edges : The pairs as a data frame.
        pdlce.plot.network : Draws the pairs as a graph.
        """
        return self._graph.to_networkx()

    def summary(self) -> text.Summary:
        """Describe the test and its strongest pairs.

        Returns
        -------
        str
            The text of the summary, which an interactive prompt shows without quotes.

        See Also
        --------
        edges : The pairs as a data frame.
        """
        if self._graph.measure == "difference":
            title = "Differences"
            table_title = "Largest differences"
            hidden_columns = ["p_value", "low", "high", "n_x", "n_y"]
        else:
            title = "Network"
            table_title = "Strongest pairs"
            hidden_columns = ["p_value", "n"]

        lines = text.heading_lines(title, text.format_facts(self._facts))
        for remark in self._remarks():
            lines += text.remark_lines(render_message(remark))
        if len(self._graph.i):
            edges = self._graph.table(_PAIRS_SHOWN).drop(columns=hidden_columns, errors="ignore")
            lines += text.titled_table_lines(table_title, edges, 10)
        return text.finish_summary(lines)
