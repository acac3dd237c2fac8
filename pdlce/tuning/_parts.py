"""A table cut into splits, whose sample matrices and decompositions are computed once."""

from functools import cached_property

import numpy as np

from .._sample.moments import Index, Moments, Statistic
from .._sample.target import Recipe, Target
from .._support.types import Array
from ._losses import HeldOut
from ._splits import Split


class Part:
    """One split. Everything is built on first use, which is inside a worker."""

    def __init__(self, values: Array, units: Array, split: Split, recipe: Recipe) -> None:
        self.values, self.units, (self.train, self.test) = values, units, split
        self.statistic, self.on_correlation = recipe.statistic, recipe.on_correlation

    @cached_property
    def training(self) -> Moments:
        return Moments(self.values[self.train], self.statistic)

    def target(self, recipe: Recipe) -> Target:
        return Target(self.training, recipe)

    @cached_property
    def held_out(self) -> HeldOut:
        return HeldOut(self.values, self.test, self.training, self.on_correlation)

    def held_out_among(self, members: Index) -> HeldOut:
        if isinstance(members, slice):
            return self.held_out
        values = self.values[:, members]
        training = Moments(values[self.train], self.statistic)
        return HeldOut(values, self.test, training, self.on_correlation)

    def log_volume(self, members: Index) -> float:
        """What returns a likelihood per row to the data's own units."""
        if self.statistic.method != "pearson":
            return 0.0
        observed = ~np.isnan(self.values[self.test][:, members])
        return float(observed.mean(axis=0) @ np.log(self.units[members]))


def _centre_and_scale(values: Array, statistic: Statistic) -> tuple[Array, Array]:
    moments = Moments(values, statistic)
    return moments.location, moments.scale


class SplitTable:
    """The table centred and, on the correlation scale, in units of each column's scale.

    Without the common units, the columns with the largest numbers would choose λ for all.
    """

    def __init__(self, values: Array, splits: list[Split], recipe: Recipe) -> None:
        self.centre, scale = _centre_and_scale(values, recipe.statistic)
        self.units = scale if recipe.on_correlation else np.ones(len(scale))
        self.values = (values - self.centre) / self.units
        self.parts = [Part(self.values, self.units, split, recipe) for split in splits]
