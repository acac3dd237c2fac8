"""Series and groups of dependent observations, in variances, splits and subsamples."""

import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.base import clone

from benchmarks import discoveries, rows
from pdlce import SparseCovariance, discover
from pdlce._correlation.base import Method
from pdlce._correlation.pearson import Pearson
from pdlce._data.rows import Rows
from pdlce.tuning import make_splits
from tests.helpers import ASSORTED_ESTIMATORS, assert_feasible, block_rows

pytestmark = pytest.mark.filterwarnings("error::pdlce.DependentRowsWarning")


@pytest.mark.parametrize("kind", ["AR(0.8), n = 500", "20 subjects × 6", "four batches, n = 120"])
def test_tuning_is_near_the_best_threshold(kind):
    ignoring, adjusted, best = np.sum([discoveries.tuned(kind, seed) for seed in range(2)], axis=0)
    assert adjusted <= 1.15 * best < ignoring


def test_a_series_follows_bartletts_formula():
    X = rows.autoregressive(np.random.default_rng(0), 20_000, 0.6)[0][:, ::6]
    statistic = Method(Pearson).of(Rows(X, times=np.arange(len(X))))
    assert statistic.sample_size.inflation == pytest.approx((1 + 0.36) / (1 - 0.36), rel=0.03)


def test_rows_that_only_repeat_their_group_count_once():
    X = block_rows(30, 6, 3)
    statistic = Method(Pearson).of(Rows(X.repeat(4, axis=0), groups=np.arange(30).repeat(4)))
    assert_allclose(119 / statistic.sample_size.inflations(slice(None), slice(None)), 29)


def test_interleaved_series_are_read_within_their_groups():
    X, options = rows.scans(np.random.default_rng(0), 6, 50)
    order = np.arange(300).reshape(6, 50).T.ravel()
    mixed = discover(X[order], rows="series", groups=options["groups"][order])
    pd.testing.assert_frame_equal(mixed.edges(), discover(X, **options).edges())


@pytest.mark.slow
@pytest.mark.parametrize("estimator", ASSORTED_ESTIMATORS, ids=str)
@pytest.mark.parametrize("kind", ["series", "groups", "both"])
def test_every_estimator_honours_dependent_rows(estimator, kind):
    X, options = rows.scans(np.random.default_rng(0), 6, 20)
    X, groups = X[:, :12], None if kind == "series" else options["groups"]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        plain = clone(estimator).fit(X)
        fit = (
            clone(estimator)
            .set_params(rows="independent" if kind == "groups" else "series")
            .fit(X, groups=groups)
        )
    assert_feasible(fit.correlation_, 0)
    assert (fit.covariance_ != plain.covariance_).sum() > 0
    assert fit._fit.row_facts["effective_rows"] < 90 and "Effective sample size" in fit.summary()


def test_splits_of_a_series_are_stretches():
    for options in ({}, {"cv": 4}, {"test_size": 7, "n_splits": 3}):
        held = [test for _, test in make_splits(np.empty((100, 2)), rows="series", **options)]
        assert all((np.diff(test) == 1).all() for test in held)
        assert (held[0][0], held[-1][-1]) == (0, 99)


def test_subsamples_keep_groups_whole():
    X, groups = (
        np.random.default_rng(0).standard_normal((20, 30)).repeat(8, axis=0),
        np.arange(160) // 8,
    )
    fit = SparseCovariance(0.4, n_subsamples=20)
    by_group, by_subject = fit.fit(X, groups=groups).stability_, clone(fit).fit(X[::8]).stability_
    assert_allclose(by_group, by_subject, atol=0.051)
