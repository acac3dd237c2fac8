"""``SparseCovariance`` and ``SparseCovarianceCV``: results, awkward input and errors."""

import pickle

import numpy as np
import pandas as pd
import pytest
import threadpoolctl
from numpy.testing import assert_allclose, assert_array_equal
from scipy.stats import multivariate_normal
from sklearn.base import clone
from sklearn.covariance import EmpiricalCovariance
from sklearn.exceptions import ConvergenceWarning, NotFittedError

import pdlce
from pdlce import SparseCovariance, SparseCovarianceCV
from tests.helpers import PENALTIES, assert_feasible, block_rows, named

both = pytest.mark.parametrize("kind", [SparseCovariance, SparseCovarianceCV])


@pytest.mark.parametrize("ddof", [0, 1])
def test_without_a_penalty_it_is_the_sample_covariance(X, ddof):
    for scale in ("correlation", "covariance"):
        fit = SparseCovariance(0, ddof=ddof, scale=scale).fit(X)
        assert_allclose(fit.covariance_, np.cov(X.T, ddof=ddof), atol=1e-13)
        assert_allclose(fit.correlation_, np.corrcoef(X.T), atol=1e-13)
    centred = SparseCovariance(0, assume_centered=True).fit(X + 1)
    assert_allclose(centred.covariance_, (X + 1).T @ (X + 1) / 60)


def test_it_solves_the_stated_problem_at_the_default_lam(small):
    fit = SparseCovariance(min_eig=0.4).fit(small[:, :30])
    assert fit.lam_ == pytest.approx(2 * np.sqrt(np.log(30) / 21))
    fit = SparseCovariance(0.15).fit(small)
    assert_allclose(fit.correlation_, pdlce.solve(np.corrcoef(small.T), 0.15).matrix, atol=1e-9)
    assert_allclose(np.diag(fit.covariance_), small.var(axis=0))


def test_methods_agree_with_scipy_and_scikit_learn(X):
    fit, other = SparseCovariance(0.2).fit(X), EmpiricalCovariance().fit(X)
    other.covariance_, other.precision_ = fit.covariance_, np.linalg.inv(fit.covariance_)
    expected = multivariate_normal(X.mean(axis=0), fit.covariance_).logpdf(X[:9]).mean()
    assert fit.score(X[:9]) == pytest.approx(expected)
    assert_allclose(fit.mahalanobis(X), other.mahalanobis(X))
    assert_allclose(fit.precision_, other.precision_, atol=1e-9)
    for options in ({}, {"norm": "spectral", "scaling": False, "squared": False}):
        assert fit.error_norm(np.eye(20), **options) == pytest.approx(
            other.error_norm(np.eye(20), **options)
        )


@both
def test_names_pickles_and_fresh_arrays(kind, X):
    fit = kind().fit(named(X))
    assert list(fit.feature_names_in_) == list(named(X).columns)
    assert_array_equal(pickle.loads(pickle.dumps(fit)).covariance_, clone(fit).fit(X).covariance_)
    first, precision = fit.covariance_, fit.precision_
    kept = first.copy()
    fit.fit(2 * X)
    assert not hasattr(fit, "feature_names_in_")
    assert fit.covariance_.flags.writeable and not np.shares_memory(first, fit.covariance_)
    assert_array_equal(first, kept)
    assert_allclose(fit.precision_, precision / 4, atol=1e-6)


@pytest.mark.parametrize("frame", [named, pd.DataFrame])
def test_reordered_columns_are_refused(X, frame):
    data = frame(X)
    fit = SparseCovariance().fit(data)
    for method in (fit.score, fit.mahalanobis):
        with pytest.raises(ValueError, match="another order"):
            method(data.iloc[:, ::-1])


def test_edges_and_summary(X):
    fit = SparseCovariance(0.5).fit(named(X))
    edges = fit.edges()
    assert len(edges) == np.count_nonzero(np.triu(fit.covariance_, 1))
    assert edges["correlation"].abs().is_monotonic_decreasing
    top = edges.iloc[0]
    assert top.correlation == pytest.approx(
        fit.correlation_[int(top.source[1:]), int(top.target[1:])]
    )
    assert "Duality gap" in repr(fit.summary()) and top.source in fit.summary()
    assert SparseCovariance(1).fit(X).edges().empty
    with pytest.raises(NotFittedError):
        SparseCovariance().summary()


def _read_only(X):
    X = np.asfortranarray(X)
    X.flags.writeable = False
    return X


