"""Recovery of a covariance matrix from a sketch, at once and from a stream."""

import pickle
import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.base import clone
from sklearn.exceptions import ConvergenceWarning, NotFittedError

import pdlce
from pdlce import SketchedCovariance, solve_sketch
from pdlce.datasets import make_covariance, sample
from pdlce.sketching import compress, gaussian_matrix, sparse_matrix
from tests.helpers import PENALTIES, assert_feasible, block_rows, indefinite_matrix, relative_error

any_density = pytest.mark.filterwarnings("ignore:m=.* is too small")
TRUTH = make_covariance("block", 100, block_size=4)


@any_density
@pytest.mark.parametrize("seed, m, gain", [(0, 6, 1), (1, 5, 3), (2, 12, 1), (3, 7, 0.5)])
@pytest.mark.slow
def test_the_lasso_against_a_conic_solver(seed, m, gain):
    import cvxpy as cp

    A = gain * gaussian_matrix(m, 9, random_state=seed)
    Y, lam = A @ indefinite_matrix(9, seed) @ A.T, 0.05 * gain**4
    sigma = cp.Variable((9, 9), symmetric=True)
    penalty = lam * cp.sum(cp.abs(cp.multiply(1 - np.eye(9), sigma)))
    objective = cp.Minimize(cp.sum_squares(Y - A @ sigma @ A.T) / 2 + penalty)
    optimum = cp.Problem(objective, [sigma >> 0.1 * np.eye(9)]).solve("CLARABEL")
    solution = solve_sketch(Y, A, lam, "l1", min_eig=0.1)
    assert solution.objective == pytest.approx(optimum, rel=2e-6) and solution.gap <= 1e-6
    for options in ({"max_iter": 5}, {"solver": "adm"}):
        with pytest.warns(ConvergenceWarning):
            rough = solve_sketch(Y, A, lam, "l1", min_eig=0.1, **options)
        assert rough.objective * (1 - rough.gap) <= optimum * (1 + 1e-7) <= rough.objective
    assert rough.objective == pytest.approx(optimum, rel=0.05)


def test_an_identity_sketch_is_the_main_problem():
    S = indefinite_matrix(10, 0)
    expected = pdlce.solve(S, 0.2, "scad", unit_diagonal=False).objective
    assert solve_sketch(S, np.eye(10), 0.2, "scad").objective == pytest.approx(expected, rel=1e-5)


@any_density
@pytest.mark.parametrize("solver", ["auto", "adm"])
@pytest.mark.parametrize("penalty", PENALTIES)
def test_every_penalty_keeps_the_constraints_after_an_early_stop(penalty, solver):
    A = gaussian_matrix(10, 16)
    with pytest.warns(ConvergenceWarning):
        found = solve_sketch(A @ TRUTH[:16, :16] @ A.T, A, 0.1, penalty, solver=solver, max_iter=1)
    assert (found.matrix == 0).any()
    assert_feasible(found.matrix, 1e-3, unit_diagonal=False)


@pytest.mark.parametrize("make", [gaussian_matrix, sparse_matrix])
def test_scad_recovers_an_exact_sketch_and_its_support(make):
    A = make(50, 100)
    solution = solve_sketch(A @ TRUTH @ A.T, A, 0.01)
    assert relative_error(solution.matrix, TRUTH) <= 1e-3 and solution.gap == 1
    assert np.array_equal(solution.matrix != 0, TRUTH != 0)


@pytest.mark.slow
def test_a_tuned_stream_is_accurate_whatever_the_scale_of_a():
    A, X = 7 * gaussian_matrix(50, 100), sample(TRUTH, 20000)
    model = SketchedCovariance(A)
    for rows in compress(np.array_split(X, 7), A):
        model.partial_fit(rows)
    assert relative_error(model.covariance_, TRUTH) <= 0.05
    assert model.lam_ in model.cv_results_["lam"] and "Lambda" in model.summary()


@pytest.fixture
def stream():
    A = gaussian_matrix(12, 16)
    return A, block_rows(503, 16, block_size=2) @ A.T + 1e6


def test_chunks_and_merges_equal_one_fit(stream):
    A, rows = stream
    whole = SketchedCovariance(A, 0.2).fit(rows)
    chunked = clone(whole)
    for chunk in np.array_split(rows, [1, 1, 8, 300]):
        chunked.partial_fit(chunk)
    elsewhere = pickle.loads(pickle.dumps(clone(whole).fit(rows[:99])))
    merged = clone(whole).merge(elsewhere).merge(clone(whole).fit(rows[99:]))
    assert_allclose(chunked._sums.scatters, whole._sums.scatters, atol=1e-6)
    gain = (A**2).sum(axis=0).mean()
    expected = solve_sketch(np.cov(rows.T, ddof=0) / gain, A / np.sqrt(gain), 0.2).matrix
    for model in (whole, chunked, merged):
        assert model.n_samples_ == 503
        assert_allclose(model.covariance_, expected, atol=1e-5)
    assert elsewhere.n_samples_ == 99 and np.isfinite(whole.score(rows))


def test_it_solves_only_when_asked_and_never_grows(stream):
    A, rows = stream
    model = SketchedCovariance(A, 0.2).fit(rows)
    size = len(pickle.dumps(model))
    assert "covariance_" not in vars(model)
    first = model.covariance_
    assert model.covariance_ is first
    assert len(pickle.dumps(model.partial_fit(rows))) == size
    assert not np.triu(model.set_params(lam=1e3).covariance_, 1).any()


def test_mistakes_are_named(stream):
    A, rows = stream
    model = SketchedCovariance(A).fit(rows)
    with pytest.raises(ValueError, match="different matrices"):
        model.merge(SketchedCovariance(2 * A).fit(rows))
    with pytest.raises(ValueError, match="Compress raw observations"):
        model.partial_fit(np.ones((3, 16)))
    with pytest.raises(ValueError, match="NaN"):
        model.partial_fit(rows * np.nan)
    assert model.n_samples_ == 503
    with pytest.raises(ValueError, match="too few observations"):
        SketchedCovariance(A).fit(rows[:6]).edges()
    with pytest.raises(NotFittedError):
        SketchedCovariance(A).edges()
    with pytest.raises(ValueError, match="zero in column 0"):
        solve_sketch(np.eye(12), A * np.arange(16), 0.1)


def test_too_short_a_sketch_warns():
    A = gaussian_matrix(8, 24)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        solve_sketch(A @ TRUTH[:24, :24] @ A.T, A, 0.01, "l1")
    assert any("m=8 is too small" in str(warning.message) for warning in caught)
