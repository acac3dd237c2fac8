"""An estimate as a network. Its layout follows the edges alone, and knows nothing of modules."""

from __future__ import annotations

from typing import Any

import matplotlib
import networkx
import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.lines import Line2D
from scipy.spatial import KDTree

from .._base.estimator import CovarianceEstimator
from .._interface import graph_of
from .._networks.network import Network
from .._utils.checks import check_count
from .._utils.overview import MAX_NAMED, module_title, short_names
from .._utils.types import Array
from ..exceptions import InputError
from ._labels import name_points
from ._style import COLOURS, axes_or_new, drawn_fit

_MODULE_COLOURS = (*COLOURS[:6], *matplotlib.colormaps["Dark2"]([2, 4, 6]), "#F0E442")
_OTHER, _POSITIVE, _NEGATIVE = "0.7", "0.35", "#B2182B"
MAX_DRAWN = 300


def _ranks_within(numbers: Array, strengths: Array) -> Array:
    """From 0 for the strongest, among those with the same number."""
    order = np.lexsort((-strengths, numbers))
    ranks = np.arange(len(order)) - np.searchsorted(numbers[order], numbers[order])
    return ranks[np.argsort(order)]


def _strongest_of_each(i: Array, j: Array, sizes: Array, count: int) -> Array:
    """The edges that are among the ``count`` strongest of either of their ends."""
    ranks = _ranks_within(np.r_[i, j], np.r_[sizes, sizes])
    return np.flatnonzero((ranks.reshape(2, -1) < count).any(axis=0))


def _pushed_apart(points: Array) -> Array:
    """Until neighbours are about one unit from each other."""
    for _ in range(100):
        pairs = KDTree(points).query_pairs(0.95, output_type="ndarray")
        if not len(pairs):
            break
        gaps = points[pairs[:, 0]] - points[pairs[:, 1]] + 1e-6
        lengths = np.linalg.norm(gaps, axis=1, keepdims=True)
        np.add.at(points, pairs[:, 0], moves := gaps / lengths * (1 - lengths) / 2)
        np.add.at(points, pairs[:, 1], -moves)
    return points - points.mean(axis=0)


def _free_centre(radius: float, centres: Array, radii: Array) -> Array:
    """The first place on a spiral where a disc touches no other."""
    turns = np.sqrt(np.arange(20_000))
    reach = (np.linalg.norm(centres, axis=1) + radii).max(initial=0) + radius + 1
    spiral = reach * turns[:, None] / turns[-1] * np.c_[np.cos(3 * turns), np.sin(3 * turns)]
    for centre, other in zip(centres, radii, strict=True):
        spiral = spiral[np.linalg.norm(spiral - centre, axis=1) >= radius + other]
    return spiral[0]


def _positions(d: int, i: Array, j: Array, sizes: Array) -> Array:
    graph, places = networkx.Graph(), np.full((d, 2), np.nan)
    graph.add_weighted_edges_from(zip(i.tolist(), j.tolist(), sizes.tolist(), strict=True))
    centres, radii = np.empty((0, 2)), np.empty(0)
    for members in sorted(map(sorted, networkx.connected_components(graph)), key=len, reverse=True):
        # Springs alone leave a chain or a ring in a tangle.
        start = networkx.kamada_kawai_layout(part := graph.subgraph(members).copy(), weight=None)
        found = networkx.spring_layout(part, pos=start, seed=0)
        points = _pushed_apart(0.8 * len(members) ** 0.5 * np.array([found[m] for m in members]))
        radius = float(np.linalg.norm(points, axis=1).max()) + 0.8
        centre = _free_centre(radius, centres, radii)
        places[members] = points + centre
        centres, radii = np.vstack([centres, centre]), np.r_[radii, radius]
    return places


