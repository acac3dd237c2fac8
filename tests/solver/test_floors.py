"""The solvers with an eigenvalue floor for each variable."""

import numpy as np
import pytest
from sklearn.exceptions import ConvergenceWarning

import pdlce
from tests.helpers import CONVEX, assert_feasible, conic_optimum, indefinite_matrix

FLOORS = np.array([0.001, 0.9, 0.3, 0.05, 0.6, 0.2, 0.01, 0.4])


@pytest.mark.parametrize("unit_diagonal", [True, False])
@pytest.mark.parametrize(
    "solver, penalty",
    [*(("auto", name) for name in CONVEX), ("alm", "l1"), (pdlce.ADM(rho_max=500), "scad")],
)
def test_against_a_conic_solver(solver, penalty, unit_diagonal):
    S, tol = indefinite_matrix(8, 3), 2e-2 if isinstance(solver, pdlce.ADM) else 1e-6
    optimum, _ = conic_optimum(S, 0.15, penalty, FLOORS, unit_diagonal)
    options = {"min_eig": FLOORS, "unit_diagonal": unit_diagonal, "solver": solver}
    solution = pdlce.solve(S, 0.15, penalty, tol=tol, **options)
    assert solution.objective == pytest.approx(optimum, rel=2 * tol)
    with pytest.warns(ConvergenceWarning):
        early = pdlce.solve(S, 0.15, penalty, max_iter=1, **options)
    for found in (solution, early):
        assert found.objective * (1 - found.gap) <= optimum * (1 + 1e-7)
        assert_feasible(found.matrix, FLOORS, unit_diagonal)


@pytest.mark.parametrize("penalty", ["lq", "l0"])
def test_local_penalties_and_paths_keep_the_floors(penalty):
    for solution in pdlce.solve_path(indefinite_matrix(8, 3), [0.1, 0.4], penalty, min_eig=FLOORS):
        assert_feasible(solution.matrix, FLOORS)


def test_a_pair_is_capped_at_the_closed_form():
    solution = pdlce.solve([[1, 0.99], [0.99, 1]], 0, min_eig=[0.1, 0.6], tol=1e-12)
    assert solution.matrix[0, 1] == pytest.approx(np.sqrt(0.9 * 0.4))


def test_a_coarse_tolerance_saves_iterations_when_no_entry_is_dropped():
    # At λ = 0 the lift has only to cover rounding, which in float32 grows with the common factor.
    rng = np.random.default_rng(0)
    S = np.corrcoef(rng.normal(size=(200, 100)) + rng.normal(size=(200, 1)), rowvar=False)
    floors = rng.uniform(0.3, 0.5, 100)
    coarse, fine = (pdlce.solve(S, 0, min_eig=floors, tol=tol) for tol in (1e-3, 1e-9))
    assert coarse.n_iter <= 0.6 * fine.n_iter
    assert coarse.objective == pytest.approx(fine.objective, rel=1e-3)
    assert_feasible(coarse.matrix, floors)
