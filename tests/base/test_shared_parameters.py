"""A parameter that estimators and functions share accepts and refuses the same values in each."""

import inspect

import numpy as np
import pytest

import pdlce
from pdlce.exceptions import InputError
from tests.helpers import block_rows

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

X = block_rows(30, 4, block_size=2)
S = np.corrcoef(X, rowvar=False)

#: Each estimator, with the arguments that it needs or that keep its fit short.
ESTIMATORS = {
    pdlce.BandingCV: {},
    pdlce.CovarianceSelector: {"candidates": [pdlce.NonlinearShrinkage()]},
    pdlce.HierarchicalCovariance: {},
    pdlce.LowRankSparseCovariance: {},
    pdlce.NonlinearShrinkage: {},
    pdlce.SketchedCovariance: {"A": np.eye(4), "lam": 0.1},
    pdlce.SparseCovariance: {},
    pdlce.SparseCovarianceCV: {"min_eig": 0.01},
    pdlce.TaperingCV: {},
    pdlce.ThresholdingCV: {},
}
#: Each function, with its positional arguments.
FUNCTIONS = {
    pdlce.datasets.sample: (S, 5),
    pdlce.differences: (X[:15], X[15:]),
    pdlce.discover: (X,),
    pdlce.find_modules: (X,),
    pdlce.repair: (S,),
    pdlce.sketching.gaussian_matrix: (3, 4),
    pdlce.sketching.sparse_matrix: (4, 8),
    pdlce.solve: (S, 0.1),
    pdlce.solve_path: (S, [0.1]),
    pdlce.solve_sketch: (S, np.eye(4), 0.1),
    pdlce.threshold: (S, 0.1),
    pdlce.tuning.held_out_loss: (S, X),
    pdlce.tuning.make_splits: (X,),
}

ACCEPTED = {
    "assume_centered": [False, np.True_],
    "constant": ["keep"],
    "ddof": [0, 1, np.int64(2)],
    "fdr": [0.1],
    "max_iter": [500, np.int64(500)],
    "method": ["pearson", "spearman", "kendall"],
    "min_eig": [0.01],
    "missing": ["pairwise", "em"],
    "n_jobs": [None, -1, np.int64(1)],
    "n_splits": [3],
    "penalty": ["l1", pdlce.MCP()],
    "random_state": [None, 0, np.random.default_rng(0), np.random.RandomState(0)],
    "rows": ["series"],
    "rule": ["1se"],
    "scale": ["covariance"],
    "test_size": [0.3],
    "tol": [1e-4],
    "verbose": [False, np.True_, 0, 2],
}
REFUSED = {
    "assume_centered": [1, "no", None],
    "constant": ["unknown", None],
    "ddof": [-1, 0.5, True, None, "1"],
    "fdr": [0, 1.5, "0.1", True],
    "max_iter": [0, 1.5, True, None],
    "method": ["Pearson", 1, None],
    "min_eig": [0, -1, "unknown", np.nan],
    "missing": ["unknown", True, None],
    "n_jobs": [0, 1.5, "2"],
    "n_splits": [0, 2.5, None],
    "penalty": ["unknown", None],
    "random_state": [-1, 1.5, "seed"],
    "rows": ["unknown", None],
    "rule": ["unknown", None],
    "scale": ["unknown", None],
    "test_size": [0, 1.5, "0.3"],
    "tol": [0, -1, np.nan, "0.001", True, None],
    "verbose": ["yes", 1.5],
}

#: Ways of treating missing values that an estimator or function does not offer, and refuses.
UNSUPPORTED_MISSING = {
    pdlce.HierarchicalCovariance: "pairwise",
    pdlce.LowRankSparseCovariance: "pairwise",
    pdlce.NonlinearShrinkage: "pairwise",
    pdlce.differences: "em",
}


def call(target, parameter, value):
    if target in FUNCTIONS:
        return target(*FUNCTIONS[target], **{parameter: value})
    # SketchedCovariance solves only when its estimate is read.
    return target(**{**ESTIMATORS[target], parameter: value}).fit(X).covariance_


def cases(parameters):
    """Each parameter, with each estimator or function that takes it."""
    return [
        (parameter, target)
        for parameter in parameters
        for target in [*ESTIMATORS, *FUNCTIONS]
        if parameter in inspect.signature(target).parameters
    ]


def test_every_public_estimator_is_covered():
    public = [getattr(pdlce, name) for name in pdlce.__all__]
    assert {each for each in public if hasattr(each, "fit")} == set(ESTIMATORS)


@pytest.mark.parametrize(("parameter", "target"), cases(ACCEPTED))
def test_a_valid_value_is_accepted(parameter, target):
    for value in ACCEPTED[parameter]:
        if parameter == "missing" and UNSUPPORTED_MISSING.get(target) == value:
            with pytest.raises(InputError, match="missing"):
                call(target, parameter, value)
        else:
            assert call(target, parameter, value) is not None


@pytest.mark.parametrize(("parameter", "target"), cases(REFUSED))
def test_an_invalid_value_is_refused_by_the_name_of_its_parameter(parameter, target):
    for value in REFUSED[parameter]:
        with pytest.raises(InputError, match=parameter):
            call(target, parameter, value)
