"""A floor for each variable: the solvers' promise, and how the floors are tuned."""

import warnings

import numpy as np
import pandas as pd
import pytest
from helpers import CONVEX, assert_promise, block_rows, conic_optimum, indefinite_matrix, named
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import Ridge
from sklearn.model_selection import LeaveOneOut, cross_val_predict

import pdlce
from pdlce import SparseCovariance, SparseCovarianceCV
from pdlce._checks import outlying_values
from pdlce._correlation.columns import DenseColumns
from pdlce._data.rows import Rows
from pdlce._estimate.gaussian import gaussian_terms
from pdlce._sparse import uniqueness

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
        assert_promise(found.matrix, FLOORS, unit_diagonal)


@pytest.mark.parametrize("penalty", ["lq", "l0"])
def test_local_penalties_and_paths_keep_the_floors(penalty):
    for solution in pdlce.solve_path(indefinite_matrix(8, 3), [0.1, 0.4], penalty, min_eig=FLOORS):
        assert_promise(solution.matrix, FLOORS)


def test_a_pair_is_capped_at_the_closed_form():
    solution = pdlce.solve([[1, 0.99], [0.99, 1]], 0, min_eig=[0.1, 0.6], tol=1e-12)
    assert solution.matrix[0, 1] == pytest.approx(np.sqrt(0.9 * 0.4))


def test_every_estimator_takes_floors():
    X, A = block_rows(40, 8, block_size=4), pdlce.sketching.gaussian_matrix(8, 8)
    for estimator in (
        SparseCovariance(0.1, sparse_output=True),
        SparseCovarianceCV(),
        pdlce.ThresholdingCV(repair="clip"),
        pdlce.BandingCV(repair=True),
    ):
        fit = estimator.set_params(min_eig=FLOORS).fit(X)
        assert_promise(fit.correlation_, FLOORS)
        assert fit.min_eig_ == 0.001 and not np.shares_memory(fit.floors_, FLOORS)
        assert_array_equal(fit.floors_, FLOORS)
    sketch = pdlce.SketchedCovariance(A, 0.05, "l1", min_eig=FLOORS).fit(X @ A.T)
    assert_promise(sketch.covariance_, sketch.floors_, unit_diagonal=False)
    assert sketch.gap_ <= 1e-6


def test_labelled_floors_are_aligned_or_refused():
    X = named(block_rows(40, 8))
    floors = pd.Series(FLOORS, X.columns)[::-1]
    assert_array_equal(SparseCovariance(min_eig=floors).fit(X).floors_, FLOORS)
    assert_promise(pdlce.solve(X.corr(), 0.1, min_eig=floors).matrix, FLOORS)
    for bad, message in (
        (floors.rename({"g0": "typo"}), "differ in 'g0', 'typo'"),
        (FLOORS[:7], "each of the 8 variables"),
        (np.r_[FLOORS[:7], 1], "below 1, but it is 1 for column 'g7'"),
        (np.r_[np.nan, FLOORS[1:]], "nan for column 'g0'"),
    ):
        with pytest.raises(ValueError, match=message):
            SparseCovariance(min_eig=bad).fit(X)
    with pytest.raises(ValueError, match="has labels"):
        SparseCovariance(min_eig=floors).fit(X.to_numpy())


@pytest.mark.parametrize("shape", [(12, 20), (25, 5)])
def test_ridge_residuals_match_refitting_without_each_row(shape):
    X = block_rows(*shape)
    Z = (X - X.mean(axis=0)) / X.std(axis=0)

    def error(j, ridge):
        others = np.delete(Z, j, axis=1)
        predicted = cross_val_predict(Ridge(ridge * len(Z)), others, Z[:, j], cv=LeaveOneOut())
        return np.mean((Z[:, j] - predicted) ** 2)

    expected = [min(error(j, ridge) for ridge in uniqueness._RIDGES) for j in (0, 4)]
    assert_allclose(
        uniqueness.ridge_residuals(DenseColumns(Rows(X), True), np.array([0, 4])), expected
    )


