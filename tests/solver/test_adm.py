"""The paper's alternating direction method and augmented Lagrangian method."""

import warnings

import numpy as np
import pytest
from sklearn.exceptions import ConvergenceWarning

import pdlce
from tests.helpers import (
    PENALTIES,
)
from tests.solver.helpers import OPTIMA


@pytest.mark.parametrize("rho", [0.2, 5.0])
@pytest.mark.parametrize("penalty", PENALTIES)
def test_adm_never_raises_its_objective_at_fixed_rho(penalty, rho, small_correlation):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)
        solver = pdlce.ADM(rho=rho, growth=1)
        solution = pdlce.solve(small_correlation, 0.1, penalty, min_eig=0.1, solver=solver)
    objective = solution.history["objective"]
    assert len(objective) > 3 and objective[-1] < objective[0]
    assert np.diff(objective).max() <= 1e-12 * objective[0]


@pytest.mark.parametrize("penalty", ["scad", "mcp"])
def test_adm_continues_to_near_the_optimum(penalty, small_correlation):
    solution = pdlce.solve(small_correlation, 0.15, penalty, solver="adm", tol=1e-3)
    assert solution.objective == pytest.approx(OPTIMA[penalty][0], rel=1e-3)
    assert solution.history["rho"][1] == pytest.approx(1.09 * solution.history["rho"][0])


def test_alm_reaches_the_lasso_optimum(srbct_correlation):
    solution = pdlce.solve(srbct_correlation, 0.2, "l1", solver="alm")
    assert solution.objective == pytest.approx(OPTIMA["l1"][1], rel=1e-6)
