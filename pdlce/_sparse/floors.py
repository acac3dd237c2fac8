"""The families of floors among which tuning chooses.

A *floor* is a lower bound on the eigenvalues: the estimate less the diagonal matrix of the floors
is positive semidefinite. Within a family, one number selects the floors, and is called the *level*.

- With ``min_eig="auto"``, the level is a multiple of each variable's unique variance.
- With ``min_eig="uniform"``, the level is itself the one floor of all variables.
- A floor that the user gave is a family with one member, whose level is ignored.
"""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from .._estimate.target import Target
from .._solver.problem import select_floors
from .._utils.blocks import Index
from .._utils.types import Array, Floor
from ..tuning._folds import NO_FLOOR_LEVEL
from .uniqueness import ridge_errors, unique_variances

#: A tuned floor is at least this proportion of the variance, which keeps the estimate definite.
_MIN_PROPORTION = 1e-3
#: A variable's own floor is at most this proportion of the variance that the factors leave, so that
#: there is still room for correlations.
_MAX_PROPORTION = 0.95


class Floors(Protocol):
    """The floors of one sample's variables, as a function of the level."""

    def at(self, level: float) -> Floor: ...


class FloorFamily(Protocol):
    """A rule that gives the floors of any sample, such as each split's training set."""

    #: The levels to try, in descending order.
    levels: Array
    #: The index of the level at which the search starts.
    start_index: int

    def for_target(self, target: Target, variables: Index) -> Floors:
        """Return the floors of ``variables`` in the sample ``target``."""

    def lowest(self, target: Target) -> Floor:
        """Return the floor below which no level goes, for all variables."""


@dataclass(frozen=True)
class VariableFloors:
    """A floor for each variable: a multiple of the variance that the others do not explain."""

    #: The variables' ridge errors, if all samples share them. By default each computes its own.
    shared_ridge_errors: Array | None = None
    levels = np.array([1.15, 1.0, 0.85, 0.7, 0.55, 0.4, 0.25, 0.1, 0.03, 0.01])
    start_index = 2

    def for_target(self, target: Target, variables: Index) -> Floors:
        errors = self.shared_ridge_errors
        if errors is None:
            errors = ridge_errors(target, variables)
        return _MultiplesOfUniqueVariances(target, variables, errors)

    def lowest(self, target: Target) -> Floor:
        return _MIN_PROPORTION * target.diagonal


class _MultiplesOfUniqueVariances:
    """The floors that :class:`VariableFloors` gives to one sample."""

    def __init__(self, target: Target, variables: Index, errors: Array | None) -> None:
        self._unique_variances = unique_variances(target, variables, errors)
        # A variable that is constant in a training set has no variance, so it borrows the largest.
        variances = np.where(target.diagonal > 0, target.diagonal, target.diagonal.max() or 1)
        self._minimum = _MIN_PROPORTION * variances[variables]
        self._maximum = _MAX_PROPORTION * target.remaining_variances[variables]

    def at(self, level: float) -> Floor:
        return np.maximum(np.minimum(level * self._unique_variances, self._maximum), self._minimum)


class UniformFloor:
    """One floor for all variables. The levels are proportions of the median variance."""

    start_index = 4

    def __init__(self, target: Target) -> None:
        proportions = np.array([0.8, 0.6, 0.45, 0.3, 0.2, 0.1, 0.05, 0.025, 0.01, _MIN_PROPORTION])
        self.levels = proportions * float(np.median(target.diagonal))

    def for_target(self, target: Target, variables: Index) -> "UniformFloor":
        return self

    def at(self, level: float) -> Floor:
        return level

    def lowest(self, target: Target) -> Floor:
        return float(self.levels[-1])


@dataclass(frozen=True)
class GivenFloor:
    """The user's floor, which is the same for every sample and leaves nothing to tune."""

    floor: Floor
    levels = np.array([NO_FLOOR_LEVEL])
    start_index = 0

    def for_target(self, target: Target, variables: Index) -> "GivenFloor":
        return GivenFloor(select_floors(self.floor, variables))

    def at(self, level: float) -> Floor:
        return self.floor

    def lowest(self, target: Target) -> Floor:
        return self.floor
