"""The calls that are tried on a scenario. Each asserts what must hold of its result."""

import traceback
import warnings
from collections import namedtuple
from functools import partial

import numpy as np
import pandas as pd
import scipy.sparse

import pdlce
from pdlce.exceptions import InputError, TooLarge
from tests.combinations.sanity import Implausible, check_variances
from tests.combinations.scenarios import draw_scenario, pick

# These warnings are about other matters, and so excuse no implausible variance.
UNRELATED_WARNINGS = (pdlce.ConstantColumnWarning, pdlce.DependentRowsWarning)
ESTIMATORS = {
    "untuned": pdlce.SparseCovariance,
    "sparse output": partial(pdlce.SparseCovariance, sparse_output=True, n_subsamples=2),
    "tested pairs": partial(pdlce.SparseCovariance, fdr=0.1),
    "factors": partial(pdlce.SparseCovariance, n_factors="auto", entrywise=True),
    "tuned": pdlce.SparseCovarianceCV,
    "tuned by likelihood": partial(pdlce.SparseCovarianceCV, loss="likelihood", cv="kfold"),
    "low rank": pdlce.LowRankSparseCovariance,
    "thresholding": partial(pdlce.ThresholdingCV, repair="clip"),
    "banding": partial(pdlce.BandingCV, repair=True),
    "tapering": partial(pdlce.TaperingCV, repair=True),
    "nonlinear": pdlce.NonlinearShrinkage,
    "hierarchical": partial(pdlce.HierarchicalCovariance, 5),
    "selector": partial(pdlce.CovarianceSelector, n_splits=2),
    "blend": partial(pdlce.CovarianceSelector, n_splits=2, blend=True),
}


def assert_finite(*results):
    for result in results:
        assert np.isfinite(np.asarray(result, float)).all(), "A result is not finite."


def assert_definite(matrix):
    assert_finite(matrix)
    assert np.array_equal(matrix, matrix.T), "The estimate is not symmetric."
    assert (np.diag(matrix) > 0).all(), "A variance is not positive."
    scales = np.diag(matrix) ** -0.5
    assert np.linalg.eigvalsh(matrix * np.outer(scales, scales))[0] > 0, "It is not definite."


def dense(matrix):
    return matrix.toarray() if scipy.sparse.issparse(matrix) else matrix


def check_fit(fit, scenario):
    covariance = dense(fit.covariance_)
    assert_definite(covariance)
    covariates = scenario.metadata.get("covariates")
    assert_finite(fit.location_, fit.sample(2), fit.solve(np.ones(len(covariance))))
    assert_finite(fit.edges()["correlation"], fit.score(scenario.X, covariates=covariates))
    summary = fit.summary()
    if scenario.traits["method"] in ("pearson", "spearman", "kendall"):
        has_note_on_sum = "Common factor kept" in summary or "Variance inflation" in summary
        check_variances(covariance, scenario, check_sum=not has_note_on_sum)


def fit_estimator(make, rng, scenario):
    check_fit(make(**scenario.options).fit(scenario.X, **scenario.metadata), scenario)


def fit_any(rng, scenario):
    """Fit one of the estimators but the two selectors, which take too long to run twice."""
    make = pick(rng, list(ESTIMATORS.values())[:-2])
    return make(**scenario.options).fit(scenario.X, **scenario.metadata)


def as_fixed(rng, scenario):
    check_fit(fit_any(rng, scenario).as_fixed().fit(scenario.X, **scenario.metadata), scenario)


def impute(rng, scenario):
    X = scenario.X
    fit = fit_any(rng, scenario)
    is_hidden = np.isnan(X) | (rng.random(X.shape) < 0.1)
    covariates = scenario.metadata.get("covariates")
    filled, std = fit.impute(np.where(is_hidden, np.nan, X), return_std=True, covariates=covariates)
    assert_finite(filled, std)
    assert np.array_equal(filled[~is_hidden], X[~is_hidden]), "An observed value has changed."
    limits = np.sqrt(fit.covariance_.diagonal()) * (1 + 1e-6)
    assert ((std > 0) == is_hidden).all() and (std <= limits).all(), "An error is out of range."


def validate(rng, scenario):
    make = pick(rng, list(ESTIMATORS.values())[:-2])
    check = pdlce.validate(make(**scenario.options), scenario.X, 3, **scenario.metadata)
    table = check.table()
    has_values = ~np.isnan(scenario.X).all(axis=1)
    if len(table) == len(has_values):
        table = table[has_values & (scenario.metadata.get("sample_weight", 1) > 0)]
        assert table["distance"].between(0, np.inf, "left").all(), "A distance is out of range."
    assert table["p_value"].dropna().between(0, 1).all(), "A p value is out of range."
    check.summary()
    assert 0 < check.risk_ratio() < np.inf, "The risk ratio is out of range."


