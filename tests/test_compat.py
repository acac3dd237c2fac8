"""What released versions stored still opens. R's objects are in rbridge/test_r_package.py."""

import gzip
import json
import pickle
import re
import warnings

import numpy as np
import pandas as pd
import pytest
import scipy.sparse
from numpy.testing import assert_allclose, assert_equal
from sklearn.base import clone
from sklearn.exceptions import InconsistentVersionWarning

import pdlce
from pdlce._cli.main import main
from tests.helpers import FIXTURES


@pytest.fixture
def stored():
    return pickle.loads((FIXTURES / "stored-0.1/objects.pickle").read_bytes())


@pytest.mark.parametrize("name", ["fixed", "tuned", "thresholding", "tapering", "selector"])
def test_estimators_open_score_and_refit(stored, name):
    estimator, X = stored[name], stored["X"]
    assert estimator.score(X) == pytest.approx(stored["scores"][name])
    assert "Results" in estimator.summary() and clone(estimator).fit(X).covariance_.shape == (8, 8)


def test_a_sketch_opens_and_still_works(stored):
    sketch = stored["sketch"]
    rows = stored["X"] @ sketch.A.T
    expected = clone(sketch).fit(np.r_[rows, rows[:9]]).covariance_
    assert_allclose(sketch.partial_fit(rows[:9]).covariance_, expected, atol=1e-5)


def test_a_solution_opens_as_a_warm_start(stored):
    solution = stored["solution"]
    again = pdlce.solve(np.corrcoef(stored["X"].T), 0.1, min_eig=0.4, warm_start=solution)
    assert again.objective == pytest.approx(solution.objective, rel=2e-6)


def test_an_earlier_floor_becomes_floors_and_new_parameters_get_their_defaults(stored):
    tuned = stored["tuned"]
    assert tuned.floors_.tolist() == [tuned.min_eig_] * 8
    again = pdlce.SparseCovariance(tuned.lam_, tuned.penalty, min_eig=tuned.floors_)
    assert_allclose(again.fit(stored["X"]).covariance_, tuned.covariance_, atol=1e-3)
    for name in ("tuned", "selector"):
        assert set(stored[name].get_params(deep=False)) == set(type(stored[name])().get_params())
    assert pdlce.plot.cv_curve(tuned).get_ylabel() == "Held-out Frobenius loss"


def test_two_options_give_the_default_of_version_0_1(small):
    recorded = np.load(FIXTURES / "default-0.1.npz")
    fit = pdlce.SparseCovarianceCV(min_eig="uniform", loss="covariance").fit(small)
    assert_allclose([fit.lam_, fit.min_eig_], recorded["lam_and_floor"], rtol=1e-12)
    assert_allclose(fit.cv_results_["mean_loss"], recorded["mean_loss"], rtol=1e-9)
    assert_allclose(fit.covariance_, recorded["covariance"], atol=1e-9)


LATER = ["fixed", "tuned", "discovered", "sparse", "banding", "blend", "nonlinear", "hierarchical"]


@pytest.fixture
def later():
    return pickle.loads((FIXTURES / "stored-0.2/objects.pickle").read_bytes())


@pytest.mark.parametrize("name", LATER)
def test_estimators_of_version_0_2_open_whole(later, name):
    estimator, X = later[name], later["X"]
    assert estimator.score(X) == pytest.approx(later["scores"][name])
    edges = estimator.edges()
    assert_allclose(edges.to_numpy(float), later["edges"][name])
    assert "Results" in estimator.summary() and clone(estimator).fit(X).covariance_.shape == (8, 8)


def test_a_sketch_and_a_solution_of_version_0_2_still_work(later):
    test_a_sketch_opens_and_still_works(later)
    test_a_solution_opens_as_a_warm_start(later)


@pytest.mark.parametrize("version", ["0.1", "0.2", "0.3", "0.4"])
def test_a_stored_summary_gives_its_floors(version, tmp_path):
    path = FIXTURES / f"stored-{version}/summary.json"
    earlier = json.loads(path.read_text())
    arguments = ["--lam", str(earlier["result"]["lam"]), "--min-eig", str(path)]
    assert main(["fit", str(FIXTURES / "small.csv"), "--out", str(tmp_path), *arguments]) == 0
    now = json.loads((tmp_path / "summary.json").read_text())
    assert set(earlier) <= set(now) and set(earlier["result"]) <= set(now["result"])
    assert now["floors"] == earlier.get("floors", [earlier["result"]["min_eig"]] * 40)


