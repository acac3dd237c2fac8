"""Nonlinear shrinkage and the hierarchical estimator."""

import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.covariance import LedoitWolf

from pdlce import CovarianceSelector, HierarchicalCovariance, NonlinearShrinkage
from pdlce.datasets import make_covariance, sample
from tests.helpers import block_rows, relative_error

FORMULAS = ["analytical", "quadratic-inverse"]


@pytest.mark.parametrize("n, d", [(200, 50), (50, 200), (1000, 10)])
def test_the_analytical_formula_agrees_with_nonlinshrink(n, d):
    import nonlinshrink

    X = sample(make_covariance("toeplitz", d), n) * np.linspace(1, 2, d) + 3
    fit = NonlinearShrinkage().fit(X)
    assert not fit.cross_validated_
    assert relative_error(fit.covariance_, nonlinshrink.shrink_cov(X)) < 1e-7


@pytest.mark.parametrize("formula", FORMULAS)
@pytest.mark.parametrize("n", [150, 600])
def test_eigenvalues_come_near_the_true_variances_along_the_sample_eigenvectors(formula, n):
    truth = make_covariance("toeplitz", 300, rho=0.5)
    X = sample(truth, n)
    values, vectors = (np.flip(part, -1) for part in np.linalg.eigh(np.cov(X.T)))
    oracle = (vectors * (truth @ vectors)).sum(axis=0)
    fit = NonlinearShrinkage(formula).fit(X)
    assert not fit.cross_validated_
    assert relative_error(fit.eigenvalues_, oracle) < relative_error(values, oracle) / 4


AWKWARD = {
    "d = n - 1": lambda X: X[:61],
    "d = n": lambda X: X[:60],
    "d = n + 1": lambda X: X[:59],
    "every row twice": lambda X: np.r_[X[:60], X[:60]],
    "wide, with near copies": lambda X: np.r_[X[:30], X[:3].astype(np.float32)],
    "a bootstrap sample": lambda X: X[np.random.default_rng(0).integers(90, size=90)],
}


@pytest.mark.parametrize("formula", FORMULAS)
@pytest.mark.parametrize("block_size", [1, 5])
@pytest.mark.parametrize("case", [*AWKWARD, 40, 61, 300])
def test_it_stays_sound_where_the_formulas_do_not(case, block_size, formula):
    X = block_rows(1300, 60, block_size)
    if case in AWKWARD:
        train, test = AWKWARD[case](X), X[300:]
    else:
        train, test = np.c_[X, X[:, :20]][:case], np.c_[X, X[:, :20]][300:]
    ours, theirs = NonlinearShrinkage(formula).fit(train), LedoitWolf().fit(train)
    assert -ours.score(test) <= -theirs.score(test) + 0.05 * train.shape[1]


@pytest.mark.parametrize("n", [2, 3, 5, 9])
def test_very_few_rows_give_a_definite_estimate(n):
    for estimator in (NonlinearShrinkage(), HierarchicalCovariance()):
        assert np.linalg.eigvalsh(estimator.fit(block_rows(n, 6)).covariance_)[0] > 0


def test_on_the_correlation_scale_units_do_not_matter(X):
    fit, units = NonlinearShrinkage(scale="correlation"), 10.0 ** np.arange(-10, 10)
    assert_allclose(fit.fit(X * units).correlation_, fit.fit(X).correlation_, atol=1e-9)


def test_hierarchies_average_within_the_true_clusters():
    truth = (
        make_covariance("block", 24, block_size=4) + make_covariance("block", 24, block_size=12)
    ) / 2
    X = sample(truth, 100)
    fit = HierarchicalCovariance().fit(X)
    assert relative_error(fit.correlation_, truth) < 0.8 * relative_error(np.corrcoef(X.T), truth)
    assert_allclose(np.diag(fit.covariance_), X.var(axis=0))


def test_shrinkage_warns_when_it_swamps_a_variable_in_small_units():
    X = np.random.default_rng(0).normal(size=(20, 200))
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        NonlinearShrinkage().fit(X)
        X[:, 3] /= 1000
        NonlinearShrinkage(scale="correlation").fit(X)
    with pytest.warns(UserWarning, match=r'variance of column\(s\) 3 by .* scale="correlation"'):
        NonlinearShrinkage().fit(X)


def test_a_selector_can_train_shrinkage_on_a_single_group():
    splits = [(np.arange(10), np.arange(10, 20))]
    selector = CovarianceSelector([NonlinearShrinkage()], cv=splits)
    selector.fit(block_rows(20, 5), groups=np.arange(20) // 10)
    assert np.isfinite(selector.cv_results_["mean_loss"]).all()
