"""``missing="em"`` against closed forms, lavaan and known truths."""

import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.exceptions import ConvergenceWarning

import pdlce
from benchmarks.missing_values import by_lavaan, dropout, late_listings
from pdlce import SparseCovariance, SparseCovarianceCV, discover
from pdlce._correlation import em_statistic
from pdlce._correlation.base import Method
from pdlce._correlation.em import UnrestrictedModel
from pdlce._correlation.em_factors import FactorModel
from pdlce._correlation.pearson import Pearson
from pdlce._data.rows import Rows
from pdlce.exceptions import InputError, TooLarge
from tests.helpers import require_r


def test_one_incomplete_column_has_andersons_estimate():
    X = dropout(500, 2, 0)[0]
    seen = ~np.isnan(X[:, 1])
    slope, intercept = np.polyfit(*X[seen].T, 1)
    variance = X[:, 0].var()
    left = (X[seen, 1] - slope * X[seen, 0]).var()
    fit = SparseCovariance(0, missing="em").fit(X)
    expected = variance * np.outer([1, slope], [1, slope]) + np.diag([0, left])
    assert_allclose(fit.covariance_, expected, atol=1e-3)
    assert fit.location_[1] == pytest.approx(intercept + slope * X[:, 0].mean(), abs=1e-3)


@pytest.mark.r
def test_it_agrees_with_lavaan():
    require_r("lavaan")
    X = dropout(200, 6, 0)[0]
    X[np.random.default_rng(0).random(X.shape) < 0.1] = np.nan
    assert_allclose(SparseCovariance(0, missing="em").fit(X).covariance_, by_lavaan(X), atol=0.01)


@pytest.mark.slow
@pytest.mark.parametrize(
    "estimator",
    [
        SparseCovarianceCV,
        pdlce.NonlinearShrinkage,
        pdlce.LowRankSparseCovariance,
        pdlce.CovarianceSelector,
    ],
)
def test_dropout_biases_no_estimator(estimator):
    X, truth = dropout(4000, 4, 0)
    assert_allclose(estimator(missing="em").fit(X).correlation_, truth, atol=0.06)


def test_intervals_cover_under_dropout():
    errors, covered = [], []
    for seed in range(60):
        X, truth = dropout(400, 4, seed)
        edges = discover(X, 1, missing="em").edges().sort_values(["source", "target"])
        true = truth[edges["source"], edges["target"]]
        errors.append(edges["correlation"].to_numpy() - true)
        covered.append((edges["low"] <= true) & (true <= edges["high"]))
    assert np.abs(np.mean(errors, axis=0)).max() < 0.03 and np.mean(covered) > 0.92


def test_a_wide_table_keeps_its_isolated_pairs_and_controls_the_error_rate():
    rng = np.random.default_rng(0)
    X = rng.standard_normal((100, 300))
    X[:, 1::2] = 0.8 * X[:, ::2] + 0.6 * X[:, 1::2]
    X[rng.random(X.shape) < 0.3] = np.nan
    edges = discover(X, missing="em").edges()
    are_true = edges["source"] // 2 == edges["target"] // 2
    assert are_true.sum() > 135 and are_true.mean() > 0.93
    assert edges["correlation"][are_true].mean() == pytest.approx(0.8, abs=0.04)


def test_a_wide_table_is_right_where_a_factor_decides_what_is_missing():
    rng = np.random.default_rng(0)
    factor = rng.standard_normal((150, 1))
    X = factor + rng.standard_normal((150, 200))
    whole = np.corrcoef(X.T)[100:, :100].mean()
    X[X[:, :100].mean(axis=1) > 0.3, 100:] = np.nan
    found = {
        m: discover(X, 1, missing=m).to_matrix().to_numpy()[100:, :100].mean()
        for m in ("em", "pairwise")
    }
    assert found["em"] == pytest.approx(whole, abs=0.03) and found["pairwise"] < whole - 0.15


def test_weights_and_covariates_act_as_they_do_without_missing_values():
    X, rng = dropout(300, 3, 0)[0], np.random.default_rng(0)
    counts, batch = rng.integers(1, 4, 300), rng.integers(2, size=300)
    fit = SparseCovariance(0, missing="em")
    expected = fit.fit(np.repeat(X, counts, axis=0)).covariance_
    assert_allclose(fit.fit(X, sample_weight=counts).covariance_, expected, atol=1e-3)
    expected = fit.fit(X, covariates=batch).covariance_
    assert_allclose(
        fit.fit(X + 9 * batch[:, None], covariates=batch).covariance_, expected, atol=1e-6
    )


@pytest.mark.parametrize("estimator", [SparseCovarianceCV, pdlce.LowRankSparseCovariance])
def test_held_out_rows_never_fill_training_rows(estimator, monkeypatch):
    counts, fit = [], em_statistic.fit_gaussian_model

    def counting(x, seen, weights, basis):
        counts.append(np.count_nonzero(weights))
        return fit(x, seen, weights, basis)

    monkeypatch.setattr(em_statistic, "fit_gaussian_model", counting)
    estimator(missing="em").fit(late_listings()[150:, :90])
    assert counts.count(100) == 1 and sum(count <= 80 for count in counts) == 5


def test_unsupported_cases_are_reported(monkeypatch):
    X = dropout(200, 4, 0)[0]
    with pytest.raises(ValueError, match='cannot be used with method="kendall"'):
        discover(X, missing="em", method="kendall")
    with pytest.raises(ValueError, match="cannot be used with differences"):
        pdlce.differences(X, X, missing="em")
    with pytest.raises(ValueError, match='use missing="em"'):
        pdlce.NonlinearShrinkage(missing="pairwise").fit(X)
    monkeypatch.setattr("pdlce._correlation.em._MAX_STEPS", 2)
    with pytest.warns(ConvergenceWarning, match="did not converge"):
        discover(X, missing="em")


