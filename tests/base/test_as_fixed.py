"""``as_fixed`` gives an estimator that repeats a fit's estimate without tuning."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.base import clone
from sklearn.covariance import LedoitWolf
from sklearn.exceptions import NotFittedError

import pdlce
from pdlce import CovarianceSelector, SparseCovariance, SparseCovarianceCV
from pdlce._base.cross_validated import CrossValidated
from pdlce._estimate.matrices import to_dense_matrix
from pdlce.exceptions import InputError
from tests.helpers import FIXTURES, block_rows
from tests.test_compat import load_fourth, third

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

RNG = np.random.default_rng(0)
X = block_rows(60, 12, block_size=4) + RNG.standard_normal((60, 1))
METADATA = {
    "sample_weight": RNG.uniform(1, 2, 60),
    "groups": np.arange(60) // 2,
    "covariates": RNG.standard_normal(60),
}
ESTIMATORS = [
    SparseCovariance(),
    SparseCovarianceCV(),
    SparseCovarianceCV("hard", min_eig="uniform", scale="covariance", rule="1se"),
    SparseCovarianceCV(min_eig=0.05, n_factors="cv"),
    SparseCovarianceCV(n_factors="auto", cv="sure"),
    SparseCovarianceCV(fdr=0.1, sparse_output=True),
    pdlce.ThresholdingCV(repair="clip", test_size=0.3),
    pdlce.BandingCV(repair=True),
    pdlce.TaperingCV(),
    pdlce.LowRankSparseCovariance(),
    pdlce.NonlinearShrinkage(),
    pdlce.HierarchicalCovariance(5),
    CovarianceSelector([SparseCovarianceCV(), pdlce.BandingCV(repair=True)]),
    CovarianceSelector([SparseCovarianceCV(), pdlce.NonlinearShrinkage()], blend=True),
]


def forbid_tuning(monkeypatch):
    def fail(*args, **kwargs):
        raise AssertionError("The fit was tuned.")

    monkeypatch.setattr(CrossValidated, "_splits", fail)
    monkeypatch.setattr(pdlce.LowRankSparseCovariance, "_tune", fail)
    monkeypatch.setattr(pdlce.SketchedCovariance, "_tune", fail)


def assert_same_estimate(a, b, atol=1e-10):
    assert_allclose(to_dense_matrix(a.covariance_), to_dense_matrix(b.covariance_), atol=atol)


@pytest.mark.parametrize("has_metadata", [False, True])
@pytest.mark.parametrize("estimator", ESTIMATORS, ids=repr)
def test_the_same_data_give_the_same_estimate_without_tuning(estimator, has_metadata, monkeypatch):
    metadata = METADATA if has_metadata else {}
    fit = clone(estimator).fit(X, **metadata)
    forbid_tuning(monkeypatch)
    fixed = pickle.loads(pickle.dumps(clone(fit.as_fixed())))
    with pytest.raises(NotFittedError):
        fixed.as_fixed()
    assert_same_estimate(fixed.fit(X, **metadata), fit)
    assert_same_estimate(fixed.as_fixed().fit(X, **metadata), fit)
    assert "Results" in fixed.summary()


def test_a_blend_keeps_its_weights_on_new_data():
    candidates = {"scad": SparseCovarianceCV(), "shrunk": LedoitWolf()}
    fit = CovarianceSelector(candidates, blend=True, loss="likelihood").fit(X[:30])
    weights = fit.weights_
    assert min(weights.values()) > 0
    expected = weights["shrunk"] * LedoitWolf().fit(X[30:]).covariance_
    expected += weights["scad"] * fit.estimators_["scad"].as_fixed().fit(X[30:]).covariance_
    assert_allclose(fit.as_fixed().fit(X[30:]).covariance_, expected)


def test_the_floors_follow_the_new_data():
    fixed = SparseCovarianceCV(constant="keep").fit(X).as_fixed()
    with_twins = np.c_[X, X[:, 0] + 0.01 * X[::-1, 1], np.ones(60)]
    refit = fixed.fit(with_twins)
    assert refit.correlation_[0, 12] > 0.98 and refit.floors_[0] < refit.floors_[5] / 10


def test_a_sketch_keeps_its_lam(monkeypatch):
    A = pdlce.sketching.gaussian_matrix(4, 5)
    fit = pdlce.SketchedCovariance(A, lams=[0, 0.1, 9]).fit(X[:, :5] @ A.T)
    fixed = fit.as_fixed()
    forbid_tuning(monkeypatch)
    assert_same_estimate(fixed.fit(X[:, :5] @ A.T), fit)


@pytest.mark.parametrize("version", ["0.1", "0.2"])
def test_fits_of_the_first_releases(version, monkeypatch):
    stored = pickle.loads((FIXTURES / f"stored-{version}/objects.pickle").read_bytes())
    forbid_tuning(monkeypatch)
    names = {"tuned", "thresholding", "tapering", "banding", "selector", "blend"} & set(stored)
    assert names
    for name in names:
        # Two solutions within a gap of 1e-6 can differ by about its root.
        assert_same_estimate(stored[name].as_fixed().fit(stored["X"]), stored[name], atol=1e-3)


def test_fits_of_version_0_3():
    for name, (fit, record) in third()["fits"].items():
        if name not in ("latent", "sketch"):  # Their records hold the data in another form.
            refit = fit.as_fixed().fit(record["X"], **record["side"])
            assert getattr(refit, "lam_", None) == getattr(fit, "lam_", None), name
            assert getattr(refit, "weights_", {}).items() <= getattr(fit, "weights_", {}).items()


@pytest.mark.slow
def test_fits_of_version_0_4(monkeypatch):
    stored = load_fourth()
    forbid_tuning(monkeypatch)
    for name, (fit, record) in stored["fits"].items():
        if record["X"] is None:
            continue
        metadata = dict(record["arguments"])
        if name in ("weights", "low rank given"):
            metadata["sample_weight"] = stored["data"]["sample_weight"]
        if name == "hierarchical":
            metadata["groups"] = stored["data"]["groups"]
        again = fit.as_fixed().fit(record["X"], **metadata)
        if fit.missing == "em":
            # EM chooses another model for these data than 0.4 did (see docs/upgrading.md), so only
            # the tuned value carries over.
            assert getattr(again, "lam_", None) == getattr(fit, "lam_", None)
        else:
            # Two solutions within a gap of 1e-6 can differ by about its root, as correlations.
            scale = np.sqrt(np.outer(*[fit.covariance_.diagonal()] * 2))
            difference = to_dense_matrix(again.covariance_ - fit.covariance_)
            assert np.abs(difference / scale).max() < 1e-3, name


@pytest.mark.parametrize(
    ("estimator", "message"),
    [
        (SparseCovariance(min_eig=0.1, floor_multiple=0.5), "only one"),
        (SparseCovariance(floor_multiple=0), "floor_multiple"),
        (pdlce.ThresholdingCV(cv="none"), "lams one value"),
        (pdlce.BandingCV([1, 2], cv="none"), "bandwidths one value"),
        (pdlce.LowRankSparseCovariance(optimism=-1), "optimism"),
        (CovarianceSelector({"a": LedoitWolf()}, blend_weights={"b": 1}), "names are 'a'"),
        (CovarianceSelector({"a": LedoitWolf()}, blend_weights={"a": 0.5}), "sum to 1"),
    ],
)
def test_fixed_values_are_checked(estimator, message):
    with pytest.raises(InputError, match=message):
        estimator.fit(X)
