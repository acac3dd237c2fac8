"""Weights for the observations."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.covariance import LedoitWolf
from sklearn.model_selection import KFold

import pdlce
from pdlce import CovarianceSelector, SparseCovariance, SparseCovarianceCV
from pdlce._correlation import kendall
from pdlce.datasets import make_covariance, sample
from tests.helpers import block_rows, named

COUNTS = np.random.default_rng(0).integers(0, 4, 60)
TUNED = [
    SparseCovarianceCV(),
    SparseCovarianceCV(cv="sure"),
    SparseCovarianceCV(n_factors="cv", loss="likelihood"),
    pdlce.ThresholdingCV(repair="clip"),
    pdlce.BandingCV(repair=True),
    pdlce.NonlinearShrinkage(),
    pdlce.HierarchicalCovariance(),
    CovarianceSelector(loss="likelihood", blend=True),
]


@pytest.mark.parametrize("method", ["pearson", "spearman", "kendall"])
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"missing": "pairwise", "ddof": 1},
        {"entrywise": True, "scale": "covariance", "missing": "pairwise"},
        {"n_factors": 1, "entrywise": True},
        {"assume_centered": True, "sparse_output": True},
    ],
    ids=str,
)
def test_whole_weights_are_repeated_rows(X, method, options):
    X[:, :3] = np.round(X[:, :3])
    if "missing" in options:
        X[np.random.default_rng(1).random(X.shape) < 0.1] = np.nan
    fit = SparseCovariance(0.2, method=method, tol=1e-10, **options)
    repeated = fit.fit(rows := np.repeat(X, COUNTS, axis=0))
    expected = repeated.covariance_, repeated.location_, repeated.score(rows)
    fit.fit(X, sample_weight=COUNTS)
    assert abs(fit.covariance_ - expected[0]).max() < 1e-6
    assert_allclose(fit.location_, expected[1], atol=1e-12)
    assert fit.score(X, sample_weight=COUNTS) == pytest.approx(expected[2], rel=1e-4)


@pytest.mark.parametrize("weights", [None, COUNTS + 0.5])
def test_kendall_by_sorting_equals_kendall_by_products(X, weights, monkeypatch):
    X = np.round(X[:, :6], 1)
    X[np.random.default_rng(1).random(X.shape) < 0.1] = np.nan
    fit = SparseCovariance(0, method="kendall", missing="pairwise")
    expected = fit.fit(X, sample_weight=weights).correlation_
    assert kendall._sorting_is_faster(40_000, 10, 10, False)
    monkeypatch.setattr(kendall, "_sorting_is_faster", lambda *sizes: True)
    assert_allclose(fit.fit(X, sample_weight=weights).correlation_, expected, atol=1e-9)


def test_other_weights_are_numpys_and_have_no_unit(X):
    w = 0.97 ** np.arange(60)
    for factor in (1, 1e-9, 1e9 + 0.1):
        fit = SparseCovariance(0, ddof=1, min_eig=1e-9).fit(X, sample_weight=factor * w)
        assert_allclose(fit.covariance_, np.cov(X.T, aweights=w), atol=1e-10)
    effective = w.sum() ** 2 / (w @ w)
    lam = SparseCovariance().fit(X, sample_weight=w).lam_
    assert lam == pytest.approx(2 * np.sqrt(np.log(20) / effective))


@pytest.mark.parametrize("fit", TUNED, ids=str)
def test_recent_rows_can_count_more(fit):
    now = make_covariance("block", 12, block_size=4)
    X = np.r_[3 * sample(np.eye(12), 150), sample(now, 150, random_state=1)]
    errors = [
        np.linalg.norm(fit.fit(X, sample_weight=w).covariance_ - now)
        for w in (None, 0.965 ** np.arange(300)[::-1])
    ]
    assert errors[1] < errors[0] / 4 and "Effective sample size" in fit.summary()


def test_copies_of_a_row_never_judge_each_other():
    X = np.random.default_rng(0).standard_normal((40, 30))
    weighted = SparseCovarianceCV().fit(X, sample_weight=np.full(40, 10))
    assert_allclose(weighted.covariance_, SparseCovarianceCV().fit(X).covariance_, atol=1e-8)
    assert SparseCovarianceCV().fit(np.repeat(X, 10, axis=0)).lam_ < weighted.lam_ / 3


def test_rows_without_weight_are_not_there(X):
    kept, groups = COUNTS > 0, np.arange(60) // 3
    X[~kept] = np.nan
    expected = SparseCovarianceCV().fit(X[kept], groups=groups[kept])
    fit = SparseCovarianceCV().fit(X, groups=groups, sample_weight=kept)
    assert np.array_equal(fit.covariance_, expected.covariance_)
    places = np.cumsum(kept) - 1
    splits = [[places[rows[kept[rows]]] for rows in split] for split in KFold(3).split(X)]
    fit = SparseCovarianceCV(cv=KFold(3)).fit(X, sample_weight=kept)
    assert np.array_equal(fit.covariance_, SparseCovarianceCV(cv=splits).fit(X[kept]).covariance_)


def test_a_series_of_weights_is_aligned():
    X = named(block_rows(30, 5)).set_index(pd.date_range("2020", periods=30))
    w, fit = pd.Series(np.arange(1.0, 31), X.index), SparseCovariance(0.1)
    expected = fit.fit(X, sample_weight=w).covariance_
    assert np.array_equal(fit.fit(X, sample_weight=w[::-1]).covariance_, expected)
    with pytest.raises(ValueError, match="row labels"):
        fit.fit(X, sample_weight=w.shift(freq="D"))


@pytest.mark.parametrize(
    "weights, message",
    [
        (np.ones(59), "each of the 60 rows"),
        (np.r_[np.ones(59), -1], "-1 at row 59"),
        (np.r_[np.nan, np.ones(59)], "nan at row 0"),
        (np.zeros(60), "zero"),
        (np.eye(60)[0], "too few observations with a weight"),
    ],
)
def test_bad_weights(X, weights, message):
    with pytest.raises(ValueError, match=message):
        SparseCovariance().fit(X, sample_weight=weights)


def test_a_candidate_that_takes_no_weights_is_left_out_with_a_warning(X):
    with pytest.warns(UserWarning, match="takes no sample_weight"):
        fit = CovarianceSelector([LedoitWolf(), SparseCovariance()]).fit(X, sample_weight=COUNTS)
    assert fit.best_name_ == "SparseCovariance"
