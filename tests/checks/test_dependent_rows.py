"""Random walks and sorted data are told apart from stationary series."""

import warnings

import numpy as np
from scipy.signal import lfilter

from pdlce import DependentRowsWarning, discover
from tests.checks.helpers import warnings_of_discover


def test_persistent_trials_are_told_from_random_walks():
    rng, options = np.random.default_rng(0), {"rows": "series", "groups": np.arange(1280) // 256}
    for phi, expected in ((0.97, 0), (1, 10)):
        trials = lfilter([1], [1, -phi], rng.standard_normal((10, 5, 756, 20)), axis=2)[:, :, 500:]
        assert (
            sum("random walk" in warnings_of_discover(np.vstack(X), **options) for X in trials)
            == expected
        )


def test_a_sorted_survey_is_called_sorted():
    rng = np.random.default_rng(0)
    X = np.digitize(rng.standard_normal((500, 1)) + rng.standard_normal((500, 40)), [0.7, 1.8, 2.8])
    assert "in the order of their total" in warnings_of_discover(
        X[np.argsort(X.sum(axis=1))], method="latent"
    )


def test_the_summary_says_when_a_series_is_too_short_to_check():
    rng = np.random.default_rng(0)
    slow, quick = (
        lfilter([1], [1, -phi], rng.standard_normal((300, 9)), axis=0) for phi in (0.93, 0.3)
    )
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DependentRowsWarning)
        assert "too few units to check" in discover(slow, rows="series").summary()
    assert "too few units" not in discover(quick, rows="series").summary()
