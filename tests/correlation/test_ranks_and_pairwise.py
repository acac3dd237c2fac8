"""Rank correlations, and pairwise correlations under missing values."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from pdlce import SparseCovariance, SparseCovarianceCV
from pdlce._correlation.base import Method
from pdlce._correlation.spearman import Spearman
from pdlce._data.rows import Rows
from tests.helpers import TRANSFORMS, assert_feasible, block_rows, named, with_missing_values


@pytest.mark.parametrize(
    "method, share", [("spearman", 0), ("kendall", 0), ("kendall", 0.1), ("pearson", 0.1)]
)
def test_correlations_match_pandas_with_ties_and_missing_values(method, share):
    X = with_missing_values(np.round(2 * block_rows(200, 6, block_size=2)) + 1e6, share)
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
    X = with_missing_values(block_rows(40, 20), 0.3)
    assert np.linalg.eigvalsh(pd.DataFrame(X).corr())[0] < 0
    fit = SparseCovarianceCV(missing="pairwise").fit(X)
    assert_feasible(fit.correlation_, fit.floors_)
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


def test_spearmans_bias_is_corrected_at_each_pairs_own_sample_size():
    rng = np.random.default_rng(0)
    X = 0.7**0.5 * rng.standard_normal((30, 60)).repeat(10, axis=1)
    X += 0.3**0.5 * rng.standard_normal(X.shape)
    within_sets = np.kron(np.eye(60), 1 - np.eye(10)) > 0
    complete_mean = np.corrcoef(X.T)[within_sets].mean()
    X[rng.random(X.shape) < 0.5] = np.nan
    statistic = Method(Spearman).of(Rows(X))
    sizes = statistic.rows.joint_sample_size(slice(None), slice(None))
    corrected = statistic.link.without_bias(statistic.correlation(), sizes)
    # At the whole sample's size of 30, the mean would be about 0.04 too low.
    assert np.nanmean(corrected[within_sets]) == pytest.approx(complete_mean, abs=0.02)