def test_the_options_give_the_numbers_of_version_0_2():
    stored = pickle.loads((FIXTURES / "stored-0.2/options.pickle").read_bytes())
    for fit, incomplete in stored["fits"]:
        X, weights = (stored["holed"], stored["weights"]) if incomplete else (stored["X"], None)
        again = clone(fit).fit(X, sample_weight=weights)
        # docs/upgrading.md lists the two choices that tuning may make differently: Spearman's λ
        # with missing values, and the multiple of the floors. Those fits are given 0.2's choices.
        if not (incomplete and fit.method == "spearman"):
            assert getattr(again, "lam_", 0) == pytest.approx(getattr(fit, "lam_", 0)), fit
        if hasattr(fit, "floor_multiple_"):
            again = fit.as_fixed().fit(X, sample_weight=weights)
        assert_allclose(again.location_, fit.location_, err_msg=str(fit))
        assert_allclose(again.covariance_.diagonal(), fit.covariance_.diagonal(), err_msg=str(fit))
        # Two solutions within a gap of 1e-6 can differ by about its root.
        assert abs(again.correlation_ - fit.correlation_).max() < 1e-3, fit
        assert "Results" in fit.summary() and np.isfinite(fit.score(X))
    for name in ("discovered", "selector"):
        assert len(stored[name].to_networkx().edges) == len(stored[name].edges()) >= 12


def third():
    return pickle.loads((FIXTURES / "stored-0.3/objects.pickle").read_bytes())


THIRD = [
    "covariates", "series", "factors", "tested", "kendall", "banding", "nonlinear", "latent",
    "counts", "row sums", "composition", "per million", "shares", "selector", "blend", "sketch",
]  # fmt: skip


@pytest.mark.parametrize("name", THIRD)
def test_fits_of_version_0_3_open_whole_and_can_be_stored_again(name):
    fit, record = third()["fits"][name]
    fit, X = pickle.loads(pickle.dumps(fit)), record["X"]
    if name == "latent":  # Its levels are known by name, even where some are absent.
        columns = zip("uvwxyz", X.T, strict=True)
        X = pd.DataFrame(
            {c: pd.Categorical.from_codes(x + 1, list("_abcd"), True) for c, x in columns}
        )
    assert_allclose(fit.mahalanobis(X, **record["side"]), record["distances"])
    assert_keeps_its_numbers(record["summary"], fit)
    edges = fit.edges().sort_values(["source", "target"], ignore_index=True)
    stored = pd.DataFrame(record["edges"]).sort_values(["source", "target"], ignore_index=True)
    pd.testing.assert_frame_equal(edges, stored, check_dtype=False)
    for attribute, value in record["attributes"].items():
        found = getattr(fit, attribute)
        if np.ndim(value) == 2:
            assert abs(found - value).sum() < 1e-12, attribute
        elif "estimator" not in attribute:
            assert_equal(found, value, attribute)


RENAMED_LABELS = {
    "Effective rows:": "Effective sample size:",
    "No. shuffles:": "No. permutations:",
    "Variables with a pair:": "Connected variables:",
}


def words_by_line(text):
    return [line.split() for line in text.splitlines()]


@pytest.mark.parametrize("name", ["discover", "differences"])
def test_networks_of_version_0_3_open_whole(name):
    network, record = third()["networks"][name]
    expected = record["summary"]
    for old, new in RENAMED_LABELS.items():
        expected = expected.replace(old, new)
    # A label of another length moves the spaces that align the values, and nothing else.
    assert words_by_line(network.summary()) == words_by_line(expected)
    assert network.edges().to_dict("list") == record["edges"]
    assert len(network.to_networkx().edges) == len(record["edges"]["source"])


