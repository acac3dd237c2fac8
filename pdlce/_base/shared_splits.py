"""How a selector's candidates share its splits, and the work that has been done on those."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple, Protocol

import numpy as np

from .._correlation.tall_columns import is_tall
from .._data.table import Table
from .._estimate.estimate import Estimate
from .._estimate.target import TargetOptions
from .._utils.parallel import parallel_map
from .._utils.types import Array
from ..tuning._losses import Loss
from ..tuning._parts import PreparedSplit, SplitData
from ..tuning._splits import Splits


class Preparation(NamedTuple):
    """How an estimator's tuning sees the table."""

    options: TargetOptions
    #: Whether wild cells are pulled in.
    winsorises: bool
    #: Whether the loss depends on the columns' units.
    needs_units: bool

    def split(self, table: Table, splits: Splits) -> SplitData:
        rows = table.winsorised() if self.winsorises else table.rows
        return SplitData(rows, splits, self.options, self.needs_units)


class SplitFits(NamedTuple):
    #: From each split's training rows, in the data's units and without the constant columns.
    estimates: list[Estimate]
    #: Gives the estimator, fitted on all rows.
    refit: Callable[[], Any]
    #: By how much tuning on these splits flatters the selector's loss on them.
    optimism: float = 0.0


@dataclass
class SharedSplits:
    table: Table
    splits: Splits
    #: The selector's own way to prepare the table, loss, workers, and options on the splits.
    preparation: Preparation
    loss: Loss
    n_jobs: int | None
    selector_parameters: dict[str, Any]
    _tables: dict[Any, SplitData] = field(default_factory=dict)

    def split_table(self, preparation: Preparation | None = None) -> SplitData:
        """Candidates that read the data alike get the same one."""
        options, winsorises, needs_units = preparation = preparation or self.preparation
        key = (
            options.method,
            options.on_correlation,
            winsorises and self.table.outliers is not None,
            needs_units and is_tall(self.table.rows),
        )
        if key not in self._tables:
            self._tables[key] = preparation.split(self.table, self.splits)
        return self._tables[key]

    def map(self, task: Callable[[PreparedSplit], Estimate]) -> list[Estimate]:
        return list(parallel_map(task, self.split_table().parts, self.n_jobs, self.table.rows.d))

    @cached_property
    def _group_names(self) -> Array:
        labels, kept = np.asarray(self.table.group_labels), self.table.kept
        labels = labels if kept is None else labels[kept]
        return labels[np.unique(np.asarray(self.table.rows.groups), return_index=True)[1]]

    def training_table(self, part: PreparedSplit | None) -> Table:
        """Of all rows if ``part`` is None. Its group labels are those of its own rows."""
        rows = self.table.rows
        if part is not None:
            rows = self.table.winsorised() if self.preparation.winsorises else rows
            rows = self.splits.units.of(rows).at(part.train)
        groups = None if rows.groups is None else self._group_names[rows.groups]
        outliers = self.table.outliers if part is None else None
        return replace(self.table, rows=rows, group_labels=groups, kept=None, outliers=outliers)


class SharesSplits(Protocol):
    """A candidate that fits itself on the selector's splits, and so can reuse the work on them.

    Any other candidate is cloned, and fitted on each split's training rows through ``fit``.
    """

    def _fit_splits(self, shared: SharedSplits) -> SplitFits: ...