AWKWARD = {
    "wide": lambda X: block_rows(15, 70),
    "eight rows": lambda X: X[:8],
    "one column": lambda X: X[:, :1],
    "collinear": lambda X: np.c_[X, X[:, 0], -X[:, 0], X[:, 1] + X[:, 2]],
    "float32": lambda X: X.astype(np.float32),
    "integers": lambda X: (10 * X).astype(int),
    "constant in a split": lambda X: np.c_[X, np.eye(60)[:, :20]],
    "read-only Fortran": _read_only,
    "nullable": lambda X: named(X).astype("Float64"),
}


@pytest.mark.parametrize("case", AWKWARD)
@both
def test_awkward_input_works(kind, case, X):
    data = AWKWARD[case](X)
    fit = kind().fit(data)
    assert_feasible(fit.correlation_, fit.floors_)
    assert_allclose(np.diag(fit.covariance_), np.asarray(data, float).var(axis=0))
    assert np.isfinite(fit.score(data))


@both
@pytest.mark.filterwarnings("error:.*marks missing values")
def test_units_and_offsets_change_nothing(kind, X):
    expected = kind().fit(X).correlation_
    for changed in (X * 1e-8, X + 1e7, X * 10.0 ** np.arange(-10, 10)):
        assert_allclose(kind().fit(changed).correlation_, expected, atol=1e-6)


def _with(value, rows=3):
    def change(frame):
        frame = frame.astype({"g2": object}) if isinstance(value, str) else frame
        frame.loc[rows, "g2"] = value
        return frame

    return change


@pytest.mark.parametrize(
    "change, message",
    [
        (_with(np.nan), "NaN.*column 'g2'"),
        (_with(-np.inf), "infinity in column 'g2'"),
        (_with("high"), "text.*column 'g2'"),
        (_with(1.81, slice(None)), "constant values in column 'g2'"),
        (_with(1e200), "too large.*column 'g2'"),
        (lambda frame: _with("1.5")(frame).to_numpy().tolist(), "text.*column 2"),
        (lambda frame: frame.assign(day=pd.Timestamp(0)), "dates.*column 'day'"),
        (lambda frame: frame[:1], "too few observations"),
        (lambda frame: frame.rename(columns={"g1": "g0"}), "duplicate column names: 'g0'"),
        (lambda frame: np.ma.masked_greater(frame.to_numpy(), 2), "NaN"),
    ],
)
@both
def test_bad_input_is_named_and_leaves_the_fit_alone(kind, change, message, X):
    fit = kind().fit(X)
    before = fit.covariance_
    with pytest.raises(ValueError, match=message):
        fit.fit(change(named(X)))
    assert fit.covariance_ is before


@pytest.mark.parametrize(
    "option, value",
    [
        ("min_eig", 1.0), ("min_eig", "high"), ("method", "tau"), ("scale", "z"),
        ("missing", "drop"),
        ("ddof", 60), ("n_factors", 20), ("n_factors", -1), ("entrywise", "yes"), ("n_jobs", 0),
        ("tol", 0), ("free", [(0, 99)]), ("zeros", [("a", "b")]), ("zeros", [(1, 1)]),
    ],
)  # fmt: skip
@both
def test_bad_options_are_named(kind, option, value, X):
    with pytest.raises(ValueError, match=option):
        kind(**{option: value}).fit(X)


@pytest.mark.parametrize("penalty", PENALTIES)
def test_every_penalty_tunes_to_beat_the_sample_covariance(penalty):
    X, truth = block_rows(80, 40), pdlce.datasets.make_covariance("block", 40, block_size=5)
    fit = SparseCovarianceCV(penalty).fit(X)
    assert_feasible(fit.correlation_, fit.floors_)
    assert fit.error_norm(truth) < 0.8 * EmpiricalCovariance().fit(X).error_norm(truth)


def test_stopping_short_and_a_swamping_floor_both_warn(small, X):
    with pytest.warns(ConvergenceWarning, match="gap"):
        assert not SparseCovariance(0.1, max_iter=1).fit(small).converged_
    with pytest.warns(UserWarning, match="swamps"):
        SparseCovariance(scale="covariance").fit(X * 1e-8)


def test_global_state_is_untouched(eager_threads):
    def state():
        _, key, position, *_ = np.random.get_state()  # noqa: NPY002
        threads = [pool["num_threads"] for pool in threadpoolctl.threadpool_info()]
        return key.tolist(), position, np.geterr(), threads

    with threadpoolctl.threadpool_limits(2):
        before = state()
        SparseCovarianceCV(random_state=None, n_jobs=2).fit(block_rows(40, 160))
        assert state() == before
