"""Simulated rows of many kinds, all with the same true correlations.

Each kind is a function of a generator. It returns a table, and what to say about its rows.
"""

from functools import partial

import numpy as np
from scipy.signal import butter, lfilter

from pdlce.datasets import make_covariance

D = 60
_BURN_IN = 300


def truth(rho=0.5):
    return make_covariance("block", D, block_size=6, rho=rho)


def gaussian(rng, n, rho=0.5):
    return rng.standard_normal((n, D)) @ np.linalg.cholesky(truth(rho)).T


def independent(rng, n, rho=0.5):
    return gaussian(rng, n, rho), {}


def student(rng, n, missing=0.0):
    X = gaussian(rng, n) / np.sqrt(rng.chisquare(5, (n, 1)) / 5)
    return np.where(rng.random(X.shape) < missing, np.nan, X), {"missing": "pairwise"}


def two_scales(rng, n):
    return gaussian(rng, n) * rng.choice([1, 3], (n, 1), p=[0.7, 0.3]), {}


def _filtered(rng, n, moving, recursive):
    return lfilter(moving, recursive, gaussian(rng, n + _BURN_IN), axis=0)[_BURN_IN:]


def series(rng, n, moving, recursive):
    return _filtered(rng, n, moving, recursive), {"rows": "series"}


def autoregressive(rng, n, phi):
    return series(rng, n, [1], [1, -phi])


def seasonal(rng, n):
    """Each month keeps 0.8 of its value a year before."""
    return series(rng, n, [1], [1, *[0] * 11, -0.8])


def unlike_series(rng, n):
    """Each block has its own memory, from none to 0.9."""
    X, phis = gaussian(rng, n + _BURN_IN), np.linspace(0, 0.9, D // 6).repeat(6)
    X = np.column_stack([lfilter([1], [1, -phi], x) for phi, x in zip(phis, X.T, strict=True)])
    return X[_BURN_IN:], {"rows": "series"}


def garch(rng, n):
    """All variables share one volatility, which the first one's shocks drive."""
    X, variance = gaussian(rng, n + _BURN_IN), 1.0
    for row in X:
        row *= variance**0.5
        variance = 0.03 + 0.12 * row[0] ** 2 + 0.85 * variance
    return X[_BURN_IN:], {"rows": "series"}


def subjects(rng, count, visits=None):
    """With an intraclass correlation of 0.7, and by default 1 to 12 visits each."""
    who = np.repeat(np.arange(count), visits or rng.integers(1, 13, count))
    X = 0.7**0.5 * gaussian(rng, count)[who] + 0.3**0.5 * gaussian(rng, len(who))
    return X, {"groups": who}


def sloping_subjects(rng, count, visits):
    """Each has its own level and its own trend, and the rows are in no order."""
    who, time = np.divmod(rng.permutation(count * visits), visits)
    trends = gaussian(rng, count)[who] * ((time - time.mean()) / time.std())[:, None]
    return trends + gaussian(rng, count)[who] / 2 + gaussian(rng, len(who)), {"groups": who}


def treated_subjects(rng, count, visits):
    X, said = subjects(rng, count, visits)
    traits = rng.standard_normal((count, 4))[said["groups"]]
    return X + traits @ rng.standard_normal((4, D)), said | {"covariates": traits}


def scans(rng, count, length):
    """One AR(0.8) series for each subject, about that subject's own level."""
    X = [_filtered(rng, length, [0.6], [1, -0.8]) + 0.5 * gaussian(rng, 1) for _ in range(count)]
    return np.vstack(X), {"rows": "series", "groups": np.repeat(np.arange(count), length)}


def batches(rng, n, count):
    batch = rng.integers(count, size=n)
    return gaussian(rng, n) + rng.standard_normal((count, D))[batch], {
        "covariates": batch.astype(str)
    }


def _remembering(rng, n, phi):
    return _filtered(rng, n, [(1 - phi**2) ** 0.5], [1, -phi])


def changing_memory(rng):
    return np.r_[gaussian(rng, 400), _remembering(rng, 100, 0.9)], {"rows": "series"}


def loud_subjects(rng):
    X = [3 * _remembering(rng, 50, 0.9) if k < 3 else _remembering(rng, 50, 0.2) for k in range(12)]
    return np.vstack(X), {"rows": "series", "groups": np.arange(600) // 50}


def own_networks(rng):
    """A third of the variance is one signal, whose sign each subject sets for each column."""
    who = np.arange(1000) // 50
    own = rng.standard_normal((1000, 1)) * rng.choice([-1, 1], (20, D))[who]
    return 2**0.5 * gaussian(rng, 1000, 0.75) + own, {"groups": who}


def drifting_runs(rng):
    """A third of the variance is each run's own trend."""
    run, time = np.divmod(np.arange(1000), 200)
    drift = ((time - time.mean()) / time.std())[:, None] * rng.standard_normal((5, D))[run]
    X = 2**0.5 * gaussian(rng, 1000, 0.75) + drift
    return X, {"rows": "series", "covariates": run.astype(str)}


def some_seasonal(rng):
    return np.c_[seasonal(rng, 120)[0][:, :18], gaussian(rng, 120)[:, 18:]], {"rows": "series"}


#: name: (the rows, the correlation within a block)
KINDS = {
    "independent, n = 500": (partial(independent, n=500), 0.5),
    "t₅, n = 150": (partial(student, n=150), 0.5),
    "t₅, n = 60, 20% missing": (partial(student, n=60, missing=0.2), 0.5),
    "two scales, n = 100": (partial(two_scales, n=100), 0.5),
    "n = 12, blocks at 0.9": (partial(independent, n=12, rho=0.9), 0.9),
    "AR(0.8), n = 500": (partial(autoregressive, n=500, phi=0.8), 0.5),
    "AR(0.95), n = 500": (partial(autoregressive, n=500, phi=0.95), 0.5),
    "AR(0 to 0.9), n = 300": (partial(unlike_series, n=300), 0.5),
    "ARMA(2, 1), n = 300": (partial(series, n=300, moving=[1, 0.6], recursive=[1, -1.1, 0.4]), 0.5),
    "seasonal, 10 years of months": (partial(seasonal, n=120), 0.5),
    "GARCH, n = 500": (partial(garch, n=500), 0.5),
    "band-passed, n = 300": (
        partial(
            series,
            n=300,
            **dict(zip(("moving", "recursive"), butter(4, (0.02, 0.2), "band"), strict=True)),
        ),
        0.5,
    ),
    "20 subjects × 6": (partial(subjects, count=20, visits=6), 0.5),
    "40 subjects of unequal size": (partial(subjects, count=40), 0.5),
    "30 subjects × 10, own slopes": (partial(sloping_subjects, count=30, visits=10), 0.5),
    "30 subjects × 4, 4 covariates": (partial(treated_subjects, count=30, visits=4), 0.5),
    "12 series of 40": (partial(scans, count=12, length=40), 0.5),
    "four batches, n = 120": (partial(batches, n=120, count=4), 0.5),
    "30 batches, n = 90": (partial(batches, n=90, count=30), 0.5),
    "a fifth of the series is AR(0.9)": (changing_memory, 0.5),
    "3 of 12 subjects louder and slower": (loud_subjects, 0.5),
    "20 subjects with their own networks": (own_networks, 0.5),
    "five drifting runs, as covariates": (drifting_runs, 0.5),
    "18 of 60 columns seasonal": (some_seasonal, 0.5),
}
