"""Choosing λ and the floors of a penalised estimate."""

from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from .._messages import option, template_of, warn
from .._utils.blocks import ALL, Index
from .._utils.memory import require_matrices
from .._utils.progress import stage
from .._utils.types import Array
from ..exceptions import TooLarge
from ..tuning._folds import Fold, Folds, at_level
from ..tuning._losses import BOUNDED_LIKELIHOOD, Loss, compares_correlations
from ..tuning._parts import PreparedSplit
from ..tuning._search import CoarseGrid, Curve, climb, search_lams
from .fitters import PenalisedFitter
from .floors import FloorFamily, UniformFloor
from .pair_losses import PairFold, SteinRisk
from .pair_sample import Entries, Pairs, choose_pairs
from .row_fold import RowFold
from .uniqueness import representative_variables


@dataclass(frozen=True)
class Settings:
    floors: FloorFamily
    loss: Loss
    rule: str
    lams: Any
    #: "sure", "subsample", or anything else for splits that are not drawn independently.
    cv: str
    n_jobs: int | None
    verbose: bool


class PenalisedSearch:
    """``fitter`` holds all rows, and the splits' fitters are made like it."""

    def __init__(
        self,
        fitter: PenalisedFitter,
        parts: Sequence[PreparedSplit],
        settings: Settings,
        members: Index | None = None,
    ) -> None:
        self.fitter, self.parts, self.settings = fitter, parts, settings
        self.target, self.floors = fitter.target, settings.floors
        # The single floor is tuned on all variables and by the plain likelihood, as its results
        # are those of version 0.1.
        self._uniform = isinstance(self.floors, UniformFloor)
        self._given_members, self._open = members, ExitStack()

    def tune_lam(self) -> Curve:
        """The held-out loss along a grid of λ."""
        settings = self.settings
        if settings.loss == "likelihood":
            return self._by_likelihood()
        if self._sums_over_pairs():
            return self.by_pairs(settings.lams, settings.loss)
        with self._repairing(ALL) as folds:
            lowest_level = float(self.floors.levels[-1])
            curve = self._by_repairs(folds, lowest_level, settings.lams, settings.loss)
        return self.described(curve, ALL)

    def tune_floors(self, lam: float) -> Curve | None:
        """The held-out likelihood along the levels of the floors, at the chosen λ.

        The result is None if the floor was given, or if there was no memory to tune it.
        """
        first = self.floors.first
        if self.settings.loss == "likelihood":
            first = int(np.argmax(self.floors.levels == self._pilot_level))
        return self._tune_level(lam, first)

    def close(self) -> None:
        self._open.close()

    def _running(self, folds: Sequence[Fold], size: int, stage: str) -> Folds:
        return Folds(folds, size, self.settings.n_jobs, stage if self.settings.verbose else None)

    @cached_property
    def members(self) -> Index:
        """The variables on which likelihoods are taken."""
        if self._given_members is not None:
            return self._given_members
        return ALL if self._uniform else representative_variables(self.target)

    @cached_property
    def _likelihood_folds(self) -> Folds:
        return self._open.enter_context(self._repairing(self.members))

    def _size(self, members: Index) -> int:
        return self.target.d if isinstance(members, slice) else len(members)

    def _row_folds(self, members: Index) -> list[RowFold]:
        kind = type(self.fitter) if isinstance(members, slice) else PenalisedFitter
        if not kind.is_sparse:
            size, count = self._size(members), len(self.parts)
            advice = "The default loss and floors need no such matrices."
            require_matrices(4 * count, size, f"Holding {count} splits of {size} variables", advice)
        make_fitter = partial(kind, penalty=self.fitter.penalty)
        options = self.target.options
        return [RowFold(part, options, make_fitter, self.floors, members) for part in self.parts]

    def _repairing(self, members: Index) -> Folds:
        return self._running(
            self._row_folds(members), self._size(members), "Tuning on repaired splits"
        )

    def described(self, curve: Curve, members: Index) -> Curve:
        size = self._size(members)
        among = "" if isinstance(members, slice) else f" of {size} variables"
        return curve.of(f"repaired estimate{among}", size)

    @cached_property
    def _pairs(self) -> Pairs:
        with stage("Finding the strong pairs"):
            return choose_pairs(self.fitter.finder)

    @cached_property
    def _entries(self) -> Entries:
        return Entries(self.target, self._pairs)

    def by_pairs(self, lams: Any, loss: Loss) -> Curve:
        """The curve of plain thresholding, whose best λ the repair hardly moves."""
        target, penalty, pairs = self.target, self.fitter.penalty, self._pairs
        whole = self._entries if self.settings.cv == "subsample" else None
        each: list[Fold] = (
            [SteinRisk(target, self._entries, penalty, pairs)]
            if self.settings.cv == "sure"
            else [PairFold(part, target.options, penalty, pairs, whole) for part in self.parts]
        )
        with self._running(each, target.d, "Tuning λ") as folds:
            largest = self._entries.largest_lam()
            curve = search_lams(at_level(folds, 1.0, loss), lams, largest, target.noise_level())
        scored = "SURE of thresholded pairs" if self.settings.cv == "sure" else "thresholded pairs"
        return replace(curve, scored=scored, n_pairs=len(pairs.i))

    def _by_repairs(self, folds: Folds, level: float, lams: Any, loss: Loss) -> Curve:
        folds.forget()
        largest = self.fitter.largest_lam(self.floors.lowest(self.target))
        return search_lams(at_level(folds, level, loss), lams, largest, self.target.noise_level())

    def _tune_level(self, lam: float, first: int) -> Curve | None:
        levels, loss = self.floors.levels, "likelihood" if self._uniform else BOUNDED_LIKELIHOOD
        if len(levels) == 1:
            return None
        folds = self._likelihood_folds
        try:
            curve = climb(
                lambda grid: folds.losses([(lam, float(level)) for level in grid], loss),
                levels,
                first,
            )
        except TooLarge as refusal:
            warn(
                f"The floor was not tuned; set {option('min_eig')} to choose it. "
                f"{template_of(refusal)}"
            )
            return None
        return self.described(curve, self.members)

    def chosen_level(self, floor_curve: Curve | None) -> float:
        """The level of the floors with the lowest loss, or the lowest level if none was tuned."""
        return float(self.floors.levels[-1] if floor_curve is None else floor_curve.chosen("min"))

    def _sums_over_pairs(self) -> bool:
        loss, on_correlation = self.settings.loss, self.target.options.on_correlation
        as_pairs = self.settings.cv == "sure" or compares_correlations(loss, on_correlation)
        return as_pairs and loss in ("frobenius", "squared_frobenius")

    def split_estimates(self, lam: float, level: float) -> list[Any]:
        """Each split's estimate of all variables at this λ and this level of the floors."""
        if isinstance(self.members, slice):
            return self._likelihood_folds.inexact_estimates((lam, level))
        with self._repairing(ALL) as folds:
            return folds.inexact_estimates((lam, level))

    def first_likelihoods(self) -> Array:
        """Each split's likelihood where the search by likelihood would start."""
        point = self._likelihood_grid.first_lam, float(self.floors.levels[self.floors.first])
        return self._likelihood_folds.losses([point], BOUNDED_LIKELIHOOD)[0]

    @cached_property
    def _likelihood_grid(self) -> CoarseGrid:
        """The Frobenius loss is cheap, and its choice is a good place to start from."""
        entry_error = self.target.noise_level() / (2 * np.sqrt(np.log(max(self.target.d, 2))))
        pilot = self.by_pairs(None, "frobenius").chosen("min")
        return CoarseGrid.around(pilot, self._entries.largest_lam(), entry_error)

    @cached_property
    def _pilot_level(self) -> float:
        """The level of the floors at which λ is tuned by likelihood.

        It is tuned first, at the first λ, because the likelihood of a nearly singular estimate says
        nothing about λ.
        """
        curve = self._tune_level(self._likelihood_grid.first_lam, self.floors.first)
        return self.chosen_level(curve)

    def _by_likelihood(self) -> Curve:
        settings, grid, folds = self.settings, self._likelihood_grid, self._likelihood_folds
        if settings.lams is None:
            curve = climb(at_level(folds, self._pilot_level, "likelihood"), *grid, settings.rule)
        else:
            curve = self._by_repairs(folds, self._pilot_level, settings.lams, "likelihood")
        return self.described(curve, self.members)
