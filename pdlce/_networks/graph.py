"""Pairs of variables as a table, as a graph, and in modules."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from .._utils.memory import require_memory
from .._utils.overview import (
    MAX_CELLS,
    MAX_NAMED,
    Overview,
    averaging,
    by_module,
    module_order,
    names_at,
)
from .._utils.types import Array
from .communities import communities, hubs_of, symmetric


def _axis_title(table: str, drawn: Array, count: int) -> str:
    return table if len(drawn) == count else f"{table}: the {len(drawn):,} of {count:,} with a pair"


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
        return communities(self.d, self.i, self.j, self.weights)

    def table(self, most: int | None = None) -> pd.DataFrame:
        """Strongest first."""
        order = np.argsort(-self.weights, kind="stable")[:most]
        ends = {"source": self.names[self.i[order]], "target": self.names[self.j[order]]}
        return pd.DataFrame(ends | {name: column[order] for name, column in self.columns.items()})

    def matrix(self) -> pd.DataFrame:
        height, width = self.split or self.d, self.d - self.split
        require_memory(8.0 * height * width, f"A {height:,} × {width:,} matrix", "Use the edges.")
        values = np.zeros((height, width))
        values[self.i, self.j - self.split] = self.columns[self.measure]
        if not self.split:
            values[self.j, self.i] = self.columns[self.measure]
            np.fill_diagonal(values, self.measure != "difference")
        return pd.DataFrame(values, self.names[:height], self.names[self.split :], copy=False)

    def _drawn(self, side: Array) -> Array:
        """A table too long to name loses its variables with no pair, and a longer one is sorted."""
        if len(side) > MAX_NAMED and len(self.i):
            side = np.intersect1d(side, np.r_[self.i, self.j])
        if len(side) > MAX_CELLS:
            side = side[np.argsort(self.modules[side], kind="stable")]
        return side

    def overview(self) -> Overview:
        d, split, values = self.d, self.split, self.columns[self.measure]
        kind = "Difference" if self.measure == "difference" else "Correlation"
        matrix, blank = symmetric(d, self.i, self.j, values), " (white: not discovered)"
        if split:
            rows, columns = map(self._drawn, (np.arange(split), np.arange(split, d)))
            cells = (averaging(rows, d) @ matrix @ averaging(columns, d).T).toarray()
            kind += ", mean of each cell" * (cells.size < len(rows) * len(columns))
            names = names_at(self.names, rows), names_at(self.names, columns)
            title = f"{len(values):,} pairs between two tables"
            axes = _axis_title("X", rows, split), _axis_title("Other", columns, d - split)
            return Overview(cells, title, kind + blank, *names, axes)
        # Variables that oppose their module's hub go together, or a cell's mean would cancel them.
        inside = symmetric(
            d, self.i, self.j, values * (self.modules[self.i] == self.modules[self.j])
        )
        start = hubs_of(self.modules, abs(inside).sum(axis=1))
        order = module_order(self.modules, inside @ (start + inside @ start))
        means = averaging(order, d)
        cells = (means @ matrix @ means.T + means @ means.T * (kind == "Correlation")).toarray()
        found = by_module(cells, kind, self.names, self.modules, order)
        return found._replace(measure=found.measure + blank)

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
