"""Ranks, missing cells, entrywise thresholds, factors, known structure and stability."""

import itertools

import numpy as np
import pandas as pd
import pytest
from helpers import assert_promise, block_rows, conic_optimum, named
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import pdlce
from pdlce import SparseCovariance, SparseCovarianceCV
from pdlce.datasets import make_covariance, sample

TRANSFORMS = {
    "pearson": lambda r: r,
    "spearman": lambda r: 2 * np.sin(np.pi / 6 * r),
    "kendall": lambda r: np.sin(np.pi / 2 * r),
}


def with_holes(X, share):
    return np.where(np.random.default_rng(0).random(X.shape) < share, np.nan, X)


@pytest.mark.parametrize(
    "method, share", [("spearman", 0), ("kendall", 0), ("kendall", 0.1), ("pearson", 0.1)]
)
def test_correlations_match_pandas_with_ties_and_holes(method, share):
    X = with_holes(np.round(2 * block_rows(200, 6, block_size=2)) + 1e6, share)
    fit = SparseCovariance(0, method=method, missing="pairwise").fit(X)
    assert_allclose(fit.correlation_, TRANSFORMS[method](pd.DataFrame(X).corr(method)), atol=1e-9)


def test_rank_methods_have_a_robust_scale(X):
    X[0] *= 1e6
    X[:40, 1] = 0
    fit = SparseCovarianceCV(method="kendall").fit(X)
    spread, mad = np.sqrt(np.diag(fit.covariance_)), stats.median_abs_deviation(X, scale="normal")
    assert_allclose(spread[mad > 0], mad[mad > 0])
    assert mad[1] == 0 and spread[1] > 0
    assert_allclose(fit.location_, np.median(X, axis=0))


def test_pairwise_correlations_are_repaired_and_score_marginalises():
    X = with_holes(block_rows(40, 20), 0.3)
    assert np.linalg.eigvalsh(pd.DataFrame(X).corr())[0] < 0
    fit = SparseCovarianceCV(missing="pairwise").fit(X)
    assert_promise(fit.correlation_, fit.floors_)
    expected = [
        stats.multivariate_normal(fit.location_[seen], fit.covariance_[seen][:, seen]).logpdf(
            row[seen]
        )
        for row, seen in zip(X, ~np.isnan(X), strict=True)
    ]
    assert fit.score(X) == pytest.approx(np.mean(expected))


def test_a_pair_that_shares_too_few_rows_is_unobserved(X):
    X[:29, 0] = X[31:, 1] = np.nan
    with pytest.warns(UserWarning, match="1 pair.*'g0' and 'g1'"):
        fit = SparseCovariance(0.8, "l1", missing="pairwise").fit(named(X))
    assert fit.correlation_[0, 1] == 0


@pytest.mark.parametrize("scale", ["correlation", "covariance"])
def test_entrywise_thresholds_follow_cai_and_liu(scale, X):
    X = X * np.linspace(1, 3, 20)
    Z = (X - X.mean(axis=0)) / (X.std(axis=0) if scale == "correlation" else 1)
    products = Z[:, :, None] * Z[:, None, :]
    expected = pdlce.threshold(products.mean(axis=0), 0.4 * products.std(axis=0), "l1")
    fit = SparseCovariance(0.4, "l1", entrywise=True, scale=scale).fit(X)
    assert_allclose(getattr(fit, scale + "_"), expected, atol=1e-12)


def factor_rows(n, d=40):
    loadings = np.random.default_rng(0).standard_normal((d, 3))
    truth = loadings @ loadings.T + make_covariance("block", d, block_size=2, rho=0.5)
    return sample(truth, n)


@pytest.mark.parametrize("floor", [1e-3, 0.4])
@pytest.mark.parametrize("scale", ["correlation", "covariance"])
def test_factors_plus_a_sparse_remainder(scale, floor):
    fit = SparseCovariance(0.25, n_factors="auto", scale=scale, min_eig=floor).fit(factor_rows(100))
    assert fit.n_factors_ == 3
    assert_allclose(fit.covariance_, fit.loadings_ @ fit.loadings_.T + fit.remainder_, atol=1e-12)
    assert_promise(getattr(fit, scale + "_"), floor, scale == "correlation")
    assert np.linalg.eigvalsh(fit.remainder_)[0] > 0
    assert 0 < len(fit.edges()) == np.count_nonzero(np.triu(fit.remainder_, 1)) < 780


