"""A user's subclass may fix some parameters in an ``__init__`` of its own."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from sklearn.base import clone

import pdlce
from tests.helpers import block_rows

X = block_rows(40, 10)
CASES = [
    (pdlce.SparseCovariance, {"lam": 0.2, "penalty": "mcp"}),
    (pdlce.SparseCovarianceCV, {"rule": "1se", "min_eig": 0.1}),
    (pdlce.LowRankSparseCovariance, {"lam": 0.3, "ridge": 8.0}),
    (pdlce.ThresholdingCV, {"repair": "clip"}),
    (pdlce.BandingCV, {"repair": True}),
    (pdlce.NonlinearShrinkage, {"scale": "correlation"}),
    (pdlce.HierarchicalCovariance, {"n_bootstraps": 3}),
    (pdlce.CovarianceSelector, {"candidates": [pdlce.SparseCovariance()], "n_splits": 2}),
    (pdlce.SketchedCovariance, {"A": np.eye(10), "lam": 0.1}),
]


def subclass_of(base, parameters):
    class Fixed(base):
        def __init__(self):
            super().__init__(**parameters)

    return Fixed


@pytest.mark.parametrize(("base", "parameters"), CASES)
def test_a_subclass_fits_like_its_base(base, parameters):
    fit = clone(subclass_of(base, parameters)()).fit(X)
    expected = base(**parameters).fit(X)
    assert_array_equal(fit.covariance_, expected.covariance_)
    assert fit.summary().splitlines()[1:] == expected.summary().splitlines()[1:]


@pytest.mark.parametrize(("base", "parameters"), CASES[:-1])
def test_a_subclass_is_a_candidate_like_its_base(base, parameters):
    candidates = [subclass_of(base, parameters)(), base(**parameters)]
    selector = pdlce.CovarianceSelector(candidates, rows="series", n_splits=2).fit(X)
    first, second = selector.cv_results_["mean_loss"]
    assert first == second < np.inf


class Passing(pdlce.SparseCovariance):
    def __init__(self, lam=0.2, **options):
        super().__init__(lam, **options)


def test_options_that_a_subclass_passes_on_survive_a_selector_and_a_pickle():
    selector = pdlce.CovarianceSelector([Passing(penalty="l1")], n_splits=2).fit(X)
    winner = pickle.loads(pickle.dumps(selector.best_estimator_))
    assert winner.penalty == "l1"
    assert_array_equal(winner.covariance_, pdlce.SparseCovariance(0.2, "l1").fit(X).covariance_)


@pytest.mark.parametrize(("base", "parameters"), CASES)
def test_a_subclass_is_refitted_at_its_tuned_values_like_its_base(base, parameters):
    fits = subclass_of(base, parameters)().fit(X), base(**parameters).fit(X)
    found, expected = (fit.as_fixed().fit(block_rows(30, 10, seed=1)) for fit in fits)
    assert_array_equal(found.covariance_, expected.covariance_)
