"""The bundled data and the simulated covariance models."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.stats import f_oneway

from pdlce.datasets import load_srbct, make_covariance, sample


def test_srbct():
    everything, chosen = load_srbct("all"), load_srbct()
    assert everything.data.shape == (63, 2308) and chosen.data.shape == (63, 200)
    assert np.bincount(chosen.target)[1:].tolist() == [8, 23, 12, 20]
    assert_allclose(everything.data[0, :2], [2.167, 0.0873], rtol=1e-5)
    F = f_oneway(*(everything.data[everything.target == k] for k in range(1, 5))).statistic
    picked = [everything.feature_names.index(name) for name in chosen.feature_names]
    assert_allclose(F[picked], np.r_[np.sort(F)[::-1][:40], np.sort(F)[::-1][-160:]])
    assert "Khan" in chosen.DESCR


def test_models():
    assert_allclose(make_covariance("block", 5, block_size=2)[2], [0, 0, 1, 0.8, 0])
    assert_allclose(make_covariance("toeplitz", 3)[0], [1, 0.75, 0.5625])
    assert_allclose(make_covariance("banded", 12)[0, 8:], [0.2, 0.1, 0, 0])
    assert_allclose(make_covariance("polynomial", 3)[0], [1, 0.5, 0.125])
    assert np.linalg.eigvalsh(make_covariance("banded", 400))[0] == pytest.approx(1.5e-4, rel=0.05)
    assert np.linalg.eigvalsh(make_covariance("polynomial", 300, rho=0.599))[0] > 0


def test_samples_have_the_stated_covariance():
    truth = make_covariance("toeplitz", 3)
    assert_allclose(np.cov(sample(truth, 10**5).T), truth, atol=0.02)
    assert_allclose(np.cov(sample(truth, 10**5, df=10).T), truth * 10 / 8, atol=0.04)
