"""The contents of a heat map, which Python and R then draw in the same way.

A large matrix has more entries than a picture has pixels. Its variables are then *pooled*: each
cell of the map stands for a square block of entries.
"""

import math
from collections import Counter
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse

from .types import Array

#: The maximum number of cells along an axis. More variables than this are pooled.
MAX_CELLS = 400
#: The maximum number of variables whose names are written along an axis.
MAX_NAMED = 60
# A shortened name keeps this many characters from its start.
_HEAD_LENGTH = 7
# A shortened name keeps at least this many characters from its end.
_MIN_TAIL_LENGTH = 16


class Overview(NamedTuple):
    """Everything that is needed to draw one heat map."""

    #: The value of each cell. An exact zero is left blank.
    cells: Array
    title: str
    #: The label of the colour bar.
    measure: str
    #: The names of the rows in the order drawn, or None if there are too many to show.
    rows: list[str] | None
    #: The names of the columns, likewise.
    columns: list[str] | None
    #: The label of the axis of rows, and that of the axis of columns.
    axes: tuple[str, str]
    #: The position at which each module ends, counted in cells.
    ends: Array | None = None


def _shorten(name: str, tail_length: int) -> str:
    if len(name) <= _HEAD_LENGTH + tail_length + 1:
        return name
    return f"{name[:_HEAD_LENGTH]}…{name[-tail_length:]}"


def short_names(labels: Iterable[Any]) -> list[str]:
    """Shorten long names by cutting out their middle, while keeping distinct names distinct."""
    names = [str(label) for label in labels]
    tail_lengths = dict.fromkeys(names, _MIN_TAIL_LENGTH)
    while True:
        shortened = {name: _shorten(name, length) for name, length in tail_lengths.items()}
        counts = Counter(shortened.values())
        if len(counts) == len(shortened):
            return [shortened[name] for name in names]
        for name, short_name in shortened.items():
            if counts[short_name] > 1:
                tail_lengths[name] += 1


def axis_tick_labels(labels: Any, order: Array) -> list[str] | None:
    """Return the tick labels of the variables ``order``, or None if they are too many to show."""
    if len(order) > MAX_NAMED:
        return None
    return short_names(j if labels is None else labels[j] for j in order.tolist())


def variables_per_cell(n_variables: int) -> int:
    return math.ceil(n_variables / MAX_CELLS)


def pooling_matrix(order: Array, d: int) -> scipy.sparse.csr_array:
    """Return the matrix A, of shape (cells, d), whose rows average the variables of each cell.

    ``order`` lists the variables as they are drawn. A·M·Aᵀ is then the pooled form of a matrix M.
    """
    cells = np.arange(len(order)) // variables_per_cell(len(order))
    weights = 1 / np.bincount(cells)[cells]
    return scipy.sparse.csr_array((weights, (cells, order)), shape=(cells[-1] + 1, d))


def colour_bar_label(measure: str, n_variables: int, pooling: str = "mean of") -> str:
    """Return the name of the measure, followed by how entries were pooled if they were."""
    if n_variables <= MAX_CELLS:
        return measure
    size = variables_per_cell(n_variables)
    return f"{measure}, {pooling} each {size}×{size} block"


def module_order(modules: Array, memberships: Array) -> Array:
    """Order the variables by module, and within a module by decreasing membership.

    ``modules`` holds each variable's module, or 0 for none. Variables without a module come last.
    They are left out if there are too many variables to name, unless no variable has a module.
    """
    order = np.lexsort((-memberships, modules, modules == 0))
    if modules.any() and len(order) > MAX_NAMED:
        return order[modules[order] > 0]
    return order


def module_title(modules: Array) -> str:
    n_assigned = np.count_nonzero(modules)
    noun = "module" if modules.max() == 1 else "modules"
    return f"{n_assigned:,} of {len(modules):,} variables in {modules.max():,} {noun}"


def module_heat_map(
    cells: Array, measure: str, labels: Any, modules: Array, order: Array
) -> Overview:
    """Describe a heat map whose variables are sorted by module, with the ends of the modules."""
    names = axis_tick_labels(labels, order)
    axis_label = "Variables, by module" if modules.any() else "Variables"
    return Overview(
        cells=cells,
        title=module_title(modules),
        measure=colour_bar_label(measure, len(order)),
        rows=names,
        columns=names,
        axes=(axis_label, axis_label),
        ends=np.cumsum(np.bincount(modules)[1:]) / variables_per_cell(len(order)),
    )
