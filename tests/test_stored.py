"""What released versions saved must still open. The R side is in test_r_package.py."""

import json
import pickle

import numpy as np
import pandas as pd
import pytest
from helpers import FIXTURES
from numpy.testing import assert_allclose, assert_equal
from sklearn.base import clone

import pdlce
from pdlce._cli.main import main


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


def test_a_sketch_and_a_solution_of_version_0_2_go_on(later):
    test_a_sketch_opens_and_goes_on(later)
    test_a_solution_opens_as_a_warm_start(later)


@pytest.mark.parametrize("version", ["0.1", "0.2", "0.3"])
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
    for fit, holed in stored["fits"]:
        X, weights = (stored["holed"], stored["weights"]) if holed else (stored["X"], None)
        again = clone(fit).fit(X, sample_weight=weights)
        assert getattr(again, "lam_", 0) == pytest.approx(getattr(fit, "lam_", 0)), fit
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
    assert fit.summary().split("Strongest")[0] == record["summary"].split("Strongest")[0]
    edges = fit.edges().sort_values(["source", "target"], ignore_index=True)
    stored = pd.DataFrame(record["edges"]).sort_values(["source", "target"], ignore_index=True)
    pd.testing.assert_frame_equal(edges, stored, check_dtype=False)
    for attribute, value in record["attributes"].items():
        found = getattr(fit, attribute)
        if np.ndim(value) == 2:
            assert abs(found - value).sum() < 1e-12, attribute
        elif "estimator" not in attribute:
            assert_equal(found, value, attribute)


@pytest.mark.parametrize("name", ["discover", "differences"])
def test_networks_of_version_0_3_open_whole(name):
    network, record = third()["networks"][name]
    assert network.summary() == record["summary"]
    assert network.edges().to_dict("list") == record["edges"]
    assert len(network.to_networkx().edges) == len(record["edges"]["source"])
