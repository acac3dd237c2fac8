"""Tables on which a method or a warning could say something untrue."""

import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.signal import lfilter

import pdlce
from pdlce import DependentRowsWarning, SparseCovariance, discover
from pdlce._correlation.regression import least_squares
from pdlce._data.rows import Rows


def heard(*arguments, **said):
    with warnings.catch_warnings(record=True) as told:
        warnings.simplefilter("always")
        discover(*arguments, **said)
    return " ".join(str(each.message) for each in told)


def counted(amounts, rng):
    return rng.multinomial(20_000, amounts / amounts.sum(axis=1, keepdims=True))


def test_a_gradient_falls_back_on_plain_log_ratios():
    rng = np.random.default_rng(0)
    loadings = rng.standard_normal(80)
    X = counted(
        np.exp(rng.standard_normal((250, 1)) * loadings + rng.standard_normal((250, 80))), rng
    )
    shares = loadings / np.hypot(loadings, 1)
    truth, logs = np.outer(shares, shares) + np.diag(1 - shares**2), np.log(X + 0.5)
    with pytest.warns(UserWarning, match="along a gradient.*plain log ratios"):
        fit = SparseCovariance(0, method="composition").fit(X)
    plain = np.corrcoef(logs - logs.mean(axis=1, keepdims=True), rowvar=False)
    assert np.linalg.norm(fit.correlation_ - truth) <= 1.1 * np.linalg.norm(plain - truth)


def test_rare_taxa_are_named_and_have_no_pairs():
    rng = np.random.default_rng(0)
    amounts = rng.lognormal(size=(60, 40))
    amounts[2:, 30:32] = 0
    amounts[:, 32:] *= rng.random((60, 8)) < 0.2
    with pytest.warns(UserWarning, match="2 part.s. are too rare to judge: 30, 31"):
        fit = SparseCovariance(0, method="composition").fit(counted(amounts, rng))
    assert np.count_nonzero(fit.correlation_[30:32].round(9)) == 2
    assert np.abs(fit.correlation_ - np.eye(40)).max() < 0.6


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("distinct", [2, 3, 4])
def test_a_composition_of_few_distinct_rows_is_definite(distinct):
    X = np.random.default_rng(0).poisson(50, (distinct, 12))[np.arange(12) % distinct]
    assert np.linalg.eigvalsh(SparseCovariance(method="composition").fit(X).covariance_)[0] > 0


@pytest.mark.parametrize("method", ["spearman", "kendall"])
@pytest.mark.parametrize("limit", [-0.5, 0.25, 1])
@pytest.mark.parametrize("kind", ["batch", "number without effect"])
def test_rank_methods_take_out_covariates_under_ties(method, limit, kind):
    rng = np.random.default_rng(0)
    batch, z = rng.integers(2, size=1500), rng.standard_normal((1500, 10))
    covariate = batch.astype(str) if kind == "batch" else rng.standard_normal(1500)
    X = np.maximum(z + 1.5 * (batch[:, None] - 0.5) * (kind == "batch"), limit)
    found = SparseCovariance(0, method=method).fit(X, covariates=covariate).correlation_
    # Chance gives at most π/2√n, for Kendall on two levels, and 45 pairs know that within a third.
    assert np.sqrt(np.mean(found[np.triu_indices(10, 1)] ** 2)) < 4 / 3 * np.pi / 2 / 1500**0.5


@pytest.mark.parametrize("method", ["spearman", "kendall"])
@pytest.mark.parametrize("decimals", [0, 9])
def test_frequencies_equal_repeated_rows_with_a_covariate(method, decimals):
    rng = np.random.default_rng(0)
    t, counts = rng.standard_normal(100), np.where(np.arange(100) < 30, 8, 1)
    X = (rng.standard_normal((100, 5)) * np.sqrt(counts)[:, None] + t[:, None]).round(decimals)
    counting = SparseCovariance(0, method=method, rows="frequencies")
    counting.fit(X, sample_weight=counts, covariates=t)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DependentRowsWarning)
        repeated = SparseCovariance(0, method=method).fit(
            X.repeat(counts, 0), covariates=t.repeat(counts)
        )
    assert_allclose(counting.covariance_, repeated.covariance_, atol=1e-6)


def test_each_column_is_regressed_on_its_observed_rows():
    rng = np.random.default_rng(0)
    X, w, design = (
        rng.standard_normal((40, 3)),
        rng.uniform(1, 2, 40),
        np.eye(10)[np.arange(40) // 4],
    )
    X[0, 0] = X[:5, 1] = np.nan
    rows = Rows(X, w, covariates=design)
    means, ranks = least_squares(rows, np.zeros(3))
    for x, fitted in zip(X.T, means.at(rows).T, strict=True):
        seen, roots = ~np.isnan(x), np.sqrt(w)[:, None]
        effects = np.linalg.lstsq((design * roots)[seen], (x[:, None] * roots)[seen], rcond=None)[0]
        assert_allclose(fitted[seen], design[seen] @ effects.ravel(), atol=1e-10)
    assert list(ranks) == [9, 8, 9]


def test_an_identifier_is_refused_by_name():
    with pytest.raises(ValueError, match=r"covariate 0 has 50,000 levels.*identifier"):
        discover(
            np.random.default_rng(0).random((50_000, 2)), covariates=np.arange(50_000).astype(str)
        )


def test_measurements_and_sorted_labels_raise_no_false_alarm():
    rng = np.random.default_rng(0)
    sizes = np.exp(rng.standard_normal((200, 1)) + rng.standard_normal((200, 6)) / 2)
    assert "raw counts" not in heard(np.round(sizes * [200, 3000, 12000, 25, 5, 100]))
    labelled = np.c_[rng.standard_normal((90, 3)), np.eye(3)[np.arange(90) // 30], np.arange(90)]
    assert "wander" not in heard(labelled)


def test_persistent_trials_are_no_walks_but_walks_are():
    rng, said = np.random.default_rng(0), {"rows": "series", "groups": np.arange(1280) // 256}
    for phi, expected in ((0.97, 0), (1, 10)):
        trials = lfilter([1], [1, -phi], rng.standard_normal((10, 5, 756, 20)), axis=2)[:, :, 500:]
        assert sum("random walk" in heard(np.vstack(X), **said) for X in trials) == expected


def test_a_sorted_survey_is_called_sorted():
    rng = np.random.default_rng(0)
    X = np.digitize(rng.standard_normal((500, 1)) + rng.standard_normal((500, 40)), [0.7, 1.8, 2.8])
    assert "in the order of their total" in heard(X[np.argsort(X.sum(axis=1))], method="latent")


def test_the_summary_says_when_a_series_is_too_short_to_check():
    rng = np.random.default_rng(0)
    slow, quick = (
        lfilter([1], [1, -phi], rng.standard_normal((300, 9)), axis=0) for phi in (0.93, 0.3)
    )
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DependentRowsWarning)
        assert "too few units to check" in discover(slow, rows="series").summary()
    assert "too few units" not in discover(quick, rows="series").summary()


def test_a_robust_scale_that_hides_jumps_is_named():
    rng = np.random.default_rng(0)
    X = rng.standard_normal((250, 6))
    X[:, 2] += 50 * rng.standard_normal(250) * (rng.random(250) < 0.1)
    with pytest.warns(UserWarning, match=r"ordinary one in column\(s\) 2\. .* understates"):
        pdlce.SparseCovariance(method="kendall").fit(X)
