"""The error rate and power of the tests, on generators that no benchmark shares."""

import numpy as np
import pytest
from scipy.signal import lfilter
from scipy.stats import binom, norm

from pdlce import differences, discover

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::UserWarning")]
D = 24
BLOCK = np.arange(D) // 4


def noise(rng, n, rho):
    common = rng.standard_normal((n, D // 4))[:, BLOCK]
    return rho**0.5 * common + (1 - rho) ** 0.5 * rng.standard_normal((n, D))


def autoregression(rng, n, rho, phi, lag=1):
    recursion = [1, *[0] * (lag - 1), -phi]
    return lfilter([(1 - phi**2) ** 0.5], recursion, noise(rng, n + 250, rho), axis=0)[250:]


def heavy_tails(rng, rho):
    return noise(rng, 150, rho) * rng.lognormal(0, 0.4, (150, 1)), {}


def missing_values(rng, rho):
    return np.where(rng.random((120, D)) < 0.3, np.nan, noise(rng, 120, rho)), {
        "missing": "pairwise"
    }


def one_autoregression(rng, rho):
    return autoregression(rng, 400, rho, 0.7), {"rows": "series"}


def changing_autoregression(rng, rho):
    return np.r_[autoregression(rng, 450, rho, 0), autoregression(rng, 150, rho, 0.9)], {
        "rows": "series"
    }


def some_seasons(rng, rho):
    X = np.c_[autoregression(rng, 140, rho, 0.8, 7)[:, :8], noise(rng, 140, rho)[:, 8:]]
    return X, {"rows": "series"}


def visits(rng, rho):
    who = rng.integers(50, size=250)
    return noise(rng, 50, rho)[who] + noise(rng, 250, rho), {"groups": who}


def high_variance_subjects(rng, rho):
    X = [
        autoregression(rng, 60, rho, 0.9) * 2 if k < 4 else autoregression(rng, 60, rho, 0.1)
        for k in range(16)
    ]
    return np.vstack(X), {"rows": "series", "groups": np.arange(960) // 60}


def own_networks(rng, rho):
    who = np.arange(1500) // 50
    own = rng.standard_normal((1500, 1)) * rng.standard_normal((30, D))[who]
    return own + noise(rng, 1500, rho), {"groups": who}


def drifting_runs(rng, rho):
    run, time = np.divmod(np.arange(1200), 200)
    drift = time[:, None] / 50 * rng.standard_normal((6, D))[run]
    return drift + autoregression(rng, 1200, rho, 0.6), {
        "rows": "series",
        "covariates": run.astype(str),
    }


def batches(rng, rho):
    batch = rng.integers(20, size=100)
    X = noise(rng, 100, rho) + 2 * rng.standard_normal((20, D))[batch]
    return X, {"covariates": batch.astype(str)}


def few_counts(rng, rho):
    return rng.poisson(0.3 * np.exp(noise(rng, 15, rho))), {}


def rare_taxa(rng, rho):
    amounts = rng.lognormal(0, 1.5, (60, 90)) * (rng.random((60, 90)) < np.geomspace(3, 0.02, 90))
    shares = amounts / amounts.sum(axis=1, keepdims=True)
    return rng.multinomial(rng.integers(5000, 20000, 60), shares), {"method": "composition"}


def censored_batches(rng, rho):
    batch = rng.integers(2, size=200)
    X = np.maximum(noise(rng, 200, rho) + batch[:, None] - 0.7, 0)
    return X, {"method": "kendall", "covariates": batch.astype(str)}


def assert_rate_at_most(found, level):
    """The nominal error rate fails one time in 100, and three times that rate seldom passes."""
    most = binom.ppf(0.99, len(found), level)
    assert binom.cdf(most, len(found), 3 * level) < 0.03
    assert np.count_nonzero(found) <= most


#: A lower bound on the effective sample size of each generator's observations.
EFFECTIVE_SIZES = {
    heavy_tails: 70,
    missing_values: 50,
    one_autoregression: 120,
    visits: 90,
    batches: 70,
    changing_autoregression: 150,
}
OTHERS = some_seasons, high_variance_subjects, own_networks, drifting_runs, few_counts, rare_taxa


@pytest.mark.parametrize("make", [*EFFECTIVE_SIZES, *OTHERS, censored_batches])
def test_uncorrelated_columns_seldom_give_a_pair(make):
    rng = np.random.default_rng(0)
    draws = (make(rng, 0) for _ in range(160))
    assert_rate_at_most(
        [len(discover(X, constant="keep", **options).edges()) for X, options in draws], 0.05
    )


@pytest.mark.parametrize("make", EFFECTIVE_SIZES)
def test_the_power_is_that_of_fishers_test_on_the_effective_rows(make):
    """At a correlation that it finds four times in five, and with intervals that cover it."""
    rng, found, covered = np.random.default_rng(0), [], []
    rho = np.tanh(
        (norm.isf(0.05 * 0.8 * 36 / 276 / 2) + norm.ppf(0.8)) / (EFFECTIVE_SIZES[make] - 3) ** 0.5
    )
    for X, options in (make(rng, rho) for _ in range(30)):
        edges = discover(X, 1 - 1e-9, **options).edges()
        real = edges[BLOCK[edges["source"]] == BLOCK[edges["target"]]]
        found.append((real["q_value"] <= 0.05).sum() / 36)
        covered.extend((real["low"] <= rho) & (rho <= real["high"]))
    assert np.mean(found) > 0.72 and 0.93 < np.mean(covered) < 0.99


def test_coupling_at_other_lags_is_no_correlation():
    rng, p = np.random.default_rng(0), []
    for e, f in rng.standard_normal((150, 2, 601, 8)):
        edges = discover(np.c_[e[1:] + f[:-1], f[1:] + e[:-1]], 1 - 1e-9, rows="series").edges()
        p.extend(edges["p_value"][edges["target"] - edges["source"] == 8])
    # Bartlett's formula alone gives 0.11.
    assert np.count_nonzero(np.array(p) < 0.05) / 1200 < 0.07


def like(make):
    def samples(rng):
        (X, first), (Y, second) = make(rng, 0.5), make(rng, 0.5)
        options = {key: x if isinstance(x, str) else (x, second[key]) for key, x in first.items()}
        return X, Y, options

    samples.__name__ = make.__name__
    return samples


def other_units(rng):
    return (
        noise(rng, 60, 0.5),
        noise(rng, 60, 0.5) * rng.lognormal(size=D) + rng.normal(0, 3, D),
        {},
    )


def tails_in_the_small_sample(rng):
    return noise(rng, 80, 0) / np.sqrt(rng.chisquare(5, (80, 1))), noise(rng, 500, 0), {}


def missing_in_one_sample(rng):
    X, Y = np.exp(noise(rng, 400, 0.5) / 2).reshape(2, 200, D)
    return X, np.where(rng.random(Y.shape) < 0.6, np.nan, Y), {"missing": "pairwise"}


def other_group_sizes(rng):
    groups = np.arange(150) // 15, np.arange(100) // 2
    X, Y = (noise(rng, who.max() + 1, 0.5)[who] + noise(rng, len(who), 0.5) for who in groups)
    return X, Y, {"groups": groups}


def other_depths(rng):
    depths = rng.lognormal(0, 0.3, (2, 300)) * [[1], [8]]
    X, Y = (rng.poisson(depth[:, None] * np.exp(noise(rng, 300, 0.5) / 2)) for depth in depths)
    return X, Y, {"method": "counts", "depth": tuple(depths)}


def other_cuts(rng):
    X, Y = noise(rng, 400, 0.5).reshape(2, 200, D)
    return np.digitize(X, [-1, 0, 1]), np.digitize(Y, [0, 1, 1.5]), {"method": "latent"}


def one_gradient(rng):
    amounts = np.exp(noise(rng, 160, 0) + rng.standard_normal((160, 1)) * rng.standard_normal(D))
    counts = rng.multinomial(5000, amounts / amounts.sum(axis=1, keepdims=True))
    return counts[:80], counts[80:], {"method": "composition"}


UNLIKE = other_units, tails_in_the_small_sample, missing_in_one_sample, other_group_sizes


@pytest.mark.parametrize(
    "make", [*map(like, (heavy_tails, batches)), *UNLIKE, other_depths, other_cuts, one_gradient]
)
def test_samples_of_one_correlation_seldom_differ(make):
    rng = np.random.default_rng(0)
    draws = (make(rng) for _ in range(80))
    found = [
        len(differences(X[:, :8], Y[:, :8], 0.1, **options).edges()) for X, Y, options in draws
    ]
    assert_rate_at_most(found, 0.1)
