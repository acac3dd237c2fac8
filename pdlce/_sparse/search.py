"""The searches that choose λ and the floors of the sparse estimate, by cross-validation.

λ is chosen first (``tune_lam``), and then the floors at that λ (``tune_floors``). A *floor level*
is the one number that selects the floors from their family: see ``floors.py``. To *repair* an
estimate is to run the solver, which makes it keep its floors.

How λ is scored depends on the loss.

- The default, the Frobenius loss on correlations, is taken on plain thresholding. There it is a sum
  over pairs and needs no solver, and the repair hardly moves the best λ.
- The likelihood is taken on repaired estimates along a coarse grid, at provisional floors.
- Any other loss is taken on repaired estimates along the full grid, at the lowest floors.

The floors are scored by likelihood. Each variable's own floor is scored on *clipped* estimates,
which need no solver: see ``clipping.py``.
"""

from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from .._base.table_estimator import MATRICES_PER_SPLIT
from .._messages import option, template_of, warn
from .._utils.blocks import ALL, Index
from .._utils.memory import require_matrices
from .._utils.progress import stage
from .._utils.types import Array
from ..exceptions import TooLarge
from ..tuning._folds import Folds, at_floor_level
from ..tuning._losses import BOUNDED_LIKELIHOOD, Loss, compares_correlations
from ..tuning._prepared import PreparedSplit
from ..tuning._search import CoarseGrid, Curve, local_search, search_lams
from .clipping import ClippingFitter
from .fitter_fold import FitterFold
from .fitters import PenalisedFitter
from .floors import FloorFamily, UniformFloor, VariableFloors
from .pair_losses import SplitErrors, SteinRisk
from .pair_sample import PairEntries, Pairs, choose_pairs
from .uniqueness import representative_variables, ridge_errors


@dataclass(frozen=True)
class SearchSettings:
    """The estimator's parameters that direct the search."""

    floor_family: FloorFamily
    loss: Loss
    #: "min" or "1se".
    rule: str
    #: The user's grid of λ, or None for the default grid.
    lams: Any
    #: The name of the scheme of splits, or None. "sure" and "subsample" have their own losses.
    cv_name: str | None
    n_jobs: int | None
    verbose: bool