def check_network(network):
    edges = network.edges()
    if "n" in edges:  # A pair with fewer observations is unknown, of which pdlce warns.
        edges = edges[edges["n"] >= 4]
    assert_finite(edges)
    assert edges[["p_value", "q_value"]].stack().between(0, 1).all(), "A p value is out of range."
    assert (edges.filter(like="correlation").abs() <= 1).all(axis=None), "A correlation exceeds 1."
    assert (edges["low"] <= edges["high"]).all(), "An interval is reversed."
    network.summary()


def discover(rng, scenario):
    X = scenario.X
    variant = pick(rng, [{}, {"partial": True}, {"min_correlation": 0.2}, {"other": X[:, ::-2]}])
    check_network(pdlce.discover(X, 1, **variant, **scenario.options, **scenario.metadata))


def differences(rng, scenario):
    X = scenario.X
    Y = X[:, ::-1]
    metadata = {name: (value, value) for name, value in scenario.metadata.items()}
    paired = pick(rng, [True, False])
    check_network(pdlce.differences(X, Y, 1, paired=paired, **scenario.options, **metadata))


def find_modules(rng, scenario):
    modules = pdlce.find_modules(scenario.X, min_size=2, **scenario.options, **scenario.metadata)
    assert_finite(modules.scores)
    memberships = modules.table().query("module > 0")["membership"]
    assert (memberships.abs() <= 1 + 1e-9).all(), "A membership exceeds 1."
    modules.summary()


def given_matrix(rng, scenario):
    """Repair or threshold the pairwise correlations, which may be indefinite or incomplete."""
    S = pd.DataFrame(scenario.X).corr().to_numpy()
    function = pick(rng, [pdlce.repair, pdlce.solve, pdlce.solve_path, pdlce.threshold])
    if function is pdlce.threshold:
        assert_finite(pdlce.threshold(S, 0.1))
    elif function is pdlce.solve_path:
        for solution in pdlce.solve_path(S, [0.3, 0.1]):
            assert_definite(solution.matrix)
    else:
        assert_definite(np.asarray(function(S, pick(rng, [0, 0.1])).matrix))


def splits_and_loss(rng, scenario):
    X = scenario.X
    groups = scenario.metadata.get("groups")
    rows = scenario.options["rows"]
    cv = pick(rng, ["subsample", "kfold", "reverse_kfold"])
    for train, test in pdlce.tuning.make_splits(X, cv, groups=groups, rows=rows):
        assert len(train) and len(test) and not set(train) & set(test), "A split is not one."
        if groups is not None and rows != "series":
            assert not set(groups[train]) & set(groups[test]), "A group is on both sides."
    loss = pick(rng, ["frobenius", "likelihood"])
    weights = scenario.metadata.get("sample_weight")
    assert_finite(pdlce.tuning.held_out_loss(np.eye(X.shape[1]), X, loss, sample_weight=weights))


def sketch(rng, scenario):
    d = scenario.X.shape[1]
    A = pdlce.sketching.gaussian_matrix(min(d, 8), d)
    fit = pdlce.SketchedCovariance(A, 0.3, tol=1e-3, max_iter=500).fit(scenario.X @ A.T)
    assert_definite(fit.covariance_)


CALLS = {name: partial(fit_estimator, make) for name, make in ESTIMATORS.items()}
FUNCTIONS = [as_fixed, impute, validate, discover, differences, find_modules]
FUNCTIONS += [given_matrix, splits_and_loss, sketch]
CALLS |= {call.__name__: call for call in FUNCTIONS}

Outcome = namedtuple("Outcome", "kind call description")


def run_case(name, seed):
    """Return the outcome of one case, whose kind is "sane", "refused", "warned" or "fault"."""
    rng = np.random.default_rng([seed, *name.encode()])
    scenario = draw_scenario(rng)
    for array in scenario.X, *scenario.metadata.values():
        array.flags.writeable = False

    kind, problem = "sane", ""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        warnings.simplefilter("error", RuntimeWarning)
        try:
            CALLS[name](rng, scenario)
        except (InputError, TooLarge) as error:
            kind, problem = "refused", str(error)
        except Implausible as error:
            excuses = [w.message for w in caught if not issubclass(w.category, UNRELATED_WARNINGS)]
            kind, problem = "warned" if excuses else "fault", f"{error}. {excuses}"
        except Exception as error:
            place = traceback.extract_tb(error.__traceback__)[-1]
            kind, problem = "fault", f"{error!r} at {place.filename}:{place.lineno}"

    traits = {key: value for key, value in scenario.traits.items() if value != "none"}
    option = scenario.options.get("missing", "")
    return Outcome(kind, name, f"Seed {seed}, {name}: {problem}\n    {traits} {option}")
