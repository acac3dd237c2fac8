"""Draw an estimate or a network as nodes and edges.

The nodes are the variables, and edge k joins the variables i[k] and j[k]. An edge's weight is the
absolute value of its correlation, or of its difference in correlation, and a node's strength is
the sum of its edges' weights. Modules are numbered from 1 by size, and 0 stands for none.
"""

from __future__ import annotations

from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.lines import Line2D

from .._base.estimator import CovarianceEstimator
from .._interface import graph_of
from .._networks.graph import Graph
from .._networks.network import Network
from .._utils.checks import check_count
from .._utils.docstrings import fill_doc
from .._utils.overview import MAX_NAMED, module_title, short_names
from .._utils.types import Array
from ..exceptions import InputError
from ._labels import label_points
from ._layout import node_positions
from ._style import COLOURS, as_fit_record, axes_or_new

# A network of more variables than this is unreadable, so only this many are drawn.
MAX_DRAWN_VARIABLES = 300
# The number of variables that are named by default, if there are too many to name all.
_DEFAULT_N_LABELS = 20
# The ten largest modules have a colour each.
_MODULE_COLOURS = (*COLOURS[:6], *matplotlib.colormaps["Dark2"]([2, 4, 6]), "#F0E442")
# The remaining modules are all light grey.
_SMALL_MODULE_COLOUR = "0.7"
# Positive edges are dark grey.
_POSITIVE_COLOUR = "0.35"
# Negative edges are red.
_NEGATIVE_COLOUR = "#B2182B"


