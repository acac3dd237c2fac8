"""The check of Theorems 1 and 4: the paper's algorithm descends, and its steps are summable."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .._messages import option
from .._solver.results import Solution
from .._utils.docstrings import fill_doc
from ..exceptions import InputError

# Descent is judged on no fewer iterations than this.
_MIN_ITERATIONS = 8
# A relative rise of the objective up to this size is rounding.
_ROUNDING = 1e-12
# The steps count as summable if the second half of them makes up less than this part of their sum.
_MAX_TAIL_FRACTION = 0.25


@dataclass(frozen=True)
class DescentCheck:
    """Whether the paper's solver descended, over its iterations at the final ρ.

    :func:`check_descent` returns one.

    Attributes
    ----------
    descends : bool
        Whether the relaxed objective never rose by more than rounding.
    largest_rise : float
        Its largest relative rise.
    summable : bool
        Whether ``tail_share`` is under a quarter. A finite run can only suggest that the sum of the
        steps converges.
    length : float
        The sum of the sizes of all steps.
    tail_share : float
        The proportion of that sum that falls in the second half of the iterations.
    n_iter : int
        The number of iterations that were checked.
    consistent : bool
        Whether ``descends`` and ``summable`` both hold.

    See Also
    --------
    pdlce.theory.check_descent : Checks the descent of the paper's solver.

    Examples
    --------
    >>> import numpy as np
    >>> import pdlce
    >>> S = np.array([[1.0, 0.9, 0.1], [0.9, 1.0, 0.9], [0.1, 0.9, 1.0]])
    >>> solution = pdlce.solve(S, 0.1, solver=pdlce.ADM(rho=50, growth=1), tol=0.05)
    >>> pdlce.theory.check_descent(solution).descends
    True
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


@fill_doc
def check_descent(solution: Solution) -> DescentCheck:
    """Check that the paper's solver descended and converged as its theorems say.

    Theorems 1 and 4 of Wen and others say that, at a fixed step parameter ρ, the relaxed objective
    never rises, and the steps have a finite sum.

    Parameters
    ----------
    solution : Solution
        A solution that was found with ``solver="adm"``.

    Returns
    -------
    DescentCheck
        What the history of the iterations shows.

    See Also
    --------
    pdlce.ADM : The solver of the paper.
    pdlce.theory.check_rate : Measures how fast the error falls.

    References
    ----------
    %(wen2016)s

    Examples
    --------
    >>> import numpy as np
    >>> import pdlce
    >>> S = np.array([[1.0, 0.9, 0.1], [0.9, 1.0, 0.9], [0.1, 0.9, 1.0]])
    >>> solution = pdlce.solve(S, 0.1, solver=pdlce.ADM(rho=50, growth=1), tol=0.05)
    >>> pdlce.theory.check_descent(solution).descends
    True
    """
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
