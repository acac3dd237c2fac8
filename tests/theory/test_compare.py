"""Simulation studies that compare estimators."""

import pickle
import warnings

import joblib
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import scipy.linalg
import scipy.stats
from sklearn.covariance import EmpiricalCovariance, MinCovDet

import pdlce
from pdlce import SparseCovariance
from pdlce.datasets import make_covariance
from pdlce.exceptions import InputError
from pdlce.theory import compare
from tests.helpers import require_rpy2, skip_without_cran_peers

ESTIMATORS = {"sample": EmpiricalCovariance(), "scad": SparseCovariance()}


def blocks(d):
    return make_covariance("block", d, block_size=4)


def without_times(study):
    return study.table().drop(columns="seconds")


def warns_half_the_time(X):
    if X[0, 0] > 0:
        warnings.warn(f"It starts with {X[0, 0]:.3f}.", pdlce.IndefiniteWarning, stacklevel=1)
    return np.cov(X.T)


@pytest.fixture(scope="module")
def study():
    return compare(ESTIMATORS, blocks, n=[12, 60], d=[8, 16], n_draws=4)


def test_the_metrics_have_their_closed_forms():
    truth = scipy.linalg.block_diag([[2, 1], [1, 2]], [[2, 1], [1, 2]])
    estimate = np.array([[2, 1, 0.5, 0], [1, 2, 0, 0], [0.5, 0, 2, 0], [0, 0, 0, 2]])
    line = compare({"fixed": lambda X: estimate}, truth, n=5, n_draws=1).table().iloc[0]
    assert " ".join(line.index) == (
        "estimator n d draw frobenius spectral stein tpr fpr definite seconds"
    )
    ratios = scipy.linalg.eigvalsh(estimate, truth)
    assert line["frobenius"] == pytest.approx(np.sqrt(2.5 / 20))
    assert line["spectral"] == pytest.approx(np.sqrt(1.25) / 3)
    assert line["stein"] == pytest.approx((ratios - np.log(ratios) - 1).sum())
    assert (line["tpr"], line["fpr"], line["definite"]) == (0.5, 0.25, True)


def test_the_sample_covariance_has_its_known_risk():
    truth = blocks(8)
    squared = {"squared": lambda fit, truth: ((fit - truth) ** 2).sum()}
    study = compare({"s": lambda X: np.cov(X.T)}, truth, n=21, n_draws=400, metrics=squared)
    found = study.means("squared").iloc[0]
    wishart = ((truth**2).sum() + np.trace(truth) ** 2) / 20
    assert abs(found["mean"] - wishart) < 3 * found["std_error"]


def test_t_data_have_the_models_covariance_and_heavy_tails():
    seen = []
    estimators = {"s": lambda X: seen.append(X) or np.cov(X.T)}
    study = compare(estimators, blocks(4), n=100_000, n_draws=1, df=10)
    assert study.table()["frobenius"][0] < 0.02
    assert scipy.stats.kurtosis(seen[0]).mean() == pytest.approx(6 / (10 - 4), abs=0.2)


def test_a_singular_estimate_is_not_definite_and_the_summary_says_so(study):
    table = study.table()
    is_singular = (table["estimator"] == "sample") & (table["n"] <= table["d"])
    assert table["definite"].equals(~is_singular) and np.isinf(table["stein"]).equals(is_singular)
    assert "Some estimates of 'sample' are not positive definite" in study.summary("stein")


def test_the_differences_are_those_of_a_paired_t_test(study):
    fits = study.table().query("n == 60 and d == 16").groupby("estimator")["spectral"]
    paired = scipy.stats.ttest_rel(fits.get_group("sample"), fits.get_group("scad"))
    line = study.means("spectral", baseline="scad").set_index(["estimator", "n", "d"])
    line = line.loc["sample", 60, 16]
    assert line["difference"] / line["difference_std_error"] == pytest.approx(paired.statistic)
    assert line["std_error"] == pytest.approx(fits.sem()["sample"])

    # This is the textbook's form of the delta method for a ratio.
    a, b = fits.mean()
    gradient = np.array([1 / b, -a / b**2])
    covariance = np.cov(fits.get_group("sample"), fits.get_group("scad")) / 4
    assert line["ratio"] == pytest.approx(a / b)
    assert line["ratio_std_error"] == pytest.approx(np.sqrt(gradient @ covariance @ gradient))


def test_a_draw_depends_on_nothing_else_in_the_study(study):
    def spoil(X):
        X[:] = 0
        return np.eye(16)

    estimators = {"spoil": spoil, "scad": SparseCovariance()}
    part = compare(estimators, blocks(16), n=60, n_draws=2, first_draw=2)
    expected = without_times(study).query("estimator == 'scad' and n == 60 and d == 16")
    found = without_times(part).query("estimator == 'scad'")
    assert found.to_numpy().tolist() == expected.to_numpy()[2:].tolist()
    assert not hasattr(ESTIMATORS["scad"], "covariance_")

    other = compare(ESTIMATORS, blocks(16), n=60, n_draws=1, random_state=1).table()
    assert not other["frobenius"].isin(study.table()["frobenius"]).any()


