"""``differences`` finds the pairs whose correlation differs between two samples."""

import re

import networkx
import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose

from benchmarks import rows
from pdlce import differences, plot
from pdlce._utils import blocks
from tests.helpers import named


def two_samples(n=150):
    """Only the first block of Y has lost its correlation."""
    rng = np.random.default_rng(0)
    X, Y = rows.gaussian(rng, n, 0.7)[:, :24], rows.gaussian(rng, n, 0.7)[:, :24]
    Y[:, :6] = rng.standard_normal((n, 6))
    return named(X), named(5 + 3 * Y)


def test_the_changed_pairs_are_found_and_described(monkeypatch):
    X, Y = two_samples()
    network = differences(X, Y.iloc[:, ::-1])
    edges = network.edges()
    assert edges["target"].isin(X.columns[:6]).sum() == 15 and len(edges) <= 17
    assert list(edges)[2:7] == [
        "correlation_x",
        "correlation_y",
        "difference",
        "p_value",
        "q_value",
    ]
    for edge in edges.itertuples():
        before, after = (table[edge.source].corr(table[edge.target]) for table in (X, Y))
        assert_allclose(edge[3:6], [before, after, after - before])
    assert (edges["p_value"] <= edges["q_value"]).all() and (edges["q_value"] <= 0.05).all()
    assert (
        networkx.is_weighted(network.to_networkx()) and "Largest differences" in network.summary()
    )
    legend = plot.network(network, ax=Figure().subplots()).get_legend()
    assert "lower in Y" in [text.get_text() for text in legend.get_texts()]
    assert len(differences(X, Y, 0.01).edges()) >= 14
    monkeypatch.setattr(blocks, "_TILE", 10)
    pd.testing.assert_frame_equal(differences(X, Y).edges(), edges)


def test_the_summary_has_one_p_value_for_any_difference():
    X, Y = two_samples()
    assert re.search(r"p value of any difference:? +0.0125", differences(X, Y).summary())
    assert re.search(r"p value of any difference:? +1\n", differences(X, 2 * X).summary())


def test_one_observation_that_is_outlying_in_many_columns_is_no_difference():
    X, rng = rows.gaussian(np.random.default_rng(0), 120)[:, :18], np.random.default_rng(1)
    X[0, ::2] = -100
    assert (
        sum(len(differences(*np.split(rng.permutation(X), 2)).edges()) > 0 for _ in range(10)) <= 1
    )


def test_arguments_about_the_rows_may_come_in_three_forms():
    X, Y = two_samples()
    Y.index += 150
    site = pd.Series(np.random.default_rng(0).choice(list("abc"), 300))
    forms = (site[:150], site[150:]), site.to_numpy(), site.sample(frac=1, random_state=0), site
    first, *others = (differences(X, Y, covariates=form).edges() for form in forms)
    assert not first.equals(differences(X, Y).edges())
    assert all(other.equals(first) for other in others)


def test_refusals():
    X, Y = two_samples(20)
    with pytest.raises(ValueError, match="differ in 'g3', 'other'"):
        differences(X, Y.rename(columns={"g3": "other"}))
    with pytest.raises(ValueError, match="same columns; got shape"):
        differences(X.to_numpy(), Y.to_numpy()[:, 1:])
    with pytest.raises(ValueError, match="groups must be a pair"):
        differences(X, Y, groups=np.arange(20))
    with pytest.raises(ValueError, match="both X and Y, or for neither"):
        differences(X, Y, groups=(np.arange(20), None))
    with pytest.raises(ValueError, match=r"4e\+12 permutations"):
        differences(X, Y, 1e-12)
    with pytest.raises(ValueError, match="too few groups"):
        differences(X, Y, rows="series", groups=np.arange(40) // 10)
    with pytest.raises(ValueError, match="Y has constant values in column 'g1'"):
        differences(X, Y.assign(g1=0.0))


@pytest.mark.filterwarnings("ignore::pdlce.ConstantColumnWarning")
def test_samples_in_which_nothing_varies_are_refused():
    with pytest.raises(ValueError, match="No variable varies"):
        differences(np.ones((20, 2)), np.ones((20, 2)), constant="keep")
