"""The choice of λ under strong correlations, with awkward splits, and by SURE."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import pdlce
from pdlce import SparseCovarianceCV
from pdlce._correlation import STATISTICS
from pdlce._correlation.base import Method
from pdlce._data.rows import Rows
from pdlce._estimate.target import Target, TargetOptions
from pdlce._sparse.standard_errors import EntryErrors
from pdlce._utils.blocks import ALL
from pdlce.datasets import make_covariance, sample
from tests.helpers import block_rows


def error_ratios(estimator, rho, d=50, draws=20):
    truth, ratios = rho + (1 - rho) * np.eye(d), []
    for seed in range(draws):
        X = sample(truth, 80, random_state=seed)
        errors = estimator.fit(X).correlation_ - truth, np.corrcoef(X.T) - truth
        ratios.append(np.linalg.norm(errors[0]) / np.linalg.norm(errors[1]))
    return np.array(ratios)


@pytest.mark.parametrize("rho", [0.8, 0.95])
@pytest.mark.parametrize("options", [{}, {"cv": "sure"}, {"test_size": 2}], ids=str)
@pytest.mark.slow
def test_strong_correlations_everywhere_are_left_alone(rho, options):
    ratios = error_ratios(SparseCovarianceCV(**options), rho)
    assert ratios.mean() <= 1.5 and ratios.max() <= 3


@pytest.mark.parametrize(
    "estimator",
    [
        SparseCovarianceCV(scale="covariance", min_eig=1e-3),
        SparseCovarianceCV(loss="spectral", min_eig=1e-3),
        pdlce.ThresholdingCV(),
        pdlce.ThresholdingCV("l1", scale="covariance"),
        pdlce.TaperingCV(),
        pdlce.CovarianceSelector([pdlce.SparseCovariance(lam) for lam in (0.3, 0.1)]),
        pdlce.SketchedCovariance(np.eye(12)),
    ],
    ids=lambda estimator: repr(estimator)[:40],
)
@pytest.mark.slow
def test_the_other_estimators_leave_strong_correlations_alone(estimator):
    assert error_ratios(estimator, 0.95, d=12, draws=10).max() <= 3


def test_the_strongest_genes_keep_their_size():
    X = pdlce.datasets.load_srbct().data
    assert SparseCovarianceCV().fit(X).edges()["correlation"][:3].min() > 0.9


@pytest.mark.parametrize("test_size", [1, 2, 3, 10])
def test_few_held_out_rows_and_columns_constant_in_them(test_size):
    X = np.c_[block_rows(60, 10), np.eye(60)[:, :3]]
    fit = SparseCovarianceCV(test_size=test_size, n_splits=10).fit(X)
    assert np.isfinite(fit.cv_results_["mean_loss"]).all()
    assert fit.correlation_[0, 1:5].min() > 0.6


def test_the_variance_of_a_correlation_matches_the_gaussian_formula():
    X = sample(make_covariance("toeplitz", 4), 50_000)
    method = Method(STATISTICS["pearson"])
    variances = EntryErrors(Target(method.of(Rows(X)), TargetOptions(method))).variances(ALL, ALL)
    assert_allclose(variances[0, 1:] * len(X), (1 - 0.75 ** np.array([2, 4, 6])) ** 2, rtol=0.05)


@pytest.mark.filterwarnings("ignore:The best of")
@pytest.mark.parametrize("penalty", ["l1", "scad", "hard"])
def test_sure_estimates_the_true_error_on_average(penalty):
    truth, lams = make_covariance("toeplitz", 40), [0.3, 0.15, 0.05]
    estimated, actual = [], []
    for seed in range(20):
        X = sample(truth, 200, random_state=seed)
        fit = SparseCovarianceCV(penalty, lams=lams, cv="sure", min_eig=1e-3, tol=1e-2).fit(X)
        estimated.append(fit.cv_results_["mean_loss"])
        S = np.corrcoef(X.T)
        actual.append([((pdlce.threshold(S, lam, penalty) - truth) ** 2).sum() for lam in lams])
    assert_allclose(np.mean(estimated, axis=0), np.mean(actual, axis=0), rtol=0.15)


def test_sure_needs_no_seed_and_refuses_what_it_cannot_honour(X):
    assert len({SparseCovarianceCV(cv="sure", random_state=k).fit(X).lam_ for k in range(3)}) == 1
    for options in ({"rule": "1se"}, {"loss": "likelihood"}):
        with pytest.raises(ValueError, match="sure"):
            SparseCovarianceCV(cv="sure", **options).fit(X)
    with pytest.raises(ValueError, match="SparseCovarianceCV only"):
        pdlce.BandingCV(cv="sure").fit(X)
