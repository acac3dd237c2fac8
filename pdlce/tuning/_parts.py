"""A table cut into splits, whose sample matrices and decompositions are computed once."""

from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from .._correlation.base import Method, Statistic
from .._data.rows import Rows
from .._estimate.estimate import Estimate
from .._estimate.target import Target, TargetOptions
from .._utils.blocks import Index
from .._utils.types import Array
from ._losses import HeldOut
from ._splits import Split, Splits


def _scores_all_rows(method: Method, rows: Rows) -> bool:
    """Whether held-out rows keep the whole sample's scores, being too few to fit their own."""
    return not method.kind.cells.are_measurements or rows.covariates is not None


class PreparedSplit:
    """One split. Everything is built on first use, which is inside a worker."""

    def __init__(
        self,
        rows: Rows,
        units: Array,
        split: Split,
        options: TargetOptions,
        whole: Statistic | None,
    ) -> None:
        self.rows, self.units, (self.train, self.test) = rows, units, split
        self.method, self.on_correlation, self._whole = (
            options.method,
            options.on_correlation,
            whole,
        )
        self._scorer = whole if _scores_all_rows(self.method, rows) else None

    @cached_property
    def training(self) -> Statistic:
        if self._whole is not None and not self.method.fills:
            return self._whole.of_part(self.train)
        return self.method.of(self.rows.take(self.train))

    def target(self, options: TargetOptions) -> Target:
        return Target(self.training, options)

    @cached_property
    def held_out(self) -> HeldOut:
        return HeldOut(self.rows, self.test, self.training, self.on_correlation, self._scorer)

    def held_out_among(self, members: Index) -> HeldOut:
        if isinstance(members, slice):
            return self.held_out
        return HeldOut(
            self.rows, self.test, self.training, self.on_correlation, self._scorer, members
        )

    def log_volume(self, members: Index) -> float:
        """What returns a likelihood per row to the data's own units."""
        if not self.method.kind.has_units:
            return 0.0
        logs = np.log(self.units[members])
        if self.rows.present is None:
            return float(logs.sum())
        observed = ~np.isnan(self.rows.values[self.test][:, members])
        return float(np.average(observed @ logs, weights=self.rows.row_weights[self.test]))


class SplitData:
    """The table centred and, on the correlation scale, in units of each column's scale.

    Without the common units, the columns with the largest numbers would choose λ for all.
    """

    def __init__(
        self, rows: Rows, splits: Splits, options: TargetOptions, needs_units: bool
    ) -> None:
        """Unless the loss ``needs_units``, a tall table is spared the copy."""
        method, self.centre, self.units = options.method, np.zeros(rows.d), np.ones(rows.d)
        # Only measurements can be put in other units.
        whole = method.pairwise.of(rows) if method.kind.cells.are_measurements else None
        if whole is not None and (needs_units or not whole.gives_its_parts):
            self.centre = self.centre if rows.is_sparse else whole.location
            self.units, whole = Target(whole, options).units, None
            rows = rows.in_units(self.centre, self.units)
        if splits.units.pieces is not None:
            rows, whole = splits.units.of(rows), None
        whole = method.pairwise.of(rows) if _scores_all_rows(method, rows) else whole
        self.parts = [
            PreparedSplit(rows, self.units, split, options, whole) for split in splits.pairs
        ]

    def in_data_units(self, part: PreparedSplit, covariance: Any) -> Estimate:
        """An estimate from the training rows of ``part``."""
        estimate = Estimate(part.training.location, covariance).rescaled(self.units)
        return replace(estimate, location=estimate.location + self.centre)
