"""Searching a grid that runs from the simplest estimate to the richest."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from .._messages import template_of, warn
from .._utils.checks import check_grid
from .._utils.types import Array
from ..exceptions import InputError, TooLarge

#: Losses at the given parameter values: one row each, one column for each split.
Evaluate = Callable[[Array], Array]

_LAM_RATIO, _LAM_COUNT = 0.88, 55


def standard_error(losses: Array) -> Array:
    """Over the last axis; zero for a single split, and where a loss is infinite."""
    count = losses.shape[-1]
    finite = np.where(np.isfinite(losses).all(axis=-1, keepdims=True), losses, 0)
    return finite.std(axis=-1, ddof=min(1, count - 1)) / np.sqrt(count)


@dataclass(frozen=True)
class Curve:
    grid: Array
    losses: Array
    #: What the losses are of, for ``table``.
    scored: str = ""
    n_pairs: int = 0

    @property
    def mean(self) -> Array:
        return self.losses.mean(axis=1)

    @property
    def best(self) -> int:
        """Of losses equal to rounding, the first: the simplest estimate."""
        least = self.mean.min()
        return int(np.argmax(self.mean <= least + 1e-12 * abs(least)))

    def chosen(self, rule: str) -> float:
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
        """How much the least loss flatters: each split's loss at the other splits' choice."""
        count = self.losses.shape[1]
        losses = self.losses[np.isfinite(self.mean)]
        if count < 2 or not len(losses):
            return 0.0
        choices = (losses.sum(axis=1, keepdims=True) - losses).argmin(axis=0)
        return max(0.0, float(losses[choices, np.arange(count)].mean() - self.mean.min()))

    def has_turned(self) -> bool:
        """Two steps past the minimum and significantly above it, or four steps past and above."""
        steps = len(self.grid) - 1 - self.best
        if steps < 2 or np.isinf(self.mean[self.best]):
            return False
        rise = self.losses[-1] - self.losses[self.best]
        return bool(rise.mean() > (2 * standard_error(rise) if steps < 4 else 0))

    def of(self, scored: str, n_variables: int) -> "Curve":
        """The same curve, described as that of a whole matrix."""
        return replace(self, scored=scored, n_pairs=n_variables * (n_variables - 1) // 2)

    def table(self, name: str) -> dict[str, Any]:
        splits = {f"split{k}_loss": column.copy() for k, column in enumerate(self.losses.T)}
        error = standard_error(self.losses)
        table = {name: self.grid.copy(), "mean_loss": self.mean, "std_error": error, **splits}
        if self.scored:
            table["scored"] = np.full(len(self.grid), self.scored, dtype=object)
            table["n_pairs"] = np.full(len(self.grid), self.n_pairs)
        return table


def lam_grid(largest: float) -> Array:
    """Geometric from the λ that keeps nothing, and ending at 0 so that no minimum lies beyond."""
    # The margin keeps rounding from letting the strongest entry through.
    steps = largest * (1 + 1e-9) * _LAM_RATIO ** np.arange(_LAM_COUNT if largest > 0 else 0)
    return np.r_[steps, 0.0]


class CoarseGrid(NamedTuple):
    """Every second λ, for a loss that costs a repair at each, and the index to start from."""

    lams: Array
    first: int

    @classmethod
    def around(cls, guess: float, largest: float, entry_error: float) -> "CoarseGrid":
        """Below one standard error of an entry, λ changes little. So the start is no lower than
        that, and from a third of it the grid jumps to 0."""
        fine = lam_grid(largest)
        nearest = int(np.argmin(np.abs(fine - max(guess, entry_error))))
        coarse = fine[nearest % 2 :: 2]
        coarse = coarse[(coarse > entry_error / 3) | (coarse >= fine[nearest])]
        lams = np.unique(np.r_[fine[0], coarse, 0.0])[::-1]
        return cls(lams, int(np.argmax(lams == fine[nearest])))

    @property
    def first_lam(self) -> float:
        return float(self.lams[self.first])


def walk(evaluate: Evaluate, grid: Array, at_least: int) -> Curve:
    """Evaluate ``at_least`` values, then one at a time until the curve has clearly turned."""
    count = min(len(grid), max(at_least, 3))
    curve = Curve(grid[:count], evaluate(grid[:count]))
    while count < len(grid) and not curve.has_turned():
        try:
            losses = evaluate(grid[count : count + 1])
        except TooLarge as refusal:
            if curve.best == count - 1:
                warn(
                    f"Tuning stopped at {grid[count - 1]:.3g}, still improving. "
                    f"{template_of(refusal)}"
                )
            break
        count += 1
        curve = Curve(grid[:count], np.vstack([curve.losses, losses]))
    return curve


def evaluate_whole(
    evaluate: Evaluate, grid: Array, limits: tuple[float, float], name: str
) -> Curve:
    """Evaluate a user's grid, and warn if its best value is an end that is short of ``limits``."""
    curve = Curve(grid, evaluate(grid))
    best = curve.chosen("min")
    at_edge = best in (grid.min(), grid.max()) and limits[0] < best < limits[1]
    if at_edge and np.ptp(np.minimum(curve.mean, 1e300)) > 0:
        side = "smaller" if best == grid.min() else "larger"
        warn(f"The best of {name}, {best:g}, is at the edge of the grid. Add {side} values.")
    return curve


def search_lams(evaluate: Evaluate, lams: Any, largest: float, noise_level: float) -> Curve:
    if lams is not None:
        return evaluate_whole(evaluate, check_grid(lams, "lams")[::-1], (0, largest), "lams")
    grid = lam_grid(largest)
    # Above the noise level a rise is a stray entry, not the turn.
    return walk(evaluate, grid, at_least=int(np.sum(grid > noise_level)) + 1)


def climb(evaluate: Evaluate, grid: Array, first: int, rule: str = "min") -> Curve:
    """From two neighbours, go downhill to a minimum, and on until ``rule`` has made its choice.

    Grids descend, so ties go to the higher value: a floor that binds on no split costs nothing, and
    guards the final fit.
    """
    start = max(0, min(first, len(grid) - 2))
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
