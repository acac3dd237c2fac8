"""The robust scale of the rank methods, on data with ties."""

import numpy as np
import pytest

from pdlce import SparseCovariance
from tests.helpers import block_rows


@pytest.mark.slow
@pytest.mark.parametrize("shape", ["normal", "one-sided", "binary", "rounded"])
def test_the_robust_scale_is_continuous_in_the_ties(shape):
    X = block_rows(400, 2, 1)
    X[:, 0] = {"one-sided": np.abs, "binary": np.ones_like, "rounded": np.ceil}.get(
        shape, np.array
    )(X[:, 0])
    ratios = []
    for zeros in range(20, 390, 2):
        X[:zeros, 0] = 0
        ratios.append(SparseCovariance(method="spearman").fit(X).covariance_[0, 0] / X[:, 0].var())
    assert min(ratios) > 0.5 and max(ratios) < 2.5
    assert np.abs(np.diff(np.log(ratios))).max() < 0.25


def test_ties_do_not_cost_the_scale_its_robustness():
    X = block_rows(400, 2, 1)
    X[:180, 0], X[-20:, 0] = 0, 1e6 * X[-20:, 0]
    assert 0.4 < SparseCovariance(method="spearman").fit(X).covariance_[0, 0] < 1.5
