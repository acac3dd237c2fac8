"""``differences`` on paired samples."""

import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose

from pdlce import DependentRowsWarning, differences
from tests.networks.helpers import visits


def test_pairing_finds_what_independent_samples_hide():
    X, Y = visits(np.random.default_rng(0), 1.8, 80)
    edges = differences(X, Y.iloc[::-1], paired=True).edges()
    real = edges[edges["target"].isin(["g1", "g3", "g5", "g7", "g9"]) & (edges["high"] < 0)]
    assert len(real) >= 4 and len(edges) <= 7
    with pytest.warns(DependentRowsWarning, match="share row names.*paired=True"):
        assert differences(X, Y).edges().empty
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        differences(X, Y, paired=False)
    groups = X.index.to_numpy(), Y.index.to_numpy()[::-1]
    by_groups = differences(X.to_numpy(), Y.to_numpy()[::-1], paired=True, groups=groups).edges()
    assert_allclose(by_groups["difference"][:4], edges["difference"][:4])


@pytest.mark.slow
def test_paired_samples_control_the_error_rate():
    rng = np.random.default_rng(0)
    found = [len(differences(*visits(rng, 0), 0.1, paired=True).edges()) for _ in range(100)]
    assert np.count_nonzero(found) <= 17  # The 99% quantile at a rate of 0.1.


def test_intervals_of_differences_cover():
    rng = np.random.default_rng(0)
    for paired in (False, True):
        X, Y = visits(rng, 0, 200)
        Y = Y if paired else visits(rng, 0, 200)[1]
        edges = differences(X, Y, 1, paired=paired).edges()
        assert 0.9 < ((edges["low"] <= 0) & (edges["high"] >= 0)).mean() < 0.995


def with_zero_at(*positions):
    weights = np.ones(80)
    weights[list(positions)] = 0
    return weights


@pytest.mark.filterwarnings("ignore:Y has row names")
@pytest.mark.parametrize("labels", ["none", "default", "names", "reversed", "only X", "only Y"])
def test_observations_without_weight_do_not_shift_the_partners(labels):
    X, Y = visits(np.random.default_rng(0), 1.8, 80)
    x, y = X.to_numpy(), Y.to_numpy()
    first, second = {
        "none": (x, y),
        "default": (X.reset_index(drop=True), Y.reset_index(drop=True)),
        "names": (X, Y),
        "reversed": (X, Y.iloc[::-1]),
        "only X": (X, y),
        "only Y": (x, Y),
    }[labels]
    order = -1 if labels == "reversed" else 1

    def run(weights_x, weights_y):
        weights = weights_x, weights_y[::order]
        return differences(first, second, 1, paired=True, sample_weight=weights).edges()

    kept = with_zero_at(0, 7) > 0
    expected = differences(x[kept], y[kept], 1, paired=True).edges()
    assert_allclose(run(with_zero_at(0, 7), with_zero_at(0, 7))["p_value"], expected["p_value"])
    for zeros_x, zeros_y in ([0], [79]), ([79], [0]), ([79], []), ([], [3]):
        with pytest.raises(ValueError, match=r"only one of them has .*Leave out its partner"):
            run(with_zero_at(*zeros_x), with_zero_at(*zeros_y))


@pytest.mark.parametrize("counts", [(1, 2), (2, 1)])
def test_frequencies_in_either_sample_cannot_be_paired(counts):
    X, Y = visits(np.random.default_rng(0), 0, 20)
    with pytest.raises(ValueError, match="cannot pair observations that have frequency weights"):
        differences(X, Y, paired=True, rows="frequencies", sample_weight=counts)
