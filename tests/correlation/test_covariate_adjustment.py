"""Covariates are regressed out before the correlations are taken."""

import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy.stats import multivariate_normal
from sklearn.base import clone
from sklearn.covariance import LedoitWolf

import pdlce
from pdlce import DependentRowsWarning, SparseCovariance
from pdlce._correlation.regression import least_squares
from pdlce._data.rows import Rows
from tests.helpers import ASSORTED_ESTIMATORS, block_rows


@pytest.mark.parametrize("method", ["spearman", "kendall"])
@pytest.mark.parametrize("limit", [-0.5, 0.25, 1])
@pytest.mark.parametrize("kind", ["batch", "number without effect"])
def test_rank_methods_take_out_covariates_under_ties(method, limit, kind):
    rng = np.random.default_rng(0)
    batch, z = rng.integers(2, size=1500), rng.standard_normal((1500, 10))
    covariate = batch.astype(str) if kind == "batch" else rng.standard_normal(1500)
    X = np.maximum(z + 1.5 * (batch[:, None] - 0.5) * (kind == "batch"), limit)
    found = SparseCovariance(0, method=method).fit(X, covariates=covariate).correlation_
    # Chance gives at most π/2√n, for Kendall on two levels, and 45 pairs know that within a third.
    assert np.sqrt(np.mean(found[np.triu_indices(10, 1)] ** 2)) < 4 / 3 * np.pi / 2 / 1500**0.5


@pytest.mark.parametrize("method", ["spearman", "kendall"])
@pytest.mark.parametrize("decimals", [0, 9])
def test_frequencies_equal_repeated_rows_with_a_covariate(method, decimals):
    rng = np.random.default_rng(0)
    t, counts = rng.standard_normal(100), np.where(np.arange(100) < 30, 8, 1)
    X = (rng.standard_normal((100, 5)) * np.sqrt(counts)[:, None] + t[:, None]).round(decimals)
    counting = SparseCovariance(0, method=method, rows="frequencies")
    counting.fit(X, sample_weight=counts, covariates=t)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DependentRowsWarning)
        repeated = SparseCovariance(0, method=method).fit(
            X.repeat(counts, 0), covariates=t.repeat(counts)
        )
    assert_allclose(counting.covariance_, repeated.covariance_, atol=1e-6)


def test_each_column_is_regressed_on_its_observed_rows():
    rng = np.random.default_rng(0)
    X, w, design = (
        rng.standard_normal((40, 3)),
        rng.uniform(1, 2, 40),
        np.eye(10)[np.arange(40) // 4],
    )
    X[0, 0] = X[:5, 1] = np.nan
    rows = Rows(X, w, covariates=design)
    means, ranks = least_squares(rows, np.zeros(3))
    for x, fitted in zip(X.T, means.at(rows).T, strict=True):
        seen, roots = ~np.isnan(x), np.sqrt(w)[:, None]
        effects = np.linalg.lstsq((design * roots)[seen], (x[:, None] * roots)[seen], rcond=None)[0]
        assert_allclose(fitted[seen], design[seen] @ effects.ravel(), atol=1e-10)
    assert list(ranks) == [9, 8, 9]


@pytest.mark.filterwarnings("error::pdlce.DependentRowsWarning")
@pytest.mark.parametrize("missing_rate", [0, 0.1])
@pytest.mark.parametrize("weighted", [False, True])
def test_covariates_leave_the_residuals_of_least_squares(missing_rate, weighted):
    rng = np.random.default_rng(0)
    Z = pd.DataFrame(
        {
            "age": rng.uniform(20, 80, 90),
            "site": rng.choice(list("abc"), 90),
            "ill": rng.random(90) < 0.5,
        }
    )
    design = sm.add_constant(pd.get_dummies(Z, drop_first=True).astype(float))
    X = block_rows(90, 4, 2) + design.to_numpy() @ rng.standard_normal((5, 4))
    X[rng.random(X.shape) < missing_rate] = np.nan
    w = rng.uniform(0.5, 2, 90) if weighted else np.ones(90)
    fits = [sm.WLS(x, design, w, missing="drop").fit() for x in X.T]
    residuals = X - np.column_stack([each.predict(design) for each in fits])
    fit = SparseCovariance(0, missing="pairwise").fit(X, covariates=Z, sample_weight=w)
    assert_allclose(
        fit.correlation_, clone(fit).fit(residuals, sample_weight=w).correlation_, atol=1e-10
    )
    if not missing_rate and not weighted:
        assert_allclose(fit.covariance_, residuals.T @ residuals / (90 - 4))
        stored, density = (
            pickle.loads(pickle.dumps(fit)),
            multivariate_normal(cov=fit.covariance_).logpdf,
        )
        assert stored.score(X[:9], covariates=Z.iloc[:9, ::-1]) == pytest.approx(
            density(residuals[:9]).mean()
        )


@pytest.mark.filterwarnings("error::pdlce.DependentRowsWarning")
@pytest.mark.parametrize(
    "estimator", [*ASSORTED_ESTIMATORS, pdlce.CovarianceSelector([LedoitWolf()])], ids=str
)
def test_the_size_of_an_effect_changes_nothing(estimator):
    rng, X = np.random.default_rng(0), block_rows(90, 10)
    batch = rng.integers(3, size=90)
    shifted = X + 20 * rng.standard_normal((3, 10))[batch]
    first, second = (clone(estimator).fit(x, covariates=batch.astype(str)) for x in (X, shifted))
    assert abs(first.correlation_ - second.correlation_).max() < 0.02
    assert first.score(X, covariates=batch.astype(str)) == pytest.approx(
        second.score(shifted, covariates=batch.astype(str)), abs=0.1
    )


@pytest.mark.filterwarnings("error::pdlce.DependentRowsWarning")
def test_an_outlier_does_not_leak_through_covariates_into_ranks():
    rng, X = np.random.default_rng(0), block_rows(120, 10)
    batch, spoilt = rng.choice(list("abcd"), 120), X.copy()
    spoilt[0] = 1e6
    clean, fit = (
        SparseCovariance(0, method="kendall").fit(x, covariates=batch) for x in (X, spoilt)
    )
    assert np.abs(clean.correlation_ - fit.correlation_).max() < 0.08


@pytest.mark.parametrize("counts", [[2, 3], [2, 3, 4, 0]], ids=["two visits", "one or two"])
def test_a_robust_scale_does_not_collapse_when_covariates_can_fit_half_of_the_weight(counts):
    rng = np.random.default_rng(0)
    subjects = np.arange(400) // 2
    X = rng.normal(size=(400, 5)) + rng.normal(size=(200, 5))[subjects]
    metadata = {"covariates": subjects.astype(str), "sample_weight": np.resize(counts, 400)}
    robust, ordinary = (
        SparseCovariance(method=method, rows="frequencies").fit(X, **metadata).covariance_
        for method in ("spearman", "pearson")
    )
    assert_allclose(robust.diagonal(), ordinary.diagonal(), rtol=0.5)  # Three standard errors.
