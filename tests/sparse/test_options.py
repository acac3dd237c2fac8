"""Entrywise thresholds, known structure, stability, and mixtures of these options."""

import itertools

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import pdlce
from pdlce import SparseCovariance, SparseCovarianceCV
from tests.helpers import TRANSFORMS, assert_feasible, block_rows, named, with_missing_values


@pytest.mark.parametrize("scale", ["correlation", "covariance"])
def test_entrywise_thresholds_follow_cai_and_liu(scale, X):
    X = X * np.linspace(1, 3, 20)
    Z = (X - X.mean(axis=0)) / (X.std(axis=0) if scale == "correlation" else 1)
    gram_block = Z[:, :, None] * Z[:, None, :]
    expected = pdlce.threshold(gram_block.mean(axis=0), 0.4 * gram_block.std(axis=0), "l1")
    fit = SparseCovariance(0.4, "l1", entrywise=True, scale=scale).fit(X)
    assert_allclose(getattr(fit, scale + "_"), expected, atol=1e-12)


@pytest.mark.parametrize("kind", [SparseCovariance, SparseCovarianceCV])
def test_known_structure_by_name_position_or_mask(kind, X):
    mask = np.zeros((20, 20), bool)
    mask[1, 0] = True
    labelled = pd.DataFrame(mask, named(X).columns, named(X).columns).iloc[::-1, ::-1]
    # The floor is low, because blocks that rest on their floors leave no room for an entry between.
    fits = [
        kind(zeros=zeros, free=[("g19", 0)], min_eig=0.001).fit(named(X))
        for zeros in ([("g0", "g1")], [(1, 0)], mask, labelled)
    ]
    for fit in fits:
        assert fit.covariance_[0, 1] == 0 and abs(fit.correlation_[0, 19]) > 0.01
        assert_array_equal(fit.covariance_, fits[0].covariance_)
    with pytest.raises(ValueError, match="both free and zeros"):
        kind(zeros=[(0, 1)], free=[(1, 0)]).fit(X)


def test_known_structure_holds_inside_the_splits(X):
    everything = list(itertools.combinations(range(20), 2))
    fit = SparseCovarianceCV(lams=[0.1, 0.5], zeros=everything).fit(X)
    assert np.ptp(fit.cv_results_["mean_loss"]) == 0


def test_stability_separates_true_edges_from_noise(eager_threads):
    X = block_rows(100, 150)
    fit = SparseCovariance(0.25, n_subsamples=10).fit(X)
    edges = fit.edges()
    true = edges["source"] // 5 == edges["target"] // 5
    assert (edges["frequency"][true] == 1).all() and edges["frequency"][~true].mean() < 0.8
    assert_array_equal(
        fit.stability_, SparseCovariance(0.25, n_subsamples=10, n_jobs=2).fit(X).stability_
    )


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*count as unobserved")
@pytest.mark.parametrize("seed", range(24))
def test_any_mix_of_options_keeps_the_constraints(seed):
    rng = np.random.default_rng(seed)
    choices = {
        "penalty": ["l1", "scad", "hard", "adaptive", "lq"],
        "method": list(TRANSFORMS),
        "scale": ["correlation", "covariance"],
        "loss": ["frobenius", "spectral", "likelihood"],
        "entrywise": [False, True],
        "assume_centered": [False, True],
        "n_factors": [0, 1, "auto"],
        "zeros": [None, [(0, 1)]],
    }
    options = {name: values[rng.integers(len(values))] for name, values in choices.items()}
    X = with_missing_values(block_rows(rng.integers(10, 40), 8, seed=seed), 0.15 * (seed % 2))
    fit = SparseCovarianceCV(missing="pairwise", **options).fit(X)
    assert_feasible(
        getattr(fit, options["scale"] + "_"), fit.floors_, options["scale"] == "correlation"
    )
    assert np.isfinite(fit.cv_results_["mean_loss"]).all() and np.isfinite(fit.score(X))
