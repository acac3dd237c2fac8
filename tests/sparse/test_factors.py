"""The sparse estimators with common factors, as in POET."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from pdlce import SparseCovariance, SparseCovarianceCV
from pdlce.datasets import make_covariance, sample
from tests.helpers import assert_feasible, block_rows, conic_optimum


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
    assert_feasible(getattr(fit, scale + "_"), floor, scale == "correlation")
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


@pytest.mark.parametrize("rule", ["auto", "cv"])
@pytest.mark.parametrize("seed", range(3))
def test_blocks_are_not_taken_for_factors(rule, seed):
    fit = SparseCovarianceCV(n_factors=rule).fit(block_rows(200, 100, 20, seed))
    assert fit.n_factors_ == 0 and fit.loadings_.shape == (100, 0)


def test_tuned_factors_are_found_and_shrunk():
    X = factor_rows(100)
    fit = SparseCovarianceCV(n_factors="cv").fit(X)
    assert fit.n_factors_ == 3 and {0, 3} <= set(fit.factor_results_["n_factors"])
    assert_feasible(fit.correlation_, fit.floors_)
    options = {"n_factors": 3, "shrink_factors": True}
    again = SparseCovariance(fit.lam_, min_eig=fit.floors_, **options).fit(X)
    assert_allclose(again.covariance_, fit.covariance_)
    values = np.linalg.eigvalsh(np.corrcoef(X.T))[::-1]
    loadings = SparseCovariance(**options).fit(X).loadings_ / X.std(axis=0)[:, None]
    assert_allclose((loadings**2).sum(axis=0), values[:3] - 40 / 100 * values[3:].mean())
    with pytest.raises(ValueError, match="n_factors"):
        SparseCovariance(n_factors="cv").fit(X)
