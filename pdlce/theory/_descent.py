"""The check of Theorems 1 and 4: the paper's algorithm descends, and its steps are summable."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .._messages import option
from .._solver.results import Solution
from ..exceptions import InputError

# Descent is judged on no fewer iterations than this.
_MIN_ITERATIONS = 8
# A relative rise of the objective up to this size is rounding.
_ROUNDING = 1e-12
# The steps count as summable if the second half of them makes up less than this part of their sum.
_MAX_TAIL_FRACTION = 0.25


@dataclass(frozen=True)
class DescentCheck:
    """The outcome of :func:`check_descent`, over the iterations at the final ρ.

    Attributes
    ----------
    descends : bool
        The relaxed objective never rose beyond rounding. ``largest_rise`` is relative.
    summable : bool
        The second half of the iterations covers under a quarter (``tail_share``) of ``length``,
        the sum of all steps. A finite run can only suggest that the sum converges.
    """

    descends: bool
    largest_rise: float
    summable: bool
    length: float
    tail_share: float
    n_iter: int

    @property
    def consistent(self) -> bool:
        return self.descends and self.summable


def check_descent(solution: Solution) -> DescentCheck:
    """Read Theorems 1 and 4 from the history of a solution found with ``solver="adm"``."""
    history = solution.history
    if "objective" not in history:
        raise InputError(
            f"The theorems are about the paper's method: solve with {option('solver', 'adm')}."
        )
    at_final_rho = history["rho"] == history["rho"][-1:]
    n_iter = int(at_final_rho.sum())
    if n_iter < _MIN_ITERATIONS:
        raise InputError(f"Only {n_iter} iterations ran at a fixed rho: too few to judge.")

    objective = history["objective"][at_final_rho]
    largest_rise = max(0.0, float(np.diff(objective).max() / objective.max()))
    steps = history["step"][at_final_rho]
    length = float(steps.sum())
    tail_fraction = float(steps[n_iter // 2 :].sum()) / length if length else 0.0
    return DescentCheck(
        descends=largest_rise <= _ROUNDING,
        largest_rise=largest_rise,
        summable=tail_fraction < _MAX_TAIL_FRACTION,
        length=length,
        tail_share=tail_fraction,
        n_iter=n_iter,
    )
