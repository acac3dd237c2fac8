"""``solve`` and ``solve_path`` against reference optima, a conic solver and brute force."""

import itertools

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import block_diag
from sklearn.exceptions import ConvergenceWarning

import pdlce
from pdlce._solver.auto import solve_auto
from pdlce._solver.problem import EntryPenalty, Problem
from pdlce._solver.results import Stop
from tests.helpers import (
    CONVEX,
    FIXTURES,
    PENALTIES,
    assert_feasible,
    block_rows,
    conic_optimum,
    indefinite_matrix,
    relative_error,
)
from tests.solver.helpers import OPTIMA


@pytest.mark.parametrize("penalty", OPTIMA)
def test_reference_optima(penalty, small_correlation, srbct_correlation):
    cases = zip((small_correlation, srbct_correlation), (0.15, 0.2), OPTIMA[penalty], strict=True)
    for S, lam, optimum in cases:
        solution = pdlce.solve(S, lam, penalty)
        assert solution.objective == pytest.approx(optimum, rel=1e-6)
        assert solution.converged and solution.gap <= 1e-6
        assert_feasible(solution.matrix, 1e-3)


def test_lq_reaches_its_reference_with_a_valid_bound(srbct_correlation):
    solution = pdlce.solve(srbct_correlation, 0.2, "lq")
    assert solution.converged and solution.objective <= 515.5
    assert solution.objective * (1 - solution.gap) == pytest.approx(509.96, abs=0.01)


def test_the_free_diagonal_lasso_matches_pdsce(small_correlation):
    recorded = np.loadtxt(FIXTURES / "pdsce-pdsoft-theta.csv", delimiter=",")
    ours = pdlce.solve(small_correlation, 0.05, "l1", unit_diagonal=False).matrix
    assert relative_error(ours, recorded) < 2e-3


@pytest.mark.parametrize("unit_diagonal", [True, False])
@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("penalty", CONVEX)
def test_against_a_conic_solver(penalty, seed, unit_diagonal):
    S, floor, lam = indefinite_matrix(8, seed), [1e-3, 0.1, 0.4][seed], 0.15
    if seed:
        lam = np.random.default_rng(seed).choice([0, 0.1, 0.3, np.inf], (8, 8))
        lam = np.triu(lam, 1) + np.triu(lam, 1).T
        S = S + np.diag(np.linspace(-1.5, 1, 8))
    optimum, _ = conic_optimum(S, lam, penalty, floor, unit_diagonal)
    options = {"min_eig": floor, "unit_diagonal": unit_diagonal}
    solution = pdlce.solve(S, lam, penalty, **options)
    assert solution.n_iter > 0
    assert solution.objective == pytest.approx(optimum, rel=2e-6)
    assert (solution.matrix[np.isinf(lam * np.ones((8, 8)))] == 0).all()
    with pytest.warns(ConvergenceWarning):
        early = pdlce.solve(S, lam, penalty, max_iter=1, **options)
    assert early.objective * (1 - early.gap) <= optimum * (1 + 1e-7) <= early.objective


@pytest.mark.parametrize("is_large", [False, True])
@pytest.mark.parametrize("unit_diagonal", [True, False])
def test_signs_are_kept_at_the_optimum_where_that_binds(unit_diagonal, is_large, monkeypatch):
    if is_large:
        monkeypatch.setattr("pdlce._solver.problem.LARGE", 0)
    S = indefinite_matrix(12, 0)
    lam = np.where(np.abs(indefinite_matrix(12, 1)) < 0.2, np.inf, 0.0)
    optimum, _ = conic_optimum(S, lam, "l1", 0.3, unit_diagonal, keeps_signs=True)
    assert optimum > 1.001 * conic_optimum(S, lam, "l1", 0.3, unit_diagonal)[0]
    g, diagonal = EntryPenalty.of(pdlce.SCAD(), lam, S), np.ones(12) if unit_diagonal else None
    for max_iter in (1, 5, 5000):
        found = solve_auto(Problem(S, g, 0.3, diagonal, keeps_signs=True), Stop(1e-6, max_iter))
        assert (found.matrix * S >= 0).all() and not found.matrix[np.isinf(lam)].any()
        assert found.objective * (1 - found.gap) <= optimum * (1 + 1e-7)
        assert found.objective >= optimum * (1 - 1e-7)
        assert_feasible(found.matrix, 0.3, unit_diagonal)
    assert found.gap <= 1e-6


@pytest.mark.slow
def test_a_converged_lq_fit_gains_nothing_from_another_reweighting(srbct_correlation):
    S, rule = srbct_correlation, pdlce.Lq()
    found = pdlce.solve(S, 0.2, rule, min_eig=0.3)
    tangent = rule._slope(np.abs(found.matrix), 0.2)
    after = pdlce.solve(S, tangent, "l1", min_eig=0.3, tol=1e-7).matrix
    objective = Problem(S, EntryPenalty.of(rule, 0.2, S), 0.3, None).objective
    assert found.converged
    assert objective(after) > (1 - 1e-5) * found.objective


def test_l0_is_bracketed_by_brute_force_over_supports():
    S, lam, pairs = indefinite_matrix(4, 2) * 1.3 - 0.3 * np.eye(4), 0.3, np.triu_indices(4, 1)
    values = []
    for kept in itertools.product([0, np.inf], repeat=6):
        weights = np.zeros((4, 4))
        weights[pairs] = kept
        values.append(conic_optimum(S, weights + weights.T, "l1", 0.1)[0] + lam**2 * kept.count(0))
    solution = pdlce.solve(S, lam, "l0", min_eig=0.1)
    assert solution.n_iter > 0
    assert (
        solution.objective * (1 - solution.gap) <= min(values) + 1e-7 <= solution.objective + 1e-6
    )


