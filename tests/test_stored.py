"""What released versions saved must still open. The R side is in test_r_package.py."""

import pickle

import numpy as np
import pytest
from helpers import FIXTURES
from numpy.testing import assert_allclose
from sklearn.base import clone

import pdlce


@pytest.fixture
def stored():
    return pickle.loads((FIXTURES / "stored-0.1/objects.pickle").read_bytes())


@pytest.mark.parametrize("name", ["fixed", "tuned", "thresholding", "tapering", "selector"])
def test_estimators_open_score_and_refit(stored, name):
    estimator, X = stored[name], stored["X"]
    assert estimator.score(X) == pytest.approx(stored["scores"][name])
    assert "Results" in estimator.summary() and clone(estimator).fit(X).covariance_.shape == (8, 8)


def test_a_sketch_opens_and_goes_on(stored):
    sketch = stored["sketch"]
    rows = stored["X"] @ sketch.A.T
    expected = clone(sketch).fit(np.r_[rows, rows[:9]]).covariance_
    assert_allclose(sketch.partial_fit(rows[:9]).covariance_, expected, atol=1e-5)


def test_a_solution_opens_as_a_warm_start(stored):
    solution = stored["solution"]
    again = pdlce.solve(np.corrcoef(stored["X"].T), 0.1, min_eig=0.4, warm_start=solution)
    assert again.objective == pytest.approx(solution.objective, rel=2e-6)
