"""Pairs of variables as a table, as a graph, and in modules."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from .._support.memory import require
from .._support.types import Array


def modules(d: int, i: Array, j: Array, weights: Array) -> Array:
    """Louvain's communities, numbered from 1 by size; 0 for a variable with no edge."""
    import networkx  # Slow to import, and most fits need no graph.

    graph, found = networkx.Graph(), np.zeros(d, int)
    i, j, weights = (each[weights > 0] for each in (i, j, weights))
    graph.add_weighted_edges_from(zip(i.tolist(), j.tolist(), weights.tolist(), strict=True))
    communities = networkx.community.louvain_communities(graph, seed=0) if len(i) else []
    for number, members in enumerate(sorted(communities, key=lambda c: (-len(c), min(c))), 1):
        found[list(members)] = number
    return found


@dataclass(frozen=True)
class Graph:
    """The edges (i, j) among ``d`` variables, with i < j and in the order of i and then j."""

    d: int
    labels: list[Any] | None
    i: Array
    j: Array
    #: What is known of each edge, by name.
    columns: dict[str, Array]
    #: The column that gives an edge its size and its sign.
    measure: str = "correlation"
    #: With two tables, the number of variables in X. Every edge leads from those to the others.
    split: int = 0

    @property
    def names(self) -> pd.Index:
        return pd.Index(self.labels or range(self.d), tupleize_cols=False)

    @property
    def nodes(self) -> list[Any]:
        """The names, each after that of its table if the two tables share any."""
        if not self.split or self.names.is_unique:
            return self.names.tolist()
        return [f"{table}:{name}" for table, name in zip(self.tables, self.names, strict=True)]

    @property
    def tables(self) -> list[str]:
        return ["X"] * self.split + ["other"] * (self.d - self.split)

    @property
    def weights(self) -> Array:
        return np.abs(self.columns[self.measure])

    @cached_property
    def modules(self) -> Array:
        return modules(self.d, self.i, self.j, self.weights)

    def table(self, most: int | None = None) -> pd.DataFrame:
        """Strongest first."""
        order = np.argsort(-self.weights, kind="stable")[:most]
        ends = {"source": self.names[self.i[order]], "target": self.names[self.j[order]]}
        return pd.DataFrame(ends | {name: column[order] for name, column in self.columns.items()})

    def matrix(self) -> pd.DataFrame:
        height, width = self.split or self.d, self.d - self.split
        require(8.0 * height * width, f"A {height:,} × {width:,} matrix", "Use the edges.")
        values = np.zeros((height, width))
        values[self.i, self.j - self.split] = self.columns[self.measure]
        if not self.split:
            values[self.j, self.i] = self.columns[self.measure]
            np.fill_diagonal(values, self.measure != "difference")
        return pd.DataFrame(values, self.names[:height], self.names[self.split :], copy=False)

    def to_networkx(self) -> Any:
        import networkx

        graph, names = networkx.Graph(), self.nodes
        numbers, columns = self.modules.tolist(), self.columns | {"weight": self.weights}
        graph.add_nodes_from((name, {"module": n}) for name, n in zip(names, numbers, strict=True))
        if self.split:
            networkx.set_node_attributes(graph, dict(zip(names, self.tables, strict=True)), "table")
        records = zip(*(c.tolist() for c in (self.i, self.j, *columns.values())), strict=True)
        graph.add_edges_from(
            (names[a], names[b], dict(zip(columns, values, strict=True)))
            for a, b, *values in records
        )
        return graph
