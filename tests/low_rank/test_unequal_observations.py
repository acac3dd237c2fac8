"""Low rank plus sparse where weights, groups or covariates make the observations unequal."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from pdlce import LowRankSparseCovariance as LowRank
from pdlce._correlation import STATISTICS
from pdlce._correlation.base import Method
from pdlce._data.rows import Rows
from pdlce._data.units import find_resampling_units
from pdlce._low_rank.sample import Sample

DECAY = 0.94 ** np.arange(1000)[::-1]


def returns_with_a_turbulent_end(seed):
    rng = np.random.default_rng(seed)
    market = 0.5 * rng.normal(size=(1000, 1))
    market[-100:] *= 4
    return market + rng.normal(size=(1000, 30))


@pytest.mark.parametrize("seed", range(3))
def test_a_series_with_decaying_weights_keeps_the_variance_of_a_portfolio(seed):
    X = returns_with_a_turbulent_end(seed)
    fit = LowRank(rows="series").fit(X, sample_weight=DECAY)
    observed = np.cov(X.T, aweights=DECAY, ddof=0).sum()
    assert 0.8 < fit.covariance_.sum() / observed < 1.25


def test_the_stretches_of_a_series_have_about_equal_weight():
    def stretches(weights):
        rows = Rows(np.empty((1000, 0)), weights, times=np.arange(1000))
        return find_resampling_units(rows, 0).codes

    assert np.array_equal(stretches(np.full(1000, 0.1)), np.arange(1000) // 100)
    codes = stretches(DECAY)
    assert (np.diff(codes) >= 0).all()
    # A stretch can miss its tenth by the weight of one observation.
    assert_allclose(np.bincount(codes, DECAY), DECAY.sum() / 10, atol=DECAY.max())


def test_a_group_with_nearly_all_the_weight_is_warned_of():
    with pytest.warns(UserWarning, match="One group has 100% of the total weight"):
        LowRank().fit(
            returns_with_a_turbulent_end(0), sample_weight=DECAY, groups=np.arange(1000) // 100
        )


def test_a_subsample_keeps_the_weighted_correlations_and_the_effective_sample_size():
    X = returns_with_a_turbulent_end(0)
    sample = Sample.of(Method(STATISTICS["pearson"]).of(Rows(X, DECAY)), 0)
    subsample = sample.subsample(250)
    covariance = np.cov(X.T, aweights=DECAY)
    deviations = np.sqrt(covariance.diagonal())
    correlation = covariance / np.outer(deviations, deviations)
    assert_allclose(subsample.variables @ subsample.variables.T, correlation, atol=0.1)
    assert subsample.effective_n == pytest.approx(DECAY.sum() ** 2 / (DECAY @ DECAY), rel=0.05)


@pytest.mark.slow
@pytest.mark.parametrize("subjects", [np.arange(600) // 2, np.arange(600) % 300])
def test_two_visits_of_many_subjects_with_the_subject_as_a_covariate(subjects):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(600, 6)) + rng.normal(size=(600, 1))
    X += 3 * rng.normal(size=(300, 6))[subjects]
    fit = LowRank().fit(X, covariates=subjects.astype(str))
    within = X - np.array([X[subjects == k].mean(axis=0) for k in range(300)])[subjects]
    assert_allclose(fit.covariance_, within.T @ within / 300, atol=0.25)


def test_nearly_all_observations_are_equal():
    X = np.zeros((1000, 3))
    X[[1, 2], 0] = X[[2, 3], 1] = X[5, 2] = 1
    fit = LowRank().fit(X)
    assert_allclose(fit.covariance_.diagonal(), X.var(axis=0), rtol=0.1)
    # Each correlation may be shrunk towards zero, and none may be invented.
    assert (np.abs(fit.correlation_) <= np.abs(np.corrcoef(X.T)) + 0.05).all()
