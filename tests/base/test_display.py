"""Showing an object computes nothing large, raises nothing and warns of nothing."""

import inspect
import rlcompleter
import tracemalloc
import warnings

import numpy as np
import pytest
from sklearn.base import BaseEstimator
from sklearn.utils import estimator_html_repr

import pdlce
from tests.helpers import block_rows, indefinite_matrix


def completions(thing):
    return rlcompleter.Completer({"thing": thing}).attr_matches("thing.")


def show(thing):
    """Do what a prompt, a debugger, the Tab key and a notebook do."""
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        repr(thing)
        inspect.getmembers(thing)
        completions(thing)
        if isinstance(thing, BaseEstimator):
            estimator_html_repr(thing)


@pytest.mark.parametrize(
    "estimator",
    [
        pdlce.LowRankSparseCovariance(lam=1, ridge=8.0),
        pdlce.SparseCovariance(0.9, sparse_output=True),
        pdlce.SparseCovariance(0.9),
    ],
    ids=repr,
)
def test_showing_a_large_fit_forms_no_dense_matrix(estimator):
    d = 1000
    show(estimator)  # This also loads what the display needs, which is not to be counted.
    fit = estimator.fit(np.random.default_rng(0).normal(size=(20, d)))
    tracemalloc.start()
    try:
        show(fit)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 8 * d * d / 2
    assert {"thing.covariance_", "thing.precision_"} <= set(completions(fit))
    assert "precision_" not in dir(fit)
    assert fit.precision_.shape == (d, d)
    assert "precision_" in dir(fit)


def test_a_small_fit_lists_what_it_has():
    names = set(dir(pdlce.SparseCovariance().fit(block_rows(30, 10))))
    assert {"covariance_", "correlation_", "precision_", "lam_", "edges"} <= names
    assert "cv_results_" not in names


def test_an_indefinite_estimate_can_be_shown():
    with pytest.warns(pdlce.IndefiniteWarning):
        fit = pdlce.ThresholdingCV("hard", lams=[0.3]).fit(block_rows(10, 30))
    show(fit)
    assert "precision_" not in dir(fit)


@pytest.mark.parametrize("n", [1, 40])
def test_showing_a_sketch_does_not_solve_it(n):
    # Solving would refuse the single observation, and would warn that the floor is too high.
    sketch = pdlce.SketchedCovariance(np.eye(10), 0.1, min_eig=100).fit(block_rows(n, 10))
    show(sketch)
    assert "n_samples_" in dir(sketch)
    assert "covariance_" not in dir(sketch)


def test_the_other_results_can_be_shown():
    X = block_rows(40, 10)
    splits = [(np.arange(25), np.arange(25, 40))]
    candidates = {"a": pdlce.SparseCovariance(np.ones((10, 10)))}
    results = [
        pdlce.CovarianceSelector(candidates, cv=splits).fit(X),
        pdlce.discover(X),
        pdlce.find_modules(X),
        pdlce.repair(indefinite_matrix(5, 0)),
        pdlce.solve(indefinite_matrix(5, 0), 0.1),
    ]
    for result in results:
        show(result)
        assert type(result).__name__ in repr(result)


def test_every_estimator_can_be_shown_before_a_fit():
    classes = [getattr(pdlce, name) for name in pdlce.__all__]
    for cls in classes:
        if isinstance(cls, type) and issubclass(cls, BaseEstimator):
            show(cls(np.eye(3)) if cls is pdlce.SketchedCovariance else cls())
