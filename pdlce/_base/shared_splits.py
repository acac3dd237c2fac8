"""How the candidates of ``CovarianceSelector`` share its splits, and the work done on them.

The selector hands each candidate one :class:`SharedSplits`, and gets back a :class:`SplitFits`.
"""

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
from ..tuning._prepared import PreparedData, PreparedSplit
from ..tuning._splits import Splits


class Preparation(NamedTuple):
    """How an estimator wants the data to be prepared for tuning."""

    options: TargetOptions
    #: Whether each outlying value is replaced by the most extreme ordinary value of its variable.
    winsorises: bool
    #: Whether the loss depends on the variables' units.
    needs_units: bool

    def split(self, table: Table, splits: Splits) -> PreparedData:
        """Prepare the data in this way, and divide them according to ``splits``."""
        rows = table.winsorised() if self.winsorises else table.rows
        return PreparedData(rows, splits, self.options, self.needs_units)


class SplitFits(NamedTuple):
    """A candidate's estimates on the selector's splits, and the means to finish its fit."""

    #: One estimate from each training set, in the data's units and without the constant variables.
    estimates: list[Estimate]
    #: A function that fits the candidate on all observations, and returns it.
    refit: Callable[[], Any]
    #: The optimistic bias of the selector's loss, if the candidate was tuned on these same splits.
    optimism: float = 0.0


@dataclass
class SharedSplits:
    """The selector's data and splits, with a cache of the prepared splits."""

    table: Table
    splits: Splits
    #: The selector's own preparation of the data, its loss, and its number of workers.
    preparation: Preparation
    loss: Loss
    n_jobs: int | None
    #: The selector's parameters, with which a candidate compares its own ``cv`` and the like.
    selector_parameters: dict[str, Any]
    _cache: dict[Any, PreparedData] = field(default_factory=dict)

    def prepared_data(self, preparation: Preparation | None = None) -> PreparedData:
        """Return the prepared splits, by default with the selector's own preparation.

        Candidates whose preparations have the same effect on these data get the same object.
        """
        if preparation is None:
            preparation = self.preparation
        key = (
            preparation.options.method,
            preparation.options.on_correlation,
            preparation.winsorises and self.table.outliers is not None,
            preparation.needs_units and is_tall(self.table.rows),
        )
        if key not in self._cache:
            self._cache[key] = preparation.split(self.table, self.splits)
        return self._cache[key]

    def map(self, task: Callable[[PreparedSplit], Estimate]) -> list[Estimate]:
        """Run ``task`` on each split, with the selector's workers."""
        return list(parallel_map(task, self.prepared_data().splits, self.n_jobs, self.table.rows.d))

    def training_table(self, split: PreparedSplit | None) -> Table:
        """Return the training observations of ``split`` as a table, or all of them if it is None.

        The table has exactly one group label for each of its observations.
        """
        if split is None:
            rows = self.table.rows
            outliers = self.table.outliers
        else:
            rows = self.table.winsorised() if self.preparation.winsorises else self.table.rows
            rows = self.splits.units.of(rows).at(split.train)
            outliers = None
        groups = None if rows.groups is None else self._label_of_each_group[rows.groups]
        return replace(
            self.table,
            rows=rows,
            group_labels=groups,
            kept=None,
            outliers=outliers,
            is_training_set=self.table.is_training_set or split is not None,
        )

    @cached_property
    def _label_of_each_group(self) -> Array:
        """The user's labels of the groups, indexed by the groups' numbers."""
        labels = np.asarray(self.table.group_labels)
        if self.table.kept is not None:
            labels = labels[self.table.kept]
        _, first_of_each_group = np.unique(np.asarray(self.table.rows.groups), return_index=True)
        return labels[first_of_each_group]


class SharesSplits(Protocol):
    """A candidate that fits itself on the selector's splits, and so can reuse the work on them.

    Any other candidate is cloned, and fitted on each training set through ``fit``.
    """

    def _fit_splits(self, shared: SharedSplits) -> SplitFits: ...
