"""The warning about whole observations that decide the correlations."""

import warnings

import numpy as np
import pandas as pd
import pytest
import scipy.sparse
from scipy.stats import t
from sklearn.covariance import LedoitWolf

import pdlce
from pdlce._checks.dominant_observations import _critical_contribution, find_dominant
from pdlce._cli.main import main
from pdlce._correlation.base import columns_of
from pdlce._data.rows import Rows
from pdlce._utils.positions import counting_from_one


def expression(n=100, d=12, unlogged=()):
    rng = np.random.default_rng(0)
    X = 8 + np.repeat(rng.normal(size=(n, 4)), d // 4, axis=1) + rng.normal(size=(n, d))
    X[list(unlogged)] = 2 ** X[list(unlogged)]
    return X


def messages(call, *arguments, **options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        call(*arguments, **options)
    return [str(each.message) for each in caught if each.category is pdlce.WildCellWarning]


def dominant(values, **metadata):
    return find_dominant(columns_of(Rows(values, **metadata)))


CANDIDATES = {"scad": pdlce.SparseCovarianceCV(), "linear": LedoitWolf()}
CALLS = {
    "discover": pdlce.discover,
    "differences": lambda X: pdlce.differences(expression()[::-1], X),
    "modules": pdlce.find_modules,
    "fixed": pdlce.SparseCovariance().fit,
    "tuned": pdlce.SparseCovarianceCV().fit,
    "low rank": pdlce.LowRankSparseCovariance().fit,
    "shrinkage": pdlce.NonlinearShrinkage().fit,
    "banding": pdlce.BandingCV().fit,
    "selector": pdlce.CovarianceSelector(CANDIDATES).fit,
}


@pytest.mark.parametrize("name", CALLS)
def test_every_call_names_an_unlogged_sample_once(name):
    (message,) = messages(CALLS[name], expression(unlogged=[17]))
    assert f"One observation dominates {'Y' if name == 'differences' else 'X'}: row 17 " in message


def test_the_contribution_is_the_mean_proportion_of_the_variances():
    X = expression(unlogged=[17])
    squares = (X - X.mean(axis=0)) ** 2
    expected = (squares[17] / squares.sum(axis=0)).mean()
    for values in (X, X * np.geomspace(1e-6, 1e6, 12), scipy.sparse.csc_array(X)):
        assert dominant(values).contribution == pytest.approx(expected)


def test_the_critical_values_are_those_of_grubbs():
    n = np.array([5.0, 10, 20, 40])
    quantile = t.isf(0.001 / (2 * n), n - 2)
    grubbs = (n - 1) / np.sqrt(n) * np.sqrt(quantile**2 / (n - 2 + quantile**2))
    assert _critical_contribution(n) == pytest.approx(grubbs**2 / (n - 1))


@pytest.mark.parametrize(("n", "count"), [(8, 1), (14, 2), (100, 3), (100, 6), (100_000, 1)])
def test_several_observations_do_not_mask_each_other(n, count):
    X = expression(n)
    X[:count] *= 1000
    assert sorted(dominant(X).positions) == list(range(count))


def test_gaussian_samples_are_quiet_at_any_size_and_correlation():
    rng = np.random.default_rng(0)
    n_alarms = 0
    for _ in range(400):
        n, d = rng.choice([5, 8, 15, 40, 150]), rng.choice([3, 10, 100])
        X = rng.choice([0, 1, 30]) * rng.normal(size=(n, 1)) + rng.normal(size=(n, d))
        n_alarms += len(dominant(X).positions) > 0
    assert n_alarms <= 2


def test_it_is_found_among_missing_values_and_within_its_batch():
    X = expression(unlogged=[17])
    batches = pd.Series(np.arange(100) // 6).astype(str)
    (message,) = messages(pdlce.discover, X, covariates=batches)
    assert "row 17 " in message
    X[np.random.default_rng(1).random(X.shape) < 0.2] = np.nan
    assert dominant(X).positions.tolist() == [17]


def test_neither_a_large_weight_nor_a_negligible_one_is_blamed():
    weights = np.r_[200.0, np.ones(99)]
    for are_frequencies in (False, True):
        found = dominant(expression(), weights=weights, are_frequencies=are_frequencies)
        assert not len(found.positions)
    X = expression()
    X[0] += 30
    assert dominant(X).positions.tolist() == [0]
    assert not len(dominant(X, weights=np.r_[1e-3, np.ones(99)]).positions)


def test_one_outlying_value_keeps_its_own_warning_and_ranks_need_none():
    X = expression(d=4)
    X[5, 1] = 1e6
    (message,) = messages(pdlce.discover, X)
    assert "row 5, column 1" in message
    assert not messages(pdlce.discover, expression(unlogged=[17]), method="kendall")


def test_the_position_is_the_users_own_after_observations_are_dropped():
    X, weights = expression(unlogged=[17]), np.r_[0, 0, np.ones(98)]
    assert "row 17 " in messages(pdlce.discover, X, sample_weight=weights)[0]
    with counting_from_one():
        assert "row 18 " in messages(pdlce.discover, X, sample_weight=weights)[0]


@pytest.mark.slow
def test_the_command_names_the_line_once(tmp_path, capsys):
    pd.DataFrame(expression(unlogged=[17])).add_prefix("g").to_csv(tmp_path / "x.csv", index=False)
    assert main(["modules", str(tmp_path / "x.csv"), "--out", str(tmp_path / "out")]) == 0
    assert " ".join(capsys.readouterr().err.split()).count("(line 19) accounts") == 1