class PenalisedSearch:
    """The search for λ and the floors on one set of splits. Close it when tuning is over.

    ``fitter`` holds all observations, and each split gets a fitter with the same options.
    ``likelihood_variables`` lets several searches take their likelihoods on the same variables.
    """

    def __init__(
        self,
        fitter: PenalisedFitter,
        splits: Sequence[PreparedSplit],
        settings: SearchSettings,
        likelihood_variables: Index | None = None,
    ) -> None:
        self.fitter = fitter
        self.splits = splits
        self.settings = settings
        self.target = fitter.target
        self.floor_family = settings.floor_family
        # A uniform floor is tuned on repaired estimates of all variables, and by the plain
        # likelihood, so that its results remain those of version 0.1.
        self._has_uniform_floor = isinstance(self.floor_family, UniformFloor)
        self._given_variables = likelihood_variables
        self._open_folds = ExitStack()

    # Step 1: λ.

    def tune_lam(self) -> Curve:
        """Return the held-out loss along a grid of λ."""
        settings = self.settings
        if settings.loss == "likelihood":
            return self._lam_curve_by_likelihood()
        if self._loss_is_sum_over_pairs():
            return self._lam_curve_by_pairs(settings.lams)
        with self._make_repairing_folds(ALL) as folds:
            curve = self._lam_curve_by_repairs(folds, self._lowest_floor_level)
        return self.describe_curve(curve, ALL)

    def _loss_is_sum_over_pairs(self) -> bool:
        loss = self.settings.loss
        if loss not in ("frobenius", "squared_frobenius"):
            return False
        is_sure = self.settings.cv_name == "sure"
        return is_sure or compares_correlations(loss, self.target.options.on_correlation)

    def _lam_curve_by_pairs(self, lams: Any) -> Curve:
        """Return the Frobenius loss of plain thresholding along ``lams``, or the default grid."""
        target = self.target
        penalty = self.fitter.penalty
        pairs = self._pairs

        with stage("Tuning λ"):
            if self.settings.cv_name == "sure":
                scored = "SURE of thresholded pairs"
                evaluate = SteinRisk(target, self._entries, penalty, pairs).losses
            else:
                scored = "thresholded pairs"
                evaluate = SplitErrors(
                    self.splits,
                    target.options,
                    penalty,
                    pairs,
                    self._entries,
                    # Only splits that are drawn independently need it.
                    uses_control_variate=self.settings.cv_name == "subsample",
                    n_jobs=self.settings.n_jobs,
                ).losses
            curve = search_lams(evaluate, lams, self._entries.largest_lam(), target.noise_level())
        return replace(curve, scored=scored, n_pairs=len(pairs.i))

    @cached_property
    def _pairs(self) -> Pairs:
        """The pairs over which the loss is summed: all of them, or a weighted sample."""
        with stage("Finding the strong pairs"):
            return choose_pairs(self.fitter.edge_finder)

    @cached_property
    def _entries(self) -> PairEntries:
        """The entries of the full sample at those pairs."""
        return PairEntries(self.target, self._pairs)

    def _lam_curve_by_repairs(self, folds: Folds, floor_level: float) -> Curve:
        """Return the loss of the repaired estimates along the user's or the default grid of λ."""
        folds.drop_warm_start()
        largest_lam = self.fitter.largest_lam(self.floor_family.lowest(self.target))
        evaluate = at_floor_level(folds, floor_level, self.settings.loss)
        return search_lams(evaluate, self.settings.lams, largest_lam, self.target.noise_level())

    def _lam_curve_by_likelihood(self) -> Curve:
        """Return the held-out negative log-likelihood along λ, at the provisional floors."""
        grid = self._likelihood_grid
        folds = self._likelihood_folds
        if self.settings.lams is None:
            evaluate = at_floor_level(folds, self._provisional_floor_level, "likelihood")
            curve = local_search(evaluate, grid.lams, grid.start_index, self.settings.rule)
        else:
            curve = self._lam_curve_by_repairs(folds, self._provisional_floor_level)
        return self.describe_curve(curve, self.likelihood_variables)

    @cached_property
    def _likelihood_grid(self) -> CoarseGrid:
        """A coarse grid of λ that starts at the choice of the cheap Frobenius loss."""
        # The noise level is 2·√(log d) standard errors of one entry.
        entry_error = self.target.noise_level() / (2 * np.sqrt(np.log(max(self.target.d, 2))))
        guess = self._lam_curve_by_pairs(None).chosen("min")
        return CoarseGrid.around(guess, self._entries.largest_lam(), entry_error)

    @cached_property
    def _provisional_floor_level(self) -> float:
        """The floor level at which λ is tuned by likelihood.

        It is tuned beforehand, at the starting λ, because the likelihood of a nearly singular
        estimate says nothing about λ.
        """
        curve = self._floor_curve(self._likelihood_grid.start_lam, self.floor_family.start_index)
        return self.best_floor_level(curve)

    # Step 2: the floors.

    def tune_floors(self, lam: float) -> Curve | None:
        """Return the held-out negative log-likelihood along the floor levels, at the chosen λ.

        The result is None if the floor was given, or if the problem is too large to tune it.
        """
        start_index = self.floor_family.start_index
        if self.settings.loss == "likelihood":
            start_index = int(np.argmax(self.floor_family.levels == self._provisional_floor_level))
        return self._floor_curve(lam, start_index)

    def _floor_curve(self, lam: float, start_index: int) -> Curve | None:
        """Search the floor levels for a local minimum, from the one at ``start_index``."""
        levels = self.floor_family.levels
        if len(levels) == 1:
            return None
        loss = "likelihood" if self._has_uniform_floor else BOUNDED_LIKELIHOOD
        folds = self._clipping_folds if self._clips_to_tune_floors else self._likelihood_folds

        def evaluate(floor_levels: Array) -> Array:
            return folds.losses([(lam, float(level)) for level in floor_levels], loss)

        try:
            curve = local_search(evaluate, levels, start_index)
        except TooLarge as error:
            warn(
                f"The floor was not tuned; set {option('min_eig')} to choose it. "
                f"{template_of(error)}"
            )
            return None
        scored = "clipped estimate" if self._clips_to_tune_floors else "repaired estimate"
        return self.describe_curve(curve, self.likelihood_variables, scored)

    @property
    def _clips_to_tune_floors(self) -> bool:
        """Whether the floors are scored on clipped estimates, and not on repaired ones.

        Clipping is for correlations. It cannot keep the zeros that the user or the tests force, and
        cannot fill in the pairs that were never observed together.
        """
        options = self.target.options
        forces_zeros = options.structure is not None or options.critical is not None
        may_lack_pairs = self.target.statistic.rows.observed_mask is not None
        needs_solver = self._has_uniform_floor or forces_zeros or may_lack_pairs
        return options.on_correlation and not needs_solver

    def best_floor_level(self, floor_curve: Curve | None) -> float:
        """Return the floor level with the lowest loss, or the lowest level if none was tuned."""
        if floor_curve is None:
            return self._lowest_floor_level
        return floor_curve.chosen("min")

    @property
    def _lowest_floor_level(self) -> float:
        return float(self.floor_family.levels[-1])

    # What CovarianceSelector and the search for the number of factors ask for.

    def split_estimates(self, lam: float, floor_level: float) -> list[Any]:
        """Return each split's estimate of all variables, at this λ and this floor level."""
        if isinstance(self.likelihood_variables, slice):  # Those folds have all variables already.
            return self._likelihood_folds.inexact_estimates((lam, floor_level))
        with self._make_repairing_folds(ALL) as folds:
            return folds.inexact_estimates((lam, floor_level))

    def losses_at_start(self) -> Array:
        """Return each split's negative log-likelihood at the starting λ and floor level."""
        lam = self._likelihood_grid.start_lam
        floor_level = float(self.floor_family.levels[self.floor_family.start_index])
        return self._likelihood_folds.losses([(lam, floor_level)], BOUNDED_LIKELIHOOD)[0]

    # The folds on which both steps score their estimates.

    @cached_property
    def likelihood_variables(self) -> Index:
        """The variables on which likelihoods are taken: ``ALL``, or a subset if there are many."""
        if self._given_variables is not None:
            return self._given_variables
        return ALL if self._has_uniform_floor else representative_variables(self.target)

    @cached_property
    def _likelihood_folds(self) -> Folds:
        """The folds of those variables, which stay open so that they keep their warm starts."""
        return self._open_folds.enter_context(self._make_repairing_folds(self.likelihood_variables))

    @cached_property
    def _clipping_folds(self) -> Folds:
        """The folds that clip the estimates of those variables, which are never many.

        They only compare floor levels with each other. So they share the ridge regressions of the
        full sample, which are the costly part of the floors and have left each observation out.
        """
        variables = self.likelihood_variables
        floor_family = VariableFloors(ridge_errors(self.target, variables))
        folds = self._make_folds(
            ClippingFitter, floor_family, variables, "Tuning the eigenvalue floors"
        )
        return self._open_folds.enter_context(folds)

    def _make_repairing_folds(self, variables: Index) -> Folds:
        """Return folds that run the solver on ``variables`` in each training set."""
        # A subset of the variables is small enough to be dense, even with sparse output.
        fitter_class = type(self.fitter) if isinstance(variables, slice) else PenalisedFitter
        title = "Tuning on repaired splits"
        return self._make_folds(fitter_class, self.floor_family, variables, title)

    def _make_folds(
        self,
        fitter_class: type[PenalisedFitter],
        floor_family: FloorFamily,
        variables: Index,
        title: str,
    ) -> Folds:
        """Return a fold for each split, with a progress bar of this title if ``verbose``."""
        n_variables = self._count_variables(variables)
        n_splits = len(self.splits)
        if not fitter_class.is_sparse:
            require_matrices(
                MATRICES_PER_SPLIT * n_splits,
                n_variables,
                f"Holding {n_splits} splits of {n_variables} variables",
                "The default loss and floors need no such matrices.",
            )

        make_fitter = partial(fitter_class, penalty=self.fitter.penalty)
        folds = [
            FitterFold(split, self.target.options, make_fitter, floor_family, variables)
            for split in self.splits
        ]
        settings = self.settings
        return Folds(folds, n_variables, settings.n_jobs, title if settings.verbose else None)

    def _count_variables(self, variables: Index) -> int:
        return self.target.d if isinstance(variables, slice) else len(variables)

    def describe_curve(
        self, curve: Curve, variables: Index, scored: str = "repaired estimate"
    ) -> Curve:
        """Return the curve with a note of what it ``scored``, and of how many ``variables``."""
        n_variables = self._count_variables(variables)
        if not isinstance(variables, slice):
            scored += f" of {n_variables} variables"
        return curve.with_description(scored, n_variables)

    def close(self) -> None:
        """Free the folds, close their progress bar, and warn if any of their fits stopped early."""
        self._open_folds.close()