def network(
    estimator: Any,
    *,
    edges_per_variable: int = 3,
    n_labels: int | None = None,
    ax: Axes | None = None,
) -> Axes:
    """A :class:`~pdlce.Network`, or a fitted estimator's non-zero pairs, coloured by module.

    Variables with no pair are left out, and beyond 300 only the best connected of each module are
    drawn. A variable's size shows the sum of its correlations.

    Parameters
    ----------
    edges_per_variable : int
        How many of each variable's strongest pairs to draw. The modules rest on all of them.
    n_labels : int, optional
        How many variables to name, hubs first. By default all of up to 60, and otherwise 20.
    """
    if not isinstance(estimator, Network | CovarianceEstimator):
        raise InputError("network needs a Network or a fitted pdlce estimator.")
    graph = graph_of(estimator) if isinstance(estimator, Network) else drawn_fit(estimator).graph()
    d, i, j, sizes = graph.d, graph.i, graph.j, graph.weights
    numbers, ax = graph.modules, axes_or_new(ax, (9, 7.5))
    strengths = np.bincount(np.r_[i, j], np.r_[sizes, sizes], d)
    ranks, later = _ranks_within(numbers, strengths), np.maximum(numbers, len(_MODULE_COLOURS))
    first = np.lexsort((ranks / np.bincount(numbers)[numbers] ** 0.5, later, numbers == 0))
    among = np.flatnonzero(
        np.isin(i, first[:MAX_DRAWN]) & np.isin(j, first[:MAX_DRAWN]) & (sizes > 0)
    )
    count = check_count(edges_per_variable, "edges_per_variable", 1)
    drawn = among[_strongest_of_each(i[among], j[among], sizes[among], count)]
    linked = np.union1d(i[drawn], j[drawn])
    ax.set_axis_off()
    title = module_title(numbers)
    title += f", of which {len(linked)} well connected ones are drawn" * (
        len(linked) < int(np.count_nonzero(numbers))
    )
    ax.set_title(
        f"{title}\n{len(drawn):,} of {len(i):,} edges drawn, and {len(i) - len(drawn):,} left out",
        fontsize=10,
    )
    if not len(linked):
        ax.text(0.5, 0.5, "No pair to draw", ha="center", transform=ax.transAxes)
        return ax

    i, j, sizes, signs = i[drawn], j[drawn], sizes[drawn], graph.columns[graph.measure][drawn] > 0
    places = _positions(d, i, j, sizes)
    colours = matplotlib.colors.to_rgba_array(np.where(signs, _POSITIVE, _NEGATIVE).tolist())
    colours[:, 3] = np.where(numbers[i] == numbers[j], 0.5, 0.3)
    lines = list(np.stack([places[i], places[j]], axis=1))
    ax.add_collection(LineCollection(lines, colors=colours, linewidths=0.4 + sizes**2))
    areas = min(120, 14000 / len(linked)) * (0.35 + 0.9 * strengths / strengths.max())
    in_other = np.arange(d) >= (graph.split or d)
    shown, handles = min(numbers.max(), len(_MODULE_COLOURS)), []
    for number in range(1, numbers.max() + 1 if numbers.max() == shown else shown + 2):
        members = numbers == number if number <= shown else numbers > shown
        colour = _MODULE_COLOURS[number - 1] if number <= shown else _OTHER
        label = f"{number if number <= shown else 'others'} ({members.sum():,})"
        style: Any = {"color": colour, "edgecolors": "white", "linewidths": 0.5, "zorder": 2}
        for marker, some in (("o", members & ~in_other), ("s", members & in_other)):
            if len(some := linked[some[linked]]):
                ax.scatter(places[some, 0], places[some, 1], s=areas[some], marker=marker, **style)
        handles.append(Line2D([], [], marker="o", ls="", color=colour, label=label))
    for marker, table in (("o", "from X"), ("s", "from other")) if graph.split else ():
        handles.append(Line2D([], [], marker=marker, ls="", color="0.3", mfc="white", label=table))
    up, down = (
        ("higher in Y", "lower in Y") if graph.measure == "difference" else ("positive", "negative")
    )
    handles += [Line2D([], [], color=_POSITIVE, label=up)] * bool(signs.any())
    handles += [Line2D([], [], color=_NEGATIVE, label=down)] * (not signs.all())
    ax.legend(
        handles=handles,
        title="Module (size)",
        loc="center left",
        bbox_to_anchor=(1, 0.5),
        frameon=False,
        fontsize=8,
    )

    count = (len(linked) if len(linked) <= MAX_NAMED else 20) if n_labels is None else n_labels
    # Each module's hub comes before any module's second.
    ranked = linked[np.lexsort((numbers[linked], ranks[linked]))]
    names = short_names(graph.names[ranked])
    name_points(ax, places[ranked], names, check_count(count, "n_labels", 0))
    ax.set_aspect("equal", adjustable="datalim")
    return ax
