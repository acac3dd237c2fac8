"""Place the nodes of a network in the plane.

Each connected component is laid out by itself, and the components are then packed as discs, the
largest first. The layout follows the edges alone, and knows nothing of modules. Distances are in
units of the usual gap between neighbouring nodes.
"""

import networkx
import numpy as np
from scipy.spatial import KDTree

from .._utils.types import Array

# A component of m nodes starts with a radius of this times √m, so that its area grows with m.
_COMPONENT_SCALE = 0.8
# The empty space around each component.
_COMPONENT_MARGIN = 0.8
# Nodes that are closer than this are pushed apart.
_MIN_DISTANCE = 0.95
# The pushing stops after this many rounds, even if some nodes are still too close.
_MAX_PUSHES = 100
# The number of candidate centres that are tried for each component.
_N_SPIRAL_POINTS = 20_000


def node_positions(d: int, i: Array, j: Array, weights: Array) -> Array:
    """Return the positions, of shape (d, 2), of the nodes of the weighted edges (i, j).

    A node that has no edge has NaN as its position.
    """
    graph = networkx.Graph()
    graph.add_weighted_edges_from(zip(i.tolist(), j.tolist(), weights.tolist(), strict=True))
    components = [sorted(nodes) for nodes in networkx.connected_components(graph)]
    components.sort(key=len, reverse=True)

    positions = np.full((d, 2), np.nan)
    centres = np.empty((0, 2))
    radii = np.empty(0)
    for nodes in components:
        points = _lay_out_component(graph, nodes)
        radius = float(np.linalg.norm(points, axis=1).max()) + _COMPONENT_MARGIN
        centre = _find_free_centre(radius, centres, radii)
        positions[nodes] = points + centre
        centres = np.vstack([centres, centre])
        radii = np.r_[radii, radius]
    return positions


def _lay_out_component(graph: networkx.Graph, nodes: list[int]) -> Array:
    """Return the positions of one connected component's nodes, centred on the origin."""
    component = graph.subgraph(nodes).copy()
    # Fruchterman and Reingold's springs alone leave a chain or a ring in a tangle, so they start
    # from Kamada and Kawai's layout.
    start = networkx.kamada_kawai_layout(component, weight=None)
    layout = networkx.spring_layout(component, pos=start, seed=0)
    points = np.array([layout[node] for node in nodes])
    return _push_apart(_COMPONENT_SCALE * len(nodes) ** 0.5 * points)


def _push_apart(points: Array) -> Array:
    """Move close points, in place, to about one unit from each other, and return them centred."""
    for _ in range(_MAX_PUSHES):
        close_pairs = KDTree(points).query_pairs(_MIN_DISTANCE, output_type="ndarray")
        if len(close_pairs) == 0:
            break
        first, second = close_pairs.T
        # The small term gives a direction to two points that coincide.
        gaps = points[first] - points[second] + 1e-6
        distances = np.linalg.norm(gaps, axis=1, keepdims=True)
        moves = gaps / distances * (1 - distances) / 2
        np.add.at(points, first, moves)
        np.add.at(points, second, -moves)
    return points - points.mean(axis=0)


def _find_free_centre(radius: float, centres: Array, radii: Array) -> Array:
    """Return the first point on an outward spiral where a new disc overlaps no earlier one."""
    # The spiral ends beyond all earlier discs, so its last point is always free.
    outer_radius = (np.linalg.norm(centres, axis=1) + radii).max(initial=0) + radius + 1
    steps = np.sqrt(np.arange(_N_SPIRAL_POINTS))
    directions = np.c_[np.cos(3 * steps), np.sin(3 * steps)]
    candidates = outer_radius * steps[:, None] / steps[-1] * directions

    for other_centre, other_radius in zip(centres, radii, strict=True):
        distances = np.linalg.norm(candidates - other_centre, axis=1)
        candidates = candidates[distances >= radius + other_radius]
    return candidates[0]
