"""The pairs that a test has discovered."""

from typing import Any

import numpy as np
import pandas as pd

from .._correlation.base import Statistic
from .._correlation.dependence import Dependence, pilot_variables
from .._messages import option, render_message
from .._utils import text
from .._utils.blocks import ratio
from .._utils.public import public
from .._utils.types import Array
from .graph import Graph

_PAIRS_SHOWN = 10
# A network with fewer pairs, as a share or as a count, is of use whatever its cause.
_DENSE, _MANY_PAIRS = 0.1, 40


def row_facts(statistic: Statistic) -> dict[str, Any]:
    """What a summary says about rows that are not simply independent and equal."""
    rows, facts = statistic.rows, dict[str, Any]()
    if rows.are_frequencies or rows.times is not None:
        facts["rows"] = "frequencies" if rows.are_frequencies else "series"
    if rows.groups is not None:
        facts["n_groups"] = len(set(rows.groups.tolist()))
    if rows.covariates is not None:
        facts["covariate_rank"] = rows.rank
    if facts or rows.weights is not None:
        facts["effective_rows"] = statistic.sample_size.effective_n
    if isinstance(statistic.sample_size, Dependence) and not statistic.sample_size.sums.cuts:
        facts["unchecked"] = "too few units to check"
    return facts


def factor_facts(statistic: Statistic, i: Array, j: Array, n_tested: int) -> dict[str, Any]:
    """The share of a dense network's pairs that owe half their size to the leading component."""
    if len(i) < max(_DENSE * n_tested, _MANY_PAIRS):
        return {}
    pilot = pilot_variables(np.arange(statistic.d), statistic.rows)
    among = np.isin(i, pilot) & np.isin(j, pilot)
    i, j = np.searchsorted(pilot, i[among]), np.searchsorted(pilot, j[among])
    values, vectors = np.linalg.eigh(r := statistic.scores.correlation(pilot, pilot))
    owed = ratio((values[-1] - 1) * vectors[i, -1] * vectors[j, -1] * r[i, j], r[i, j] ** 2) > 0.5
    return {"factor_share": float(owed.mean())} if owed.sum() > len(i) / 2 else {}


@public
class Network:
    """The pairs that :func:`discover` or :func:`differences` has found. Only they make one."""

    def __init__(self, graph: Graph, facts: dict[str, Any]) -> None:
        linked = len(set(graph.i.tolist()) | set(graph.j.tolist()))
        facts = facts | {"n_features": graph.d, "n_edges": len(graph.i), "n_linked": linked}
        self._graph = graph
        self._facts = text.ordered_facts(facts)

    def __repr__(self) -> str:
        kind = "differing" if self._graph.measure == "difference" else "correlated"
        d, count, fdr = self._graph.d, len(self._graph.i), self._facts["fdr"]
        return f"<Network of {count:,} {kind} pairs among {d:,} variables, at fdr={fdr:g}>"

    def _remarks(self) -> list[str]:
        return [
            "One factor accounts for most of these pairs. If you know its cause, name it in "
            f"{option('covariates')}. For direct links, use {option('partial', True)}. For strong "
            f"pairs only, give {option('min_correlation')}."
        ] * ("factor_share" in self._facts)

    def edges(self) -> pd.DataFrame:
        """Every discovered pair, strongest first.

        The columns are ``source``, ``target``, the sample ``correlation``, the ``low`` and ``high``
        ends of its 95% interval, the ``p_value``, the ``q_value`` and ``n``, the rows that the pair
        shares. The q value is the least ``fdr`` at which the pair would be discovered. With two
        tables, the source is in ``X`` and the target in ``other``.

        Differences have ``correlation_x``, ``correlation_y``, their ``difference`` (y less x), the
        p and q values, the ``low`` and ``high`` ends of the difference, ``n_x`` and ``n_y``.
        """
        return self._graph.table()

    def to_matrix(self) -> pd.DataFrame:
        """Each discovered pair's correlation or difference, and 0 elsewhere, with labels.

        With two tables, its rows are the columns of ``X``. It need not be positive definite.
        """
        return self._graph.matrix()

    def to_networkx(self) -> Any:
        """The pairs as a ``networkx.Graph`` on all variables, ready for ``write_graphml``.

        An edge has the columns of :meth:`edges`, and the size of its correlation or difference as
        ``weight``. A node has a ``module``, which is a set of variables that are closely linked,
        found as in the first step of :func:`find_modules`: 1 is the largest, and 0 means no edges.
        With two tables a node has its ``table``, which precedes its name if they share any.
        """
        return self._graph.to_networkx()

    def summary(self) -> text.Summary:
        """A printable account of the test and its strongest pairs."""
        differs = self._graph.measure == "difference"
        lines = text.heading("Differences" if differs else "Network", text.fact_lines(self._facts))
        for remark in self._remarks():
            lines += text.remark(render_message(remark))
        if len(self._graph.i):
            hidden = ["p_value", *(("low", "high", "n_x", "n_y") if differs else ("n",))]
            edges = self._graph.table(_PAIRS_SHOWN).drop(columns=hidden, errors="ignore")
            lines += text.titled_table(
                "Largest differences" if differs else "Strongest pairs", edges, 10
            )
        return text.closed(lines)