@pytest.mark.filterwarnings("ignore:.*count as unobserved")
@pytest.mark.parametrize("seed", range(4))
def test_variables_seen_in_few_batches_keep_their_variance_within_batches(seed):
    rng = np.random.default_rng(seed)
    X = rng.standard_normal((48, 80)) + rng.standard_normal((48, 3))[:, np.arange(80) % 3]
    batch = np.arange(48) // 6
    X += 5 * rng.standard_normal((8, 80))[batch]
    for j in range(7):
        X[batch > j, j] = np.nan
    X[:, 7:][rng.random((48, 73)) < 0.15] = np.nan
    em, pairwise = (
        SparseCovariance(0.3, missing=missing).fit(X, covariates=batch.astype(str))
        for missing in ("em", "pairwise")
    )
    ratios = em.covariance_.diagonal() / pairwise.covariance_.diagonal()
    assert em.converged_
    assert ratios.min() > 1 / 3 and ratios.max() < 3
    assert np.median(ratios) == pytest.approx(1, abs=0.05)


def test_a_fit_has_not_converged_unless_em_has(monkeypatch):
    X = dropout(200, 4, 0)[0]
    monkeypatch.setattr("pdlce._correlation.em._MAX_STEPS", 2)
    with pytest.warns(ConvergenceWarning, match="did not converge"):
        fit = SparseCovariance(0.1, missing="em").fit(X)
        network = discover(X, missing="em")
    assert fit.converged_ is False
    assert "EM converged" in fit.summary() and "EM converged" in network.summary()


@pytest.mark.parametrize("variance", [1e107, np.nan])
@pytest.mark.parametrize(
    "model, d, attribute",
    [(UnrestrictedModel, 4, "_covariance"), (FactorModel, 60, "_noise_variances")],
)
def test_a_diverged_iteration_is_an_error_even_if_its_step_is_small(
    model, d, attribute, variance, monkeypatch
):
    take_step = model._step

    def diverge(self):
        take_step(self)
        setattr(self, attribute, getattr(self, attribute) * variance)
        return 0.0

    monkeypatch.setattr(model, "_step", diverge)
    X = np.random.default_rng(0).standard_normal((40, d))
    X[::5, 0] = np.nan
    with pytest.raises(InputError, match="diverged"):
        discover(X, missing="em")


def test_em_that_cannot_fit_in_memory_is_refused_before_it_starts(monkeypatch):
    X = np.random.default_rng(0).standard_normal((1000, 1000))
    X[::7, ::3] = np.nan
    monkeypatch.setenv("PDLCE_MEMORY_GIB", "0.05")
    monkeypatch.delattr(FactorModel, "_initialise")
    with pytest.raises(TooLarge, match="1,000 observations of 1,000 variables needs about"):
        discover(X, missing="em")


@pytest.mark.parametrize("n, d, n_observed", [(1000, 30, 1000), (1000, 30, 40), (30, 800, 30)])
def test_em_uses_no_more_memory_than_it_asks_for(n, d, n_observed, monkeypatch):
    rng = np.random.default_rng(0)
    X = rng.standard_normal((n, d)) + rng.standard_normal((n, 1))
    X[::7, ::3] = X[n_observed:, 1] = np.nan
    requests = []
    monkeypatch.setattr(em_statistic, "require_memory", lambda size, *_: requests.append(size))
    tracemalloc.start()
    Method(Pearson, uses_em=True).of(Rows(X))
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert requests[0] / 3 < peak < requests[0]


@pytest.mark.filterwarnings("ignore:.*observations in common")
@pytest.mark.parametrize("kind", ["three values", "low weights"])
def test_a_rarely_observed_variable_keeps_its_variance(kind):
    X = np.random.default_rng(0).normal(size=(30, 30))
    n_observed = 3 if kind == "three values" else 10
    X[n_observed:, 0] = np.nan
    weights = np.where(np.arange(30) < 10, 1 if kind == "three values" else 0.1, 1)
    fit = pdlce.SparseCovariance(missing="em").fit(X, sample_weight=weights)
    assert 0.5 < fit.covariance_[0, 0] / np.nanvar(X[:, 0]) < 2


def test_the_scale_of_weights_that_are_not_frequencies_does_not_matter():
    rng = np.random.default_rng(0)
    X = rng.standard_normal((20, 1)) + rng.standard_normal((20, 60))
    X[rng.random(X.shape) < 0.1] = np.nan
    whole = np.arange(20) % 3 + 1
    first, second = (
        SparseCovariance(0.4, missing="em").fit(X, sample_weight=weights).covariance_
        for weights in (whole, whole / 2.3)
    )
    assert_allclose(first, second, atol=1e-4)


def test_scattered_missing_values_do_not_make_a_small_sample_look_singular():
    rng = np.random.default_rng(0)
    X = rng.standard_normal((80, 1)) + rng.standard_normal((80, 20))
    complete = np.linalg.eigvalsh(np.corrcoef(X.T))[0]
    X[rng.random(X.shape) < 0.3] = np.nan
    estimate = pdlce.NonlinearShrinkage(missing="em").fit(X).correlation_
    # The true eigenvalue is 0.5, and shrinkage should come closer than the complete sample does.
    assert np.linalg.eigvalsh(estimate)[0] > complete