def test_the_remainder_is_the_optimum_for_what_the_factors_leave():
    X = factor_rows(30, 8)
    values, vectors = np.linalg.eigh(np.cov(X.T, ddof=0))
    residual = vectors[:, :-2] * values[:-2] @ vectors[:, :-2].T
    fit = SparseCovariance(0.05, "l1", n_factors=2, scale="covariance", min_eig=0.2, tol=1e-10)
    assert_allclose(
        fit.fit(X).remainder_, conic_optimum(residual, 0.05, "l1", 0.2, False)[1], atol=1e-3
    )


def test_noise_has_no_factors():
    fit = SparseCovariance(n_factors="auto").fit(sample(np.eye(40), 100))
    assert fit.n_factors_ == 0 and fit.loadings_.shape == (40, 0)


@pytest.mark.parametrize("kind", [SparseCovariance, SparseCovarianceCV])
def test_known_structure_by_name_position_or_mask(kind, X):
    mask = np.zeros((20, 20), bool)
    mask[1, 0] = True
    labelled = pd.DataFrame(mask, named(X).columns, named(X).columns).iloc[::-1, ::-1]
    fits = [
        kind(zeros=zeros, free=[("g19", 0)]).fit(named(X))
        for zeros in ([("g0", "g1")], [(1, 0)], mask, labelled)
    ]
    for fit in fits:
        assert fit.covariance_[0, 1] == 0 and fit.covariance_[0, 19] != 0
        assert_array_equal(fit.covariance_, fits[0].covariance_)
    with pytest.raises(ValueError, match="both free and zeros"):
        kind(zeros=[(0, 1)], free=[(1, 0)]).fit(X)


def test_known_structure_holds_inside_the_splits(X):
    everything = list(itertools.combinations(range(20), 2))
    fit = SparseCovarianceCV(lams=[0.1, 0.5], zeros=everything).fit(X)
    assert np.ptp(fit.cv_results_["mean_loss"]) == 0


def test_stability_separates_true_edges_from_noise(eager_threads):
    X = block_rows(100, 150)
    fit = SparseCovariance(0.25, n_subsamples=10).fit(X)
    edges = fit.edges()
    true = edges["source"] // 5 == edges["target"] // 5
    assert (edges["frequency"][true] == 1).all() and edges["frequency"][~true].mean() < 0.8
    assert_array_equal(
        fit.stability_, SparseCovariance(0.25, n_subsamples=10, n_jobs=2).fit(X).stability_
    )


@pytest.mark.filterwarnings("ignore:.*count as unobserved")
@pytest.mark.parametrize("seed", range(24))
def test_any_mix_of_options_keeps_the_promise(seed):
    rng = np.random.default_rng(seed)
    choices = {
        "penalty": ["l1", "scad", "hard", "adaptive", "lq"],
        "method": list(TRANSFORMS),
        "scale": ["correlation", "covariance"],
        "loss": ["frobenius", "spectral", "likelihood"],
        "entrywise": [False, True],
        "assume_centered": [False, True],
        "n_factors": [0, 1, "auto"],
        "zeros": [None, [(0, 1)]],
    }
    options = {name: values[rng.integers(len(values))] for name, values in choices.items()}
    X = with_holes(block_rows(rng.integers(10, 40), 8, seed=seed), 0.15 * (seed % 2))
    fit = SparseCovarianceCV(missing="pairwise", **options).fit(X)
    assert_promise(
        getattr(fit, options["scale"] + "_"), fit.floors_, options["scale"] == "correlation"
    )
    assert np.isfinite(fit.cv_results_["mean_loss"]).all() and np.isfinite(fit.score(X))


@pytest.mark.parametrize("rule", ["auto", "cv"])
@pytest.mark.parametrize("seed", range(3))
def test_blocks_are_not_taken_for_factors(rule, seed):
    fit = SparseCovarianceCV(n_factors=rule).fit(block_rows(200, 100, 20, seed))
    assert fit.n_factors_ == 0 and fit.loadings_.shape == (100, 0)


def test_tuned_factors_are_found_and_shrunk():
    X = factor_rows(100)
    fit = SparseCovarianceCV(n_factors="cv").fit(X)
    assert fit.n_factors_ == 3 and {0, 3} <= set(fit.factor_results_["n_factors"])
    assert_promise(fit.correlation_, fit.floors_)
    options = {"n_factors": 3, "shrink_factors": True}
    again = SparseCovariance(fit.lam_, min_eig=fit.floors_, **options).fit(X)
    assert_allclose(again.covariance_, fit.covariance_)
    values = np.linalg.eigvalsh(np.corrcoef(X.T))[::-1]
    loadings = SparseCovariance(**options).fit(X).loadings_ / X.std(axis=0)[:, None]
    assert_allclose((loadings**2).sum(axis=0), values[:3] - 40 / 100 * values[3:].mean())
    with pytest.raises(ValueError, match="n_factors"):
        SparseCovariance(n_factors="cv").fit(X)
