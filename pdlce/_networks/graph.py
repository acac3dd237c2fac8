"""A set of pairs of variables, and its views: an edge list, a matrix, a heatmap and a graph."""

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
    axis_tick_labels,
    module_heat_map,
    module_order,
    pooling_matrix,
)
from .._utils.types import Array
from .communities import graph_modules, hub_indicator, symmetric_matrix


def _axis_title(table_name: str, drawn: Array, n_variables: int) -> str:
    if len(drawn) == n_variables:
        return table_name
    return f"{table_name}: {len(drawn):,} of {n_variables:,} variables are connected"


# The key of a heatmap ends with this.
_BLANK_NOTE = " (white: not discovered)"


@dataclass(frozen=True)
class Graph:
    """The edges (i, j) among ``d`` variables, with i < j, sorted by i and then by j."""

    #: The number of variables, with or without an edge.
    d: int
    #: The variables' names, or None.
    labels: list[Any] | None
    #: The first variable of each edge.
    i: Array
    #: The second variable of each edge.
    j: Array
    #: The attributes of the edges, such as their correlations and p values, by name.
    columns: dict[str, Array]
    #: The attribute that gives an edge its weight and its sign.
    measure: str = "correlation"
    #: With two tables, the number of variables in X, and otherwise 0. Every edge then leads from
    #: one of those to a variable of the other table.
    split: int = 0

    @property
    def names(self) -> pd.Index:
        """The variables' labels, or else their positions."""
        return pd.Index(self.labels or range(self.d), tupleize_cols=False)

    @property
    def nodes(self) -> list[Any]:
        """The names, prefixed with that of their table if two tables have any in common."""
        if not self.split or self.names.is_unique:
            return self.names.tolist()
        return [f"{table}:{name}" for table, name in zip(self.tables, self.names, strict=True)]

    @property
    def tables(self) -> list[str]:
        """With two tables, the name of the one that each variable comes from."""
        return ["X"] * self.split + ["other"] * (self.d - self.split)

    @property
    def weights(self) -> Array:
        """The absolute value of each edge's measure."""
        return np.abs(self.columns[self.measure])

    @cached_property
    def modules(self) -> Array:
        """The number of each variable's community: 1 is the largest, and 0 means no edges."""
        return graph_modules(self.d, self.i, self.j, self.weights)

    def table(self, max_edges: int | None = None) -> pd.DataFrame:
        """Return the edges with their attributes, the strongest first."""
        order = np.argsort(-self.weights, kind="stable")[:max_edges]
        ends = {"source": self.names[self.i[order]], "target": self.names[self.j[order]]}
        return pd.DataFrame(ends | {name: column[order] for name, column in self.columns.items()})

    def matrix(self) -> pd.DataFrame:
        """Return the measure as a dense matrix. With two tables, its rows are X's variables."""
        height = self.split or self.d
        width = self.d - self.split
        require_memory(8.0 * height * width, f"A {height:,} × {width:,} matrix", "Use the edges.")
        values = np.zeros((height, width))
        values[self.i, self.j - self.split] = self.columns[self.measure]
        if not self.split:
            values[self.j, self.i] = self.columns[self.measure]
            np.fill_diagonal(values, 0 if self.measure == "difference" else 1)
        return pd.DataFrame(values, self.names[:height], self.names[self.split :], copy=False)

    def overview(self) -> Overview:
        """Return a heatmap of the edges. With many variables, a cell is the mean of several."""
        quantity = "Difference" if self.measure == "difference" else "Correlation"
        adjacency = symmetric_matrix(self.d, self.i, self.j, self.columns[self.measure])
        if self.split:
            return self._overview_of_two_tables(adjacency, quantity)
        return self._overview_by_module(adjacency, quantity)

    def _variables_to_draw(self, variables: Array) -> Array:
        """Choose and order the variables along one axis of a heatmap of two tables.

        If they are too many to name, those without an edge are dropped. If they are still too many
        for a cell each, they are sorted by module.
        """
        if len(variables) > MAX_NAMED and len(self.i):
            variables = np.intersect1d(variables, np.r_[self.i, self.j])
        if len(variables) > MAX_CELLS:
            variables = variables[np.argsort(self.modules[variables], kind="stable")]
        return variables

    def _overview_of_two_tables(self, adjacency: Any, quantity: str) -> Overview:
        d, split = self.d, self.split
        rows = self._variables_to_draw(np.arange(split))
        columns = self._variables_to_draw(np.arange(split, d))
        cells = (pooling_matrix(rows, d) @ adjacency @ pooling_matrix(columns, d).T).toarray()
        if cells.size < len(rows) * len(columns):
            quantity += ", mean of each cell"

        title = f"{len(self.i):,} pairs between two data sets"
        row_names = axis_tick_labels(self.names, rows)
        column_names = axis_tick_labels(self.names, columns)
        axis_titles = _axis_title("X", rows, split), _axis_title("Other", columns, d - split)
        return Overview(cells, title, quantity + _BLANK_NOTE, row_names, column_names, axis_titles)

    def _overview_by_module(self, adjacency: Any, quantity: str) -> Overview:
        # Variables that oppose their module's hub go together, or a cell's mean would cancel them.
        # A variable's sign is that of its paths of one or two edges to the hub.
        in_one_module = self.modules[self.i] == self.modules[self.j]
        within = symmetric_matrix(
            self.d, self.i, self.j, self.columns[self.measure] * in_one_module
        )
        hubs = hub_indicator(self.modules, abs(within).sum(axis=1))
        order = module_order(self.modules, within @ (hubs + within @ hubs))

        means = pooling_matrix(order, self.d)
        diagonal = 0 if self.measure == "difference" else 1
        cells = (means @ adjacency @ means.T + means @ means.T * diagonal).toarray()
        overview = module_heat_map(cells, quantity, self.names, self.modules, order)
        return overview._replace(measure=overview.measure + _BLANK_NOTE)

    def to_networkx(self) -> Any:
        """Return a ``networkx.Graph``, with a module for each node and a weight for each edge."""
        import networkx

        graph = networkx.Graph()
        nodes = self.nodes
        graph.add_nodes_from(
            (node, {"module": module})
            for node, module in zip(nodes, self.modules.tolist(), strict=True)
        )
        if self.split:
            networkx.set_node_attributes(graph, dict(zip(nodes, self.tables, strict=True)), "table")

        attributes = self.columns | {"weight": self.weights}
        attribute_lists = [column.tolist() for column in attributes.values()]
        edges = zip(self.i.tolist(), self.j.tolist(), *attribute_lists, strict=True)
        graph.add_edges_from(
            (nodes[i], nodes[j], dict(zip(attributes, values, strict=True)))
            for i, j, *values in edges
        )
        return graph
