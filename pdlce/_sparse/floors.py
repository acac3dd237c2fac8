"""Families of floors. Tuning moves along one by a single number, its level."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from .._estimate.target import Target
from .._solver.problem import floor_of
from .._utils.blocks import Index
from .._utils.types import Array, Floor
from .uniqueness import unique_variances

_LEAST, _MOST = 1e-3, 0.95


class Floors(Protocol):
    """The floors of one sample's variables, at any level."""

    def at(self, level: float) -> Floor: ...


class FloorFamily(Protocol):
    #: The levels to try, descending, and the index of the one to start from.
    levels: Array
    first: int

    def of(self, target: Target, members: Index) -> Floors: ...
    def lowest(self, target: Target) -> Floor: ...


@dataclass(frozen=True)
class GivenFloor:
    floor: Floor
    levels = np.ones(1)
    first = 0

    def of(self, target: Target, members: Index) -> "GivenFloor":
        return GivenFloor(floor_of(self.floor, members))

    def at(self, level: float) -> Floor:
        return self.floor

    def lowest(self, target: Target) -> Floor:
        return self.floor


class UniformFloor:
    """One floor for all variables, in multiples of the median variance."""

    first = 4

    def __init__(self, target: Target) -> None:
        shares = np.array([0.8, 0.6, 0.45, 0.3, 0.2, 0.1, 0.05, 0.025, 0.01, _LEAST])
        self.levels = shares * float(np.median(target.diagonal))

    def of(self, target: Target, members: Index) -> "UniformFloor":
        return self

    def at(self, level: float) -> Floor:
        return level

    def lowest(self, target: Target) -> Floor:
        return float(self.levels[-1])


class _Multiples:
    def __init__(self, target: Target, members: Index) -> None:
        self._unique = unique_variances(target, members)
        variances = target.diagonal
        # A column that is constant in a training split has no variance to take a share of.
        self._least = _LEAST * np.where(variances > 0, variances, variances.max() or 1)[members]
        self._most = _MOST * target.remaining_variances[members]

    def at(self, level: float) -> Floor:
        return np.maximum(np.minimum(level * self._unique, self._most), self._least)


class VariableFloors:
    """A floor for each variable: a multiple of the variance that the others do not explain."""

    levels = np.array([1.15, 1.0, 0.85, 0.7, 0.55, 0.4, 0.25, 0.1, 0.03, 0.01])
    first = 2

    def of(self, target: Target, members: Index) -> Floors:
        return _Multiples(target, members)

    def lowest(self, target: Target) -> Floor:
        return _LEAST * target.diagonal
