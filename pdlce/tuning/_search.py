"""Searching a grid of one parameter for the lowest held-out loss.

Every grid runs from the simplest estimate to the most complex, so λ descends and a bandwidth
ascends. A search evaluates only as much of its grid as it needs, and returns a :class:`Curve`.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from .._messages import template_of, warn
from .._utils.checks import check_grid
from .._utils.types import Array
from ..exceptions import InputError, TooLarge

#: A function that returns the losses at some values of the parameter, of shape (values, splits).
Evaluate = Callable[[Array], Array]

#: Each λ of the default grid is this multiple of the one before.
_LAM_RATIO = 0.88
#: So many values reach about a thousandth of the largest λ.
_LAM_COUNT = 55
#: The grid starts this far above the strongest entry, so that rounding cannot let that through.
_LAM_MARGIN = 1e-9
#: Mean losses within this relative distance of each other are equal up to rounding.
_TIE_TOLERANCE = 1e-12
#: A search can stop this many steps past the minimum, if the loss has risen significantly.
_STEPS_IF_SIGNIFICANT = 2
#: A rise is significant if it exceeds this many standard errors.
_SIGNIFICANT_ERRORS = 2
#: From this many steps past the minimum on, any rise stops the search.
_STEPS_IF_ANY_RISE = 4
#: Infinite losses are capped at this value, so that their differences are defined.
_HUGE_LOSS = 1e300


def standard_error(losses: Array) -> Array:
    """Return the standard error of the mean over the last axis, which is that of the splits.

    It is zero for a single split, and wherever a loss is infinite.
    """
    n_splits = losses.shape[-1]
    finite = np.where(np.isfinite(losses).all(axis=-1, keepdims=True), losses, 0)
    return finite.std(axis=-1, ddof=min(1, n_splits - 1)) / np.sqrt(n_splits)


@dataclass(frozen=True)
class Curve:
    """The held-out losses at the values of a parameter that have been evaluated."""

    #: The values, from the simplest estimate to the most complex.
    grid: Array
    #: The losses, of shape (values, splits).
    losses: Array
    #: What was scored, such as "repaired estimate", and over how many pairs, for ``cv_results_``.
    scored: str = ""
    n_pairs: int = 0

    @cached_property
    def mean(self) -> Array:
        """The mean loss over the splits, at each value."""
        return self.losses.sum(axis=1) / self.losses.shape[1]

    @cached_property
    def best(self) -> int:
        """The index of the lowest mean loss. A tie goes to the simplest estimate."""
        lowest = self.mean.min()
        return int((self.mean <= lowest + _TIE_TOLERANCE * abs(lowest)).argmax())

    def chosen(self, rule: str) -> float:
        """Return the value of the parameter that ``rule`` chooses.

        "min" takes the lowest mean loss, and "1se" the simplest estimate within one standard error
        of that.
        """
        if np.isinf(self.mean).all():
            raise InputError(
                "The loss is infinite at every value tried, as the likelihood is for an indefinite "
                "estimate. Use a repair, or another loss."
            )
        if rule == "min":
            return float(self.grid[self.best])
        limit = self.mean[self.best] + standard_error(self.losses[self.best])
        return float(self.grid[np.argmax(self.mean <= limit)])

    def optimism(self) -> float:
        """Estimate the optimistic bias of the lowest mean loss, which was chosen for being low.

        Each split is scored at the value that the other splits would choose. The bias is the amount
        by which the mean of those losses exceeds the lowest mean loss.
        """
        n_splits = self.losses.shape[1]
        losses = self.losses[np.isfinite(self.mean)]
        if n_splits < 2 or len(losses) == 0:
            return 0.0
        choices_of_others = (losses.sum(axis=1, keepdims=True) - losses).argmin(axis=0)
        unbiased_loss = losses[choices_of_others, np.arange(n_splits)].mean()
        return max(0.0, float(unbiased_loss - self.mean.min()))

    def has_passed_minimum(self) -> bool:
        """Whether the loss has clearly risen again by the last value, so that a search can stop."""
        steps_past_best = len(self.grid) - 1 - self.best
        if steps_past_best < _STEPS_IF_SIGNIFICANT or np.isinf(self.mean[self.best]):
            return False
        rise = self.losses[-1] - self.losses[self.best]
        if steps_past_best < _STEPS_IF_ANY_RISE:
            return bool(rise.mean() > _SIGNIFICANT_ERRORS * standard_error(rise))
        return bool(rise.mean() > 0)

    def with_description(self, scored: str, n_variables: int) -> "Curve":
        """Return a copy which says that ``scored`` was scored, on all pairs of ``n_variables``."""
        return replace(self, scored=scored, n_pairs=n_variables * (n_variables - 1) // 2)

    def table(self, name: str) -> dict[str, Any]:
        """Return the curve in the form of ``cv_results_``, with the grid under the key ``name``."""
        columns = {
            name: self.grid.copy(),
            "mean_loss": self.mean.copy(),
            "std_error": standard_error(self.losses),
        }
        for k, split_losses in enumerate(self.losses.T):
            columns[f"split{k}_loss"] = split_losses.copy()
        if self.scored:
            columns["scored"] = np.full(len(self.grid), self.scored, dtype=object)
            columns["n_pairs"] = np.full(len(self.grid), self.n_pairs)
        return columns


def search_lams(evaluate: Evaluate, lams: Any, largest: float, noise_level: float) -> Curve:
    """Evaluate all of the user's ``lams``, or if that is None, descend the default grid.

    ``largest`` is the λ that keeps no entry, and ``noise_level`` is one that few truly zero entries
    exceed.
    """
    if lams is not None:
        descending = check_grid(lams, "lams")[::-1]
        return evaluate_user_grid(evaluate, descending, (0, largest), "lams")
    grid = lam_grid(largest)
    # Above the noise level, a rise of the loss comes from a stray entry and does not mark the
    # minimum. So the search goes at least one step below that level.
    return search_until_rise(evaluate, grid, at_least=int(np.sum(grid > noise_level)) + 1)


def lam_grid(largest: float) -> Array:
    """Return a geometric grid down from ``largest``. It ends at 0, so no minimum lies beyond it."""
    n_steps = _LAM_COUNT if largest > 0 else 0
    steps = largest * (1 + _LAM_MARGIN) * _LAM_RATIO ** np.arange(n_steps)
    return np.r_[steps, 0.0]


def search_until_rise(evaluate: Evaluate, grid: Array, at_least: int) -> Curve:
    """Evaluate the first ``at_least`` values, then one at a time until the loss has clearly risen.

    The search also ends at a value whose estimate is too large for the memory.
    """
    count = min(len(grid), max(at_least, _STEPS_IF_SIGNIFICANT + 1))
    curve = Curve(grid[:count], evaluate(grid[:count]))
    while count < len(grid) and not curve.has_passed_minimum():
        try:
            losses = evaluate(grid[count : count + 1])
        except TooLarge as error:
            if curve.best == count - 1:
                warn(
                    f"Tuning stopped at {grid[count - 1]:.3g}, still improving. "
                    f"{template_of(error)}"
                )
            break
        count += 1
        curve = Curve(grid[:count], np.vstack([curve.losses, losses]))
    return curve


def evaluate_user_grid(
    evaluate: Evaluate, grid: Array, limits: tuple[float, float], name: str
) -> Curve:
    """Evaluate the whole grid, and warn if a better value may lie beyond one of its ends.

    ``limits`` is the range within which the parameter matters, and ``name`` is the user's argument.
    """
    curve = Curve(grid, evaluate(grid))
    best = curve.chosen("min")
    lower_limit, upper_limit = limits
    is_at_edge = best in (grid.min(), grid.max()) and lower_limit < best < upper_limit
    if is_at_edge and np.ptp(np.minimum(curve.mean, _HUGE_LOSS)) > 0:
        direction = "smaller" if best == grid.min() else "larger"
        warn(f"The best of {name}, {best:g}, is at the edge of the grid. Add {direction} values.")
    return curve


def local_search(evaluate: Evaluate, grid: Array, start_index: int, rule: str = "min") -> Curve:
    """Search for a local minimum, outwards from the value at ``start_index`` and its neighbour.

    The evaluated window grows by one value at a time, while the minimum or the choice of ``rule``
    lies at one of its ends. The grid descends, so a tie goes to the higher value: a floor that
    binds on no split costs nothing, and guards the final fit.
    """
    start = max(0, min(start_index, len(grid) - 2))
    end = min(start + 2, len(grid))
    losses = evaluate(grid[start:end])
    while True:
        curve = Curve(grid[start:end], losses)
        if start > 0 and (curve.best == 0 or curve.chosen(rule) == grid[start]):
            start -= 1
            losses = np.vstack([evaluate(grid[start : start + 1]), losses])
        elif curve.best == end - start - 1 and end < len(grid):
            end += 1
            losses = np.vstack([losses, evaluate(grid[end - 1 : end])])
        else:
            return curve


class CoarseGrid(NamedTuple):
    """Every second λ of the default grid, for a loss that needs the solver at each value."""

    lams: Array
    #: The index of the λ at which a local search starts.
    start_index: int

    @classmethod
    def around(cls, guess: float, largest: float, entry_error: float) -> "CoarseGrid":
        """Return the grid below ``largest`` that starts at the default value nearest to ``guess``.

        Below ``entry_error``, the standard error of one entry, λ changes the estimate little. So
        the start is no lower than that, and from a third of it the grid jumps to 0.
        """
        fine = lam_grid(largest)
        nearest = int(np.argmin(np.abs(fine - max(guess, entry_error))))
        coarse = fine[nearest % 2 :: 2]
        coarse = coarse[(coarse > entry_error / 3) | (coarse >= fine[nearest])]
        lams = np.unique(np.r_[fine[0], coarse, 0.0])[::-1]
        return cls(lams, start_index=int(np.argmax(lams == fine[nearest])))

    @property
    def start_lam(self) -> float:
        return float(self.lams[self.start_index])