def load_fourth():
    with warnings.catch_warnings():
        # One selector holds an estimator of scikit-learn's, from the oldest supported version.
        warnings.simplefilter("ignore", InconsistentVersionWarning)
        with gzip.open(FIXTURES / "stored-0.4/objects.pickle.gz") as file:
            return pickle.load(file)


@pytest.fixture(scope="module", params=["as stored", "stored again"])
def fourth(request):
    objects = load_fourth()
    return objects if request.param == "as stored" else pickle.loads(pickle.dumps(objects))


def assert_same_columns(table, recorded):
    """In any order of the lines, since rounding decides that of pairs that are equally strong."""
    keys = list(table.columns[:2])
    tables = [each.sort_values(keys, ignore_index=True) for each in (table, pd.DataFrame(recorded))]
    pd.testing.assert_frame_equal(*tables, check_dtype=False)


def numbers_in(text):
    """The words of a summary may change between releases, but its facts must lose no number."""
    return set(re.findall(r"-?\d[\d.,]*(?:e[-+]\d+)?", str(text).split("Strongest")[0]))


def assert_keeps_its_numbers(stored_summary, fit):
    """Some summaries gave the smallest eigenvalue of the covariances, and not the correlations."""
    lost = numbers_in(stored_summary) - numbers_in(fit.summary())
    eigenvalue = np.linalg.eigvalsh(scipy.sparse.csr_array(fit.covariance_).toarray())[0]
    assert lost <= {f"{eigenvalue:.4g}"}, fit


def test_fits_of_version_0_4_open_whole(fourth):
    assert len(fourth["fits"]) == 48
    for name, (fit, record) in fourth["fits"].items():
        for attribute, value in record["attributes"].items():
            found = getattr(fit, attribute)
            found = found.toarray() if scipy.sparse.issparse(found) else found
            if attribute in ("covariance_", "correlation_", "precision_"):
                assert_allclose(found, value, atol=1e-9, err_msg=f"{name}: {attribute}")
            else:
                assert_equal(found, value, f"{name}: {attribute}")
        edges, recorded = fit.edges(), dict(record["edges"])
        if name.startswith("low rank"):
            # In 0.4, summary() reordered the remainder in place but not its sample correlations.
            found = edges.pop("sample_correlation")
            assert_equal(np.sort(found), np.sort(recorded.pop("sample_correlation")))
        assert_same_columns(edges, recorded)
        assert_keeps_its_numbers(record["summary"], fit)
        if record["X"] is not None:
            distances = fit.mahalanobis(record["X"], **record["arguments"])
            assert_allclose(distances, record["distances"], err_msg=name)


def test_networks_modules_and_repairs_of_version_0_4_open_whole(fourth):
    for network, record in fourth["networks"].values():
        assert_same_columns(network.edges(), record["edges"])
        assert numbers_in(record["summary"]) <= numbers_in(network.summary())
        assert len(network.to_networkx().edges) == len(record["edges"]["source"]) > 0
    for repair, record in fourth["repairs"].values():
        assert_equal(repair.matrix, record["matrix"])
        assert_same_columns(repair.changes(), record["changes"])
        assert "Repair" in repair.summary()
    modules, record = fourth["modules"]
    # Version 0.4 gave a variable without a module the membership 0.
    assert_same_columns(modules.table().fillna(0), record["table"])
    assert_equal(modules.scores.to_numpy(), record["scores"])
    assert "Hubs" in modules.summary()
    assert pdlce.plot.heatmap(modules).get_title() == repr(modules)[len("<Modules: ") : -1]


def test_the_checks_and_warnings_of_version_0_4_open(fourth):
    for check, text in fourth["checks"]:
        assert numbers_in(text) <= numbers_in(check)
    assert fourth["warnings"] == [
        pdlce.ConstantColumnWarning,
        pdlce.DependentRowsWarning,
        pdlce.IndefiniteWarning,
        pdlce.WildCellWarning,
    ]


def test_a_sketch_and_a_solution_of_version_0_4_still_work():
    objects = load_fourth()
    X, sketch = objects["data"]["plain"], objects["fits"]["sketch"][0]
    test_a_sketch_opens_and_still_works({"sketch": sketch, "X": X})
    test_a_solution_opens_as_a_warm_start({"solution": objects["solution"], "X": X})
