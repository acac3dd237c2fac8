"""The warning about a single outlying value."""

import warnings

import numpy as np
import pytest

import pdlce
from pdlce import SparseCovariance, SparseCovarianceCV
from pdlce._checks import outlying_values
from pdlce._data.rows import Rows
from tests.helpers import (
    block_rows,
    named,
)


@pytest.mark.parametrize("value", [50, -1000, 1e12])
@pytest.mark.parametrize("d", [6, 30])
def test_one_outlying_value_is_named_and_moves_no_other_correlation(value, d):
    X = named(block_rows(200, d)).rename(index=lambda i: f"day{i}")
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        clean = SparseCovarianceCV().fit(X).correlation_
    X.iloc[5, 3] = value
    with pytest.warns(pdlce.WildCellWarning, match="row day5, column 'g3'") as caught:
        dirty = SparseCovarianceCV().fit(X).correlation_
    others = np.ix_(*[np.arange(d) != 3] * 2)
    assert len(caught) == 1 and np.abs(dirty - clean)[others].max() < 0.1


def test_the_quick_screen_hides_no_outlying_value():
    rng, outcomes = np.random.default_rng(0), set()
    for _ in range(300):
        X = rng.standard_t(rng.choice([1, 2, 30]), (rng.integers(5, 160), 3)).round(rng.integers(3))
        X[0, 0] = rng.choice([0.0, np.nan], p=[0.9, 0.1])
        outcomes.add(
            (
                outlying_values._may_have_outlying_values(Rows(X)),
                len(outlying_values._find_outlying_values(X)[0]) > 0,
            )
        )
    assert outcomes == {(True, True), (True, False), (False, False)}


def test_an_outlying_value_is_found_among_many_rows():
    tall = np.random.default_rng(0).standard_normal((20_000, 3))
    tall[19_000, 1] = 90
    with pytest.warns(pdlce.WildCellWarning, match="90 at row 19000, column 1"):
        SparseCovariance().fit(tall)