@fill_doc
def network(
    estimator: Any,
    *,
    edges_per_variable: int = 3,
    n_labels: int | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw the pairs of a network or of a sparse estimate as a graph, coloured by module.

    A variable's size shows the sum of its correlations. Variables with no pair are left out, and
    beyond 300 only the best connected of each module are drawn.

    Parameters
    ----------
    estimator : Network or fitted estimator
        What to draw.
    edges_per_variable : int, default=3
        How many of each variable's strongest pairs to draw. The modules are found from all pairs.
    n_labels : int, default=None
        How many variables to name, the best connected first. By default all of up to 60 are named,
        and otherwise 20.
    ax : matplotlib Axes, default=None
        %(ax)s

    Returns
    -------
    matplotlib Axes
        The axes that were drawn on.

    See Also
    --------
    pdlce.plot.heatmap : Draws a correlation matrix.
    pdlce.discover : Tests which pairs of variables are correlated.

    Examples
    --------
    >>> import pdlce
    >>> truth = pdlce.datasets.make_covariance("block", 30, block_size=5)
    >>> X = pdlce.datasets.sample(truth, 200)
    >>> ax = pdlce.plot.network(pdlce.discover(X))
    """
    if not isinstance(estimator, Network | CovarianceEstimator):
        raise InputError("network needs a Network or a fitted pdlce estimator.")
    if isinstance(estimator, Network):
        graph = graph_of(estimator)
    else:
        graph = as_fit_record(estimator).graph()
    weights = graph.weights
    modules = graph.modules
    ax = axes_or_new(ax, (9, 7.5))

    strengths = np.bincount(np.r_[graph.i, graph.j], np.r_[weights, weights], minlength=graph.d)
    hub_ranks = _rank_within_groups(modules, strengths)
    edges_per_variable = check_count(edges_per_variable, "edges_per_variable", 1)
    edges = _choose_edges(graph, _choose_nodes(modules, hub_ranks), edges_per_variable)
    nodes = np.union1d(graph.i[edges], graph.j[edges])

    ax.set_axis_off()
    ax.set_title(_title(graph, n_nodes=len(nodes), n_edges=len(edges)), fontsize=10)
    if len(nodes) == 0:
        ax.text(0.5, 0.5, "No pair to draw", ha="center", transform=ax.transAxes)
        return ax

    positions = node_positions(graph.d, graph.i[edges], graph.j[edges], weights[edges])
    edge_handles = _draw_edges(ax, graph, edges, positions)
    node_handles = _draw_nodes(ax, graph, nodes, positions, strengths)
    ax.legend(
        handles=node_handles + edge_handles,
        title="Module (size)",
        loc="center left",
        bbox_to_anchor=(1, 0.5),
        frameon=False,
        fontsize=8,
    )

    if n_labels is None:
        n_labels = len(nodes) if len(nodes) <= MAX_NAMED else _DEFAULT_N_LABELS
    # Every module's strongest node is named before any module's second strongest.
    hubs_first = nodes[np.lexsort((modules[nodes], hub_ranks[nodes]))]
    names = short_names(graph.names[hubs_first])
    label_points(ax, positions[hubs_first], names, check_count(n_labels, "n_labels", 0))
    ax.set_aspect("equal", adjustable="datalim")
    return ax


def _rank_within_groups(groups: Array, values: Array) -> Array:
    """Return each value's rank among those of its group, from 0 for the largest."""
    order = np.lexsort((-values, groups))
    group_starts = np.searchsorted(groups[order], groups[order])
    sorted_ranks = np.arange(len(order)) - group_starts
    return sorted_ranks[np.argsort(order)]


def _choose_nodes(modules: Array, hub_ranks: Array) -> Array:
    """Return the variables that may be drawn, which are at most ``MAX_DRAWN``.

    The modules that have a colour come first. Each gives its strongest nodes, in a number that is
    proportional to the square root of its size. The other modules follow one by one, and the
    variables of no module come last.
    """
    module_sizes = np.bincount(modules)[modules]
    scaled_ranks = hub_ranks / module_sizes**0.5
    module_order = np.maximum(modules, len(_MODULE_COLOURS))
    # lexsort sorts by its last key first.
    return np.lexsort((scaled_ranks, module_order, modules == 0))[:MAX_DRAWN_VARIABLES]


def _choose_edges(graph: Graph, nodes: Array, edges_per_variable: int) -> Array:
    """Return the indices of the edges between ``nodes`` that rank highest at either end."""
    weights = graph.weights
    edges = np.flatnonzero(np.isin(graph.i, nodes) & np.isin(graph.j, nodes) & (weights > 0))
    # Each edge is listed twice, to be ranked at each of its ends.
    ends = np.r_[graph.i[edges], graph.j[edges]]
    ranks = _rank_within_groups(ends, np.r_[weights[edges], weights[edges]])
    is_strong = (ranks.reshape(2, -1) < edges_per_variable).any(axis=0)
    return edges[is_strong]


def _title(graph: Graph, n_nodes: int, n_edges: int) -> str:
    """Return a title that says how much of the graph is drawn."""
    title = module_title(graph.modules)
    if n_nodes < np.count_nonzero(graph.modules):
        title += f", of which {n_nodes} well connected ones are drawn"
    total = len(graph.i)
    return f"{title}\n{n_edges:,} of {total:,} edges drawn, and {total - n_edges:,} left out"


def _draw_edges(ax: Axes, graph: Graph, edges: Array, positions: Array) -> list[Line2D]:
    """Draw the edges with these indices, and return the legend's entries for their signs."""
    i = graph.i[edges]
    j = graph.j[edges]
    is_positive = graph.columns[graph.measure][edges] > 0
    colour_names = np.where(is_positive, _POSITIVE_COLOUR, _NEGATIVE_COLOUR).tolist()
    colours = matplotlib.colors.to_rgba_array(colour_names)
    # An edge between two modules is more transparent than one within a module.
    colours[:, 3] = np.where(graph.modules[i] == graph.modules[j], 0.5, 0.3)
    segments = list(np.stack([positions[i], positions[j]], axis=1))
    widths = 0.4 + graph.weights[edges] ** 2
    ax.add_collection(LineCollection(segments, colors=colours, linewidths=widths))

    is_difference = graph.measure == "difference"
    handles = []
    if is_positive.any():
        label = "higher in Y" if is_difference else "positive"
        handles.append(Line2D([], [], color=_POSITIVE_COLOUR, label=label))
    if not is_positive.all():
        label = "lower in Y" if is_difference else "negative"
        handles.append(Line2D([], [], color=_NEGATIVE_COLOUR, label=label))
    return handles


def _draw_nodes(
    ax: Axes, graph: Graph, nodes: Array, positions: Array, strengths: Array
) -> list[Line2D]:
    """Draw the nodes, and return the legend's entries for their colours and shapes.

    In a network between two data sets, the variables of the second are squares.
    """
    # Markers shrink as the nodes grow in number, and a stronger node has a larger one.
    areas = min(120, 14000 / len(nodes)) * (0.35 + 0.9 * strengths / strengths.max())
    is_from_other = np.arange(graph.d) >= (graph.split or graph.d)

    handles = []
    for name, colour, is_member in _colour_groups(graph.modules):
        for marker, has_marker in (("o", ~is_from_other), ("s", is_from_other)):
            members = nodes[is_member[nodes] & has_marker[nodes]]
            if len(members) == 0:
                continue
            ax.scatter(
                positions[members, 0],
                positions[members, 1],
                s=areas[members],
                marker=marker,
                color=colour,
                edgecolors="white",
                linewidths=0.5,
                zorder=2,
            )
        label = f"{name} ({is_member.sum():,})"
        handles.append(Line2D([], [], marker="o", ls="", color=colour, label=label))

    if graph.split:
        for marker, label in (("o", "from X"), ("s", "from other")):
            handles.append(
                Line2D([], [], marker=marker, ls="", color="0.3", mfc="white", label=label)
            )
    return handles


def _colour_groups(modules: Array) -> list[tuple[str, Any, Array]]:
    """Return the name, the colour and the mask of each set of variables that share a colour."""
    n_coloured = min(modules.max(), len(_MODULE_COLOURS))
    groups: list[tuple[str, Any, Array]] = [
        (str(number), _MODULE_COLOURS[number - 1], modules == number)
        for number in range(1, n_coloured + 1)
    ]
    if modules.max() > n_coloured:
        groups.append(("others", _SMALL_MODULE_COLOUR, modules > n_coloured))
    return groups
