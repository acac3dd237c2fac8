"""The simulations that check the paper's theorems."""

from dataclasses import replace

import numpy as np
import pytest
from sklearn.covariance import EmpiricalCovariance

import pdlce
from pdlce import SparseCovariance
from pdlce.datasets import make_covariance
from pdlce.theory import check_descent, check_rate, definite_share


def test_the_lasso_attains_theorem_2():
    check = check_rate(SparseCovariance(penalty="l1"))
    assert check.consistent and check.theorem == 2 and len(check.table) == 15
    assert check.slope_n == pytest.approx(-0.5, abs=0.03)
    assert check.slope_d == pytest.approx(0.5, abs=0.03)
    assert check.slope_n_ci[0] < check.slope_n < check.slope_n_ci[1]


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.slow
def test_scad_falls_faster_which_is_consistent(seed):
    check = check_rate(SparseCovariance(), random_state=seed)
    assert check.consistent and check.slope_n < -0.8


@pytest.mark.parametrize("norm", ["frobenius", "spectral"])
@pytest.mark.parametrize("model", ["toeplitz", "polynomial"])
@pytest.mark.slow
def test_theorem_3_can_hold_and_can_fail(model, norm):
    check = check_rate(SparseCovariance(penalty="l1"), model, norm=norm, n_draws=4)
    assert check.consistent and check.theorem == 3
    assert not check_rate(EmpiricalCovariance(), model, norm=norm, n_draws=4).consistent_d


def test_a_fixed_lam_fails_in_n():
    check = check_rate(SparseCovariance(0.3, "l1"))
    assert not check.consistent_n and not check.consistent and "too slowly in n" in str(check)


def test_the_sample_covariance_fails_in_d():
    check = check_rate(lambda X: np.cov(X.T), lambda d: make_covariance("block", d, block_size=4))
    assert check.consistent_n and not check.consistent_d and "too fast in d" in check.verdict


def test_descent_holds_for_both_problems_and_the_check_can_fail(small_correlation):
    solver, A = pdlce.ADM(rho=3, growth=1), pdlce.sketching.gaussian_matrix(14, 20)
    solution = pdlce.solve(small_correlation, 0.15, "lq", solver=solver)
    assert check_descent(solution).consistent
    Y = A @ make_covariance("block", 20, block_size=2) @ A.T
    assert check_descent(pdlce.solve_sketch(Y, A, 0.1, "scad", solver=solver)).consistent

    def tampered(key, values):
        return check_descent(replace(solution, history={**solution.history, key: values}))

    assert not tampered("objective", solution.history["objective"][::-1]).descends
    assert not tampered("step", np.ones(solution.n_iter)).summable
    with pytest.raises(ValueError, match="adm"):
        check_descent(pdlce.solve(small_correlation, 0.15))


def test_thresholding_becomes_definite_as_n_grows():
    assert definite_share("hard", ns=(100, 3200), n_draws=10)["share"].tolist() == [0, 1]


@pytest.mark.slow
def test_a_small_study_is_inconclusive_and_says_what_would_settle_it():
    def study(n_draws):
        return check_rate(EmpiricalCovariance(), ns=(200, 400), ds=(40, 60), n_draws=n_draws)

    small = study(2)
    assert small.inconclusive and not small.consistent and str(small).startswith("Inconclusive")
    assert study(small.draws_needed).verdict.startswith("Not consistent")
