"""Warnings and errors about data that do not suit the chosen method."""

import numpy as np
import pytest

import pdlce
from pdlce import discover
from tests.checks.helpers import warnings_of_discover


def test_an_identifier_is_refused_by_name():
    with pytest.raises(ValueError, match=r"covariate 0 has 50,000 levels.*identifier"):
        discover(
            np.random.default_rng(0).random((50_000, 2)), covariates=np.arange(50_000).astype(str)
        )


def test_measurements_and_sorted_labels_raise_no_false_alarm():
    rng = np.random.default_rng(0)
    sizes = np.exp(rng.standard_normal((200, 1)) + rng.standard_normal((200, 6)) / 2)
    assert "raw counts" not in warnings_of_discover(
        np.round(sizes * [200, 3000, 12000, 25, 5, 100])
    )
    labelled = np.c_[rng.standard_normal((90, 3)), np.eye(3)[np.arange(90) // 30], np.arange(90)]
    assert "wander" not in warnings_of_discover(labelled)


def test_a_robust_scale_that_hides_jumps_is_named():
    rng = np.random.default_rng(0)
    X = rng.standard_normal((250, 6))
    X[:, 2] += 50 * rng.standard_normal(250) * (rng.random(250) < 0.1)
    with pytest.warns(UserWarning, match=r"ordinary one in column\(s\) 2\. .* understates"):
        pdlce.SparseCovariance(method="kendall").fit(X)


def test_raw_bulk_counts_are_named_though_the_libraries_differ_little():
    rng = np.random.default_rng(0)
    means = np.outer(rng.uniform(1, 2, 24), rng.lognormal(6, 1.5, 300))
    counts = rng.negative_binomial(50, 50 / (50 + means))
    assert "counts per million" in warnings_of_discover(counts)

    log_cpm = np.log2(1e6 * (counts + 0.5) / counts.sum(axis=1, keepdims=True))
    assert "counts" not in warnings_of_discover(log_cpm)
    pixels = np.round(rng.uniform(60, 200, (24, 1)) + rng.uniform(-50, 50, (24, 300)))
    assert "RNA-seq" not in warnings_of_discover(pixels)