def tight_and_noisy(n=60):
    """A pair at 0.98 among forty variables that want a high floor."""
    rng = np.random.default_rng(0)
    X = rng.standard_normal((n, 42)) + 0.6 * rng.standard_normal((n, 1))
    X[:, 1] = X[:, 0] + 0.2 * rng.standard_normal(n)
    return X


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"method": "spearman"},
        {"method": "kendall"},
        {"missing": "pairwise"},
        {"n_factors": 1, "penalty": "hard"},
        {"entrywise": True},
        {"scale": "covariance"},
        {"sparse_output": True},
        {"n_subsamples": 2},
        {"loss": "likelihood"},
    ],
    ids=str,
)
def test_tuned_floors_keep_a_tight_pair_and_give_the_same_fit_again(options):
    X = tight_and_noisy() * np.linspace(1, 2, 42)
    if "missing" in options:
        X[np.random.default_rng(1).random(X.shape) < 0.1] = np.nan
    fit, scale = SparseCovarianceCV(**options).fit(X), options.get("scale", "correlation")
    assert fit.correlation_[0, 1] > 0.9 and fit.min_eig_ == fit.floors_.min()
    assert np.median(fit.floors_) > 5 * fit.floors_[0]
    assert_promise(getattr(fit, scale + "_"), fit.floors_, scale == "correlation")
    shared = {name: value for name, value in options.items() if name != "loss"}
    again = SparseCovariance(fit.lam_, min_eig=fit.floors_, **shared).fit(X)
    assert again.error_norm(fit.covariance_) < 1e-20


def test_pairs_with_few_shared_rows_do_not_take_the_floors_away():
    X = np.random.default_rng(0).standard_normal((100, 30))
    X[52:, :15] = X[:47, 15:] = np.nan
    assert SparseCovarianceCV(missing="pairwise").fit(X).min_eig_ > 0.2


def test_the_summary_says_when_floors_crush_the_strong_pairs():
    X = block_rows(200, 10)
    assert "more than a fifth" not in SparseCovarianceCV().fit(X).summary()
    assert "more than a fifth" not in SparseCovariance(0.5, "l1").fit(X).summary()
    for sparse in (False, True):
        text = SparseCovariance(0.1, min_eig=0.6, sparse_output=sparse).fit(X).summary()
        assert "more than a fifth" in text and "Taken by the floors" in text


@pytest.mark.parametrize("value", [50, -1000, 1e12])
@pytest.mark.parametrize("d", [6, 30])
def test_one_wild_cell_is_named_and_moves_no_other_correlation(value, d):
    X = named(block_rows(200, d)).rename(index=lambda i: f"day{i}")
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        clean = SparseCovarianceCV().fit(X).correlation_
    X.iloc[5, 3] = value
    with pytest.warns(pdlce.WildCellWarning, match="row day5, column 'g3'") as caught:
        dirty = SparseCovarianceCV().fit(X).correlation_
    others = np.ix_(*[np.arange(d) != 3] * 2)
    assert len(caught) == 1 and np.abs(dirty - clean)[others].max() < 0.1


def test_the_quick_screen_hides_no_wild_cell():
    rng, outcomes = np.random.default_rng(0), set()
    for _ in range(300):
        X = rng.standard_t(rng.choice([1, 2, 30]), (rng.integers(5, 160), 3)).round(rng.integers(3))
        X[0, 0] = rng.choice([0.0, np.nan], p=[0.9, 0.1])
        outcomes.add((outlying_values._may_hold_one(Rows(X)), len(outlying_values._find(X)[0]) > 0))
    assert outcomes == {(True, True), (True, False), (False, False)}


def test_the_bounded_likelihood_caps_what_one_cell_adds():
    covariance, row = pdlce.datasets.make_covariance("toeplitz", 5), np.full((1, 5), 0.3)
    row[0, 0], row[0, 2] = np.nan, 1e3
    without = gaussian_terms(covariance, np.where(row > 1, np.nan, row))[0]
    assert gaussian_terms(covariance, row, 5.0)[0] == pytest.approx(without + 25, abs=1e-6)
