"""Every public docstring is valid numpydoc, matches its object, and has an example that runs."""

import doctest
import inspect
import re

import matplotlib.pyplot as plt
import numpy as np
import pytest
from numpydoc.docscrape import NumpyDocString
from numpydoc.validate import validate

import pdlce
import rbridge
from tests.helpers import block_rows, named

MODULES = [
    pdlce,
    pdlce.datasets,
    pdlce.exceptions,
    pdlce.plot,
    pdlce.sketching,
    pdlce.theory,
    pdlce.tuning,
    rbridge,
]
#: Rules of numpydoc that scikit-learn's own style does not follow either.
STYLE_RULES = {
    "GL01",  # The summary starts on the line of the opening quotes.
    "ES01",  # A summary alone can be enough.
}


def public_names():
    """Each public class and function once, by its shortest name."""
    names = {}
    for module in MODULES:
        for name in module.__all__:
            if callable(getattr(module, name)):
                names.setdefault(getattr(module, name), f"{module.__name__}.{name}")
    return {name: item for item, name in names.items()}


def public_methods():
    """Each public method that pdlce defines once, by the first public class that has it."""
    names = {}
    for name, item in NAMES.items():
        methods = inspect.getmembers(item, inspect.isfunction) if inspect.isclass(item) else []
        for method_name, method in methods:
            if not method_name.startswith("_") and not method.__module__.startswith("sklearn"):
                names.setdefault(method, f"{name}.{method_name}")
    return {name: method for method, name in names.items()}


NAMES = public_names()
METHODS = public_methods()


def is_made_by_pdlce(item):
    """Whether it is a result or an error, whose constructor users have no reason to call."""
    if not inspect.isclass(item):
        return False
    has_settings = hasattr(item, "get_params") or issubclass(item, (pdlce.Penalty, pdlce.ADM))
    return not has_settings


@pytest.mark.parametrize("name", [*NAMES, *METHODS])
def test_numpydoc_finds_no_fault(name):
    """Among much else, this compares the documented parameters with the signature."""
    allowed = set(STYLE_RULES)
    if name in METHODS:
        allowed.add("EX01")  # The class has the example.
    elif is_made_by_pdlce(NAMES[name]):
        allowed.add("PR01")
    assert [error for error in validate(name)["errors"] if error[0] not in allowed] == []


@pytest.mark.parametrize("name", [*NAMES, *METHODS])
def test_the_text_is_complete_and_gives_the_true_defaults(name):
    item = (NAMES | METHODS)[name]
    docstring = inspect.getdoc(item)
    assert "%(" not in docstring
    for documented in NumpyDocString(docstring)["Parameters"]:
        default = inspect.signature(item).parameters[documented.name.lstrip("*")].default
        stated = re.search(r", default=(.+)$", documented.type)
        assert (eval(stated[1]) if stated else inspect.Parameter.empty) == default, documented.name


@pytest.mark.parametrize("name", NAMES)
def test_the_example_prints_what_it_shows(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    test = doctest.DocTestParser().get_doctest(inspect.getdoc(NAMES[name]), {}, name, None, 0)
    report = []
    outcome = doctest.DocTestRunner(optionflags=doctest.NORMALIZE_WHITESPACE).run(
        test, out=report.append
    )
    plt.close("all")
    assert test.examples and not outcome.failed, "".join(report)


def sparse_fits():
    return [
        pdlce.SparseCovariance(0.2, n_factors=1, n_subsamples=2),
        pdlce.LowRankSparseCovariance(),
    ]


#: For each estimator, options that between them give it every attribute that it can have.
ESTIMATORS = {
    "BandingCV": [{"repair": True}],
    "CovarianceSelector": [
        *({"candidates": [winner]} for winner in sparse_fits()),
        {"candidates": sparse_fits(), "blend": True},
    ],
    "HierarchicalCovariance": [{"n_bootstraps": 2}],
    "LowRankSparseCovariance": [{}],
    "NonlinearShrinkage": [{}],
    "SketchedCovariance": [{"A": np.eye(10), "lams": [0.0, 0.1, 9.0], "penalty": "l1"}],
    "SparseCovariance": [{"n_factors": 1, "n_subsamples": 2}],
    "SparseCovarianceCV": [{"n_factors": "cv", "n_subsamples": 2}],
    "TaperingCV": [{"repair": True}],
    "ThresholdingCV": [{"repair": "clip"}],
}


def test_no_estimator_is_left_out():
    assert set(ESTIMATORS) == {
        name for name in pdlce.__all__ if hasattr(getattr(pdlce, name), "fit")
    }


@pytest.mark.parametrize("name", ESTIMATORS)
def test_the_documented_attributes_are_the_real_ones(name):
    estimator_class = getattr(pdlce, name)
    real = set()
    for options in ESTIMATORS[name]:
        fit = estimator_class(**options).fit(named(block_rows(40, 10)))
        candidates = {*dir(estimator_class), *vars(fit)}
        real |= {key for key in candidates if re.fullmatch("[a-z].*_", key) and hasattr(fit, key)}
    entries = NumpyDocString(inspect.getdoc(estimator_class))["Attributes"]
    assert {key for entry in entries for key in entry.name.split(", ")} == real
