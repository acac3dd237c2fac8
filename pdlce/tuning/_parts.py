"""A table cut into splits, whose sample matrices and decompositions are computed once."""

from functools import cached_property

import numpy as np
import scipy.sparse

from .._sample.blocks import Index
from .._sample.moments import Moments
from .._sample.rows import Rows
from .._sample.target import Recipe, Target
from .._support.types import Array
from ._losses import HeldOut
from ._splits import Split


class Part:
    """One split. Everything is built on first use, which is inside a worker."""

    def __init__(self, rows: Rows, units: Array, split: Split, recipe: Recipe) -> None:
        self.rows, self.units, (self.train, self.test) = rows, units, split
        self.statistic, self.on_correlation = recipe.statistic, recipe.on_correlation

    @cached_property
    def training(self) -> Moments:
        return self.rows.moments(self.statistic, self.train)

    def target(self, recipe: Recipe) -> Target:
        return Target(self.training, recipe)

    @cached_property
    def held_out(self) -> HeldOut:
        return HeldOut(self.rows, self.test, self.training, self.on_correlation)

    def held_out_among(self, members: Index) -> HeldOut:
        if isinstance(members, slice):
            return self.held_out
        rows = self.rows.among(members)
        training = rows.moments(self.statistic, self.train)
        return HeldOut(rows, self.test, training, self.on_correlation)

    def log_volume(self, members: Index) -> float:
        """What returns a likelihood per row to the data's own units."""
        if self.statistic.method != "pearson":
            return 0.0
        logs = np.log(self.units[members])
        if scipy.sparse.issparse(self.rows.values):
            return float(logs.sum())
        observed = ~np.isnan(self.rows.values[self.test][:, members])
        return float(np.average(observed @ logs, weights=self.rows.weights_at(self.test)))


class SplitTable:
    """The table centred and, on the correlation scale, in units of each column's scale.

    Without the common units, the columns with the largest numbers would choose λ for all.
    """

    def __init__(self, rows: Rows, splits: list[Split], recipe: Recipe) -> None:
        moments = rows.moments(recipe.statistic)
        self.centre = np.zeros(moments.d) if moments.is_sparse else moments.location
        self.units = Target(moments, recipe).units
        del moments
        rows = rows.in_units(self.centre, self.units)
        self.parts = [Part(rows, self.units, split, recipe) for split in splits]