def test_an_unseeded_estimator_is_seeded():
    state = np.random.get_state()[2]  # noqa: NPY002
    first, second = (compare({"mcd": MinCovDet()}, blocks(4), n=30, n_draws=1) for _ in range(2))
    assert without_times(first).equals(without_times(second))
    assert np.random.get_state()[2] == state  # noqa: NPY002


@pytest.mark.parametrize("backend", ["threading", pytest.param("loky", marks=pytest.mark.slow)])
def test_results_and_warnings_do_not_depend_on_the_backend(backend):
    def run():
        estimators = {"scad": SparseCovariance(), "noisy": warns_half_the_time}
        with pytest.warns(pdlce.IndefiniteWarning, match="'noisy' warned in . of 6 fits") as caught:
            study = compare(estimators, n=40, d=160, n_draws=6)
        return without_times(study).to_numpy().tolist(), [str(each.message) for each in caught]

    expected = run()
    settings = (list(warnings.filters), warnings.showwarning)
    with joblib.parallel_config(backend, n_jobs=2):
        assert run() == expected
    assert len(expected[1]) == 1 and (warnings.filters, warnings.showwarning) == settings


@pytest.mark.r
@pytest.mark.slow
def test_the_wrappers_of_r_packages_are_estimators():
    require_rpy2()
    skip_without_cran_peers()
    import rbridge

    estimators = {
        "sample": EmpiricalCovariance(),
        "all bands": rbridge.BandChol(7),
        "pdsoft.cv": rbridge.PDSoftCV([0.1, 0.3], n_splits=2),
        "regular.CV": rbridge.RegularCV("Banding", grid=[1, 3]),
    }
    errors = compare(estimators, blocks, n=50, d=8, n_draws=2).means()["mean"]
    assert errors[1] == pytest.approx(errors[0]) and (errors < 0.5).all()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"estimators": [SparseCovariance()]}, "must be a dict"),
        ({"estimators": {"a": SparseCovariance}}, "'a' must be an object"),
        (
            {"estimators": {"a": SparseCovariance(-1)}},
            "'a' failed on draw 0 of n = 100 and d = 100",
        ),
        ({"estimators": {"a": lambda X: np.eye(3)}}, r"shape \(3, 3\)"),
        ({"estimators": {"a": lambda X: np.eye(100) * np.nan}}, "'a' failed"),
        ({"model": "blocks"}, "model must be"),
        ({"model": np.ones((3, 3))}, "positive definite"),
        ({"model": np.eye(3), "d": 4}, "matrix of 3 variables"),
        ({"model": lambda d: np.eye(3)}, "must have 100 variables"),
        ({"n": []}, "at least one value"),
        ({"n": 1.5}, "n must be an integer"),
        ({"df": 2}, "df"),
        ({"metrics": {"stein": max}}, "already"),
        ({"random_state": -1}, "random_state"),
    ],
)
def test_bad_input_is_named(arguments, message):
    with pytest.raises(InputError, match=message):
        compare(**{"estimators": ESTIMATORS} | arguments)


def test_undefined_figures_are_explained():
    study = compare(ESTIMATORS, "toeplitz", n=30, d=5, n_draws=1)
    assert "nan" not in str(study).lower()
    assert "no standard errors" in str(study) and "fpr is not defined" in str(study)
    with pytest.raises(InputError, match="baseline must be one of 'sample', 'scad'"):
        study.summary(baseline="l1")
    with pytest.raises(InputError, match="metric must be one of"):
        study.plot("n")


def test_a_study_pickles_without_its_functions_or_a_private_name():
    study = compare({"s": lambda X: np.cov(X.T)}, lambda d: np.eye(d), n=9, d=3, n_draws=2)
    stored = pickle.dumps(study)
    assert b"pdlce.theory._" not in stored
    pd.testing.assert_frame_equal(pickle.loads(stored).table(), study.table())


def test_the_plot_shows_the_means_in_a_panel_for_each_d(study):
    _, wide = pdlce.plot.comparison(study, "stein")
    expected = study.table().query("d == 16 and estimator == 'scad'").groupby("n")["stein"].mean()
    assert wide.containers[1].lines[0].get_ydata() == pytest.approx(expected.to_numpy())
    assert wide.get_legend_handles_labels()[1] == ["sample (partly infinite)", "scad"]
    with pytest.raises(InputError, match="choose d"):
        study.plot(ax=wide)
    assert study.plot(d=8).get_title() == "d = 8"
    assert compare(ESTIMATORS, n=30, d=[4, 8], n_draws=2).plot().get_xlabel() == "Variables, d"
    points = compare(ESTIMATORS, n=30, d=4, n_draws=2).plot()
    assert [label.get_text() for label in points.get_yticklabels()] == list(ESTIMATORS)
    plt.close("all")
