"""The search along a grid of λ, and the rules that choose from it."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.covariance import LedoitWolf

from pdlce import SparseCovarianceCV
from pdlce.datasets import make_covariance, sample
from tests.helpers import block_rows


def test_the_search_stops_early_at_the_minimum_of_the_whole_grid():
    X = block_rows(100, 60)
    walked = SparseCovarianceCV(min_eig=1e-3).fit(X)
    lams = walked.cv_results_["lam"]
    assert lams[-1] < walked.lam_ < lams[0] and len(lams) < 25
    whole = SparseCovarianceCV(lams=lams[0] * 0.88 ** np.arange(50), min_eig=1e-3).fit(X)
    assert len(whole.cv_results_["lam"]) == 50 and whole.lam_ == pytest.approx(walked.lam_)


def test_the_search_goes_as_far_as_the_data_require():
    dense = sample(make_covariance("block", 4, rho=0.5), 5000)
    assert SparseCovarianceCV("l1").fit(dense).lam_ < 0.02
    noise = sample(np.eye(30), 200)
    kept = SparseCovarianceCV().fit(noise).correlation_ - np.eye(30)
    assert np.linalg.norm(kept) < np.linalg.norm(np.corrcoef(noise.T) - np.eye(30)) / 4


def test_a_minimum_at_the_edge_of_a_given_grid_warns(X):
    with pytest.warns(UserWarning, match="0.6, is at the edge.*smaller"):
        SparseCovarianceCV(lams=[0.6, 0.7]).fit(X)


def test_the_one_standard_error_rule(X):
    fit = SparseCovarianceCV(rule="1se").fit(X)
    table = pd.DataFrame(fit.cv_results_).set_index("lam")
    splits = table.filter(like="split")
    assert_allclose(table["std_error"], splits.sem(axis=1))
    best = table["mean_loss"].idxmin()
    within = table.index[table["mean_loss"] <= table["mean_loss"][best] + table["std_error"][best]]
    assert (fit.lam_min_, fit.lam_) == (best, within.max())


@pytest.mark.parametrize("model", ["block", "toeplitz", "banded"])
def test_the_default_is_safe_to_invert(model):
    truth = make_covariance(model, 100)
    X, fresh = sample(truth, 200), sample(truth, 1000, random_state=1)
    fit = SparseCovarianceCV().fit(X)
    assert fit.min_eig_ in fit.floor_results_["min_eig"] and fit.min_eig_ >= 1e-3
    assert -fit.score(fresh) <= -LedoitWolf().fit(X).score(fresh) + 0.05 * 100
