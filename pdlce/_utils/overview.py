"""What a heat map shows, whether Python or R draws it."""

from collections import Counter
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse

from .types import Array

MAX_CELLS, MAX_NAMED = 400, 60
_HEAD, _TAIL = 7, 16


class Overview(NamedTuple):
    #: An exact zero is left blank.
    cells: Array
    title: str
    #: The label of the colour bar.
    measure: str
    #: In the order drawn, or None where there are too many to show.
    rows: list[str] | None
    columns: list[str] | None
    #: What the rows are, and what the columns are.
    axes: tuple[str, str]
    #: Where each module ends, in cells.
    ends: Array | None = None


def short_names(labels: Iterable[Any]) -> list[str]:
    """Long names lose their middle, but no more of it than keeps them distinct."""
    names = [str(label) for label in labels]
    tails = dict.fromkeys(names, _TAIL)
    while True:
        cut = {
            name: name if len(name) <= _HEAD + tail + 1 else f"{name[:_HEAD]}…{name[-tail:]}"
            for name, tail in tails.items()
        }
        counts = Counter(cut.values())
        if len(counts) == len(cut):
            return [cut[name] for name in names]
        tails = {name: tail + (counts[cut[name]] > 1) for name, tail in tails.items()}


def names_at(labels: Any, order: Array) -> list[str] | None:
    if len(order) > MAX_NAMED:
        return None
    return short_names(j if labels is None else labels[j] for j in order.tolist())


def pool_size(count: int) -> int:
    return -(-count // MAX_CELLS)


def averaging(order: Array, d: int) -> scipy.sparse.csr_array:
    """A row for each cell of a map, which takes the mean of that cell's variables."""
    cells = np.arange(len(order)) // pool_size(len(order))
    return scipy.sparse.csr_array(
        (1 / np.bincount(cells)[cells], (cells, order)), (cells[-1] + 1, d)
    )


def pooled(measure: str, count: int, how: str = "mean of") -> str:
    return measure + f", {how} each {pool_size(count)}×{pool_size(count)}" * (count > MAX_CELLS)


def module_order(modules: Array, memberships: Array) -> Array:
    """Beyond a few variables, those with no module are left out, unless none has one."""
    order = np.lexsort((-memberships, modules, modules == 0))
    return order[modules[order] > 0] if modules.any() and len(order) > MAX_NAMED else order


def module_title(modules: Array) -> str:
    assigned = np.count_nonzero(modules)
    return f"{assigned:,} of {len(modules):,} variables in {modules.max():,} module(s)"


def by_module(cells: Array, measure: str, labels: Any, modules: Array, order: Array) -> Overview:
    title, names = module_title(modules), names_at(labels, order)
    ends = np.cumsum(np.bincount(modules)[1:]) / pool_size(len(order))
    axis = "Variables, by module" if modules.any() else "Variables"
    return Overview(cells, title, pooled(measure, len(order)), names, names, (axis, axis), ends)