@pytest.mark.parametrize("max_iter", [1, 3])
@pytest.mark.parametrize("unit_diagonal", [True, False])
@pytest.mark.parametrize(
    "solver, penalty", [*itertools.product(["auto", "adm"], PENALTIES), ("alm", "l1")]
)
def test_an_early_stop_warns_and_keeps_the_constraints(solver, penalty, unit_diagonal, max_iter):
    options = {"solver": solver, "unit_diagonal": unit_diagonal, "min_eig": 0.05}
    with pytest.warns(ConvergenceWarning, match="gap of") as caught:
        solution = pdlce.solve(indefinite_matrix(70, 0), 0.3, penalty, max_iter=max_iter, **options)
    assert f"{solution.gap:.2e}" in str(caught[0].message) and caught[0].filename == __file__
    assert not solution.converged and solution.n_iter == max_iter
    assert (solution.matrix == 0).any()
    assert_feasible(solution.matrix, 0.05, unit_diagonal)


@pytest.mark.parametrize("seed", range(30))
def test_random_problems_converge_at_any_scale(seed):
    rng = np.random.default_rng(seed)
    d, unit = rng.choice([2, 5, 20, 66]), bool(seed % 2)
    scale = 1.0 if unit else 10.0 ** rng.integers(-16, 12)
    S = indefinite_matrix(d, seed) if seed % 3 else np.corrcoef(block_rows(6, d, seed=seed).T)
    lam, floor = rng.choice([0, 0.05, 0.3]), rng.choice([1e-6, 1e-3, 0.3, 0.9])
    penalty = CONVEX[seed % 5]
    solution = pdlce.solve(
        S * scale, lam * scale, penalty, min_eig=floor * scale, unit_diagonal=unit
    )
    assert solution.gap <= 1e-6
    assert_feasible(solution.matrix, floor * scale, unit)


def test_thresholding_that_keeps_the_floor_is_returned_as_it_is(small_correlation):
    solution = pdlce.solve(small_correlation, 0.5)
    assert (solution.n_iter, solution.gap) == (0, 0)
    off = ~np.eye(40, dtype=bool)
    assert_allclose(solution.matrix[off], pdlce.threshold(small_correlation, 0.5)[off], atol=1e-15)


def test_components_give_the_optimum_of_the_whole():
    S = block_diag(indefinite_matrix(6, 0), indefinite_matrix(5, 1), np.eye(2))
    order = np.random.default_rng(0).permutation(13)
    S = np.where(S == 0, 0.1 * indefinite_matrix(13, 2), S)[np.ix_(order, order)]
    solution = pdlce.solve(S, 0.1, "scad", tol=1e-10)
    optimum, matrix = conic_optimum(S, 0.1, "scad", 1e-3)
    repaired = np.concatenate([members for members, _, _ in solution._duals])
    assert sorted(order[repaired]) == list(range(11))
    assert solution.objective == pytest.approx(optimum, rel=1e-6)
    assert_allclose(solution.matrix, matrix, atol=1e-3)


def test_a_path_comes_in_the_order_given_and_warm_starts_help(small_correlation):
    lams = [0.1, 0.4, 0.05, 0.1]
    path = pdlce.solve_path(small_correlation, lams)
    for lam, solution in zip(lams, path, strict=True):
        cold = pdlce.solve(small_correlation, lam)
        assert solution.objective == pytest.approx(cold.objective, rel=1e-6)
    assert pdlce.solve(small_correlation, 0.1, warm_start=cold).n_iter < cold.n_iter / 2
    assert pdlce.solve(small_correlation, 0.1, warm_start=np.eye(40)).converged


@pytest.mark.parametrize(
    "change, message",
    [
        ({"S": [[1, 0.5], [0.4, 1]]}, r"S must be symmetric, but S\[0, 1\]"),
        ({"S": [[1, np.nan], [np.nan, 1]]}, "S holds NaN.*row 0, column 1"),
        ({"S": np.ones((2, 3))}, "S must be square"),
        ({"S": [["a", "b"], ["b", "a"]]}, "S must hold real numbers"),
        ({"lam": -0.1}, "lam must not be negative"),
        ({"lam": np.nan}, "lam must not be negative or NaN"),
        ({"lam": np.ones((3, 3))}, "lam must be a number or a 2×2"),
        ({"lam": [[0, np.inf], [1, 0]]}, "lam must be symmetric"),
        ({"min_eig": 1}, "min_eig must be below 1"),
        ({"min_eig": 0}, "min_eig must be a finite number above 0"),
        ({"penalty": "ridge"}, "penalty must be one of"),
        ({"solver": "alm"}, 'penalty="l1"'),
        ({"solver": "fast"}, "solver must be one of"),
        ({"max_iter": 0}, "max_iter"),
        ({"warm_start": np.eye(3)}, "warm_start must be 2×2"),
    ],
)
def test_bad_arguments_are_named(change, message):
    with pytest.raises(ValueError, match=message):
        pdlce.solve(**{"S": np.eye(2), "lam": 0.1, **change})


def test_read_only_arguments_are_accepted_and_never_shared():
    S, lam = np.asfortranarray(indefinite_matrix(6, 0)), np.zeros((6, 6))
    S.flags.writeable = lam.flags.writeable = False
    for result in (pdlce.solve(S, lam).matrix, pdlce.threshold(S, lam)):
        assert result.flags.writeable and not np.shares_memory(result, S)
