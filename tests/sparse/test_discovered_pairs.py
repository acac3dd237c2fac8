"""The sparse estimate whose support is the pairs found at a false discovery rate."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from pdlce import (
    CovarianceSelector,
    SparseCovariance,
    SparseCovarianceCV,
    discover,
)
from pdlce.datasets import make_covariance, sample
from tests.helpers import assert_feasible, block_rows, conic_optimum, named


def test_the_repair_neither_flips_nor_weighs_a_discovered_pair():
    rng = np.random.default_rng(0)
    X = rng.standard_normal((60, 3)) @ rng.standard_normal((3, 70)) + 0.6 * rng.standard_normal(
        (60, 70)
    )
    with pytest.warns(UserWarning, match=r"shrinks the discovered pairs.*pdlce\.discover"):
        fit = SparseCovariance(fdr=0.01, min_eig=0.3, tol=1e-4).fit(X)
    edges, network = fit.edges(), discover(X, 0.01)
    assert (edges["correlation"] * edges["sample_correlation"] > 0).all()
    assert edges["correlation"].abs().min() < 1e-12, "the constraint must bind in this case"
    assert_feasible(fit.correlation_, 0.3)
    ours, theirs = fit.to_networkx(), network.to_networkx()
    assert list(ours.nodes(data="module")) == list(theirs.nodes(data="module"))
    assert_allclose(list(ours.edges(data="weight")), list(theirs.edges(data="weight")))


def test_the_estimate_is_the_nearest_matrix_on_the_discovered_pairs():
    X = sample(make_covariance("banded", 14, bandwidth=6), 60)
    fit = SparseCovariance(fdr=0.05, min_eig=0.2, tol=1e-9).fit(X)
    _, best = conic_optimum(
        np.corrcoef(X.T), np.where(fit.correlation_, 0, np.inf), "l1", 0.2, keeps_signs=True
    )
    assert fit.n_iter_ > 0 and fit.lam_ == 0
    assert_allclose(fit.correlation_, best, atol=1e-4)


def test_tuning_keeps_the_discoveries_and_tunes_the_floors():
    X = named(block_rows(80, 30))
    tuned, fixed = (kind(fdr=0.05).fit(X) for kind in (SparseCovarianceCV, SparseCovariance))
    assert np.array_equal(tuned.correlation_ != 0, fixed.correlation_ != 0)
    assert tuned.min_eig_ > 0.01 and "False discovery rate" in tuned.summary()
    selected = CovarianceSelector([SparseCovarianceCV(fdr=0.05)]).fit(X)
    pd.testing.assert_frame_equal(selected.edges(), tuned.edges())
