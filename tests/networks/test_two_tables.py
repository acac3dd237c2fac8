"""The network between the variables of two data sets."""

import numpy as np
import pandas as pd
import pytest
import scipy.sparse
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from scipy.stats import false_discovery_control

from pdlce import differences, discover, plot
from pdlce._utils import blocks
from tests.networks.helpers import two_tables


@pytest.mark.parametrize("method", ["pearson", "kendall", "latent"])
def test_two_tables_get_their_own_false_discovery_rate(method, monkeypatch):
    monkeypatch.setattr(blocks, "_TILE", 8)
    X, Y = two_tables()
    every = discover(X.join(Y), 1, method=method).edges()
    every = every[every["source"].isin(X.columns) & every["target"].isin(Y.columns)]
    assert len(every) == 240
    every["q_value"] = false_discovery_control(every["p_value"])
    edges = discover(X, other=Y.iloc[::-1], method=method).edges()
    pd.testing.assert_frame_equal(edges, every.query("q_value <= 0.05").reset_index(drop=True))
    assert {("x0", "y0"), ("x1", "y1"), ("x2", "y2")} <= set(
        zip(edges.source, edges.target, strict=True)
    )


def test_each_table_has_its_own_method():
    rng = np.random.default_rng(0)
    hidden = rng.standard_normal((3000, 20))
    amounts = np.exp(hidden)
    reads = rng.multinomial(10_000, amounts / amounts.sum(axis=1, keepdims=True))
    answers = 1.0 * (0.5 * hidden[:, :2] + 0.75**0.5 * rng.standard_normal((3000, 2)) > 0)
    matrix = discover(reads, other=answers, method=("composition", "latent")).to_matrix()
    assert matrix.shape == (20, 2)
    assert_allclose(np.diag(matrix), 0.5, atol=0.06)
    assert np.abs(matrix.to_numpy()[2:]).max() < 0.1


def test_other_may_be_one_column():
    X, Y = two_tables()
    assert_allclose(discover(X, 1, other=Y["y0"]).to_matrix()["y0"], X.corrwith(Y["y0"]))


def test_pairs_of_no_size_have_no_modules():
    X = two_tables()[0].to_numpy()
    network = differences(X, X, 1)
    assert {module for _, module in network.to_networkx().nodes(data="module")} == {0}


def test_sparse_tables_join_as_dense_ones_do():
    X, Y = (np.maximum(table.to_numpy(), 0) for table in two_tables())
    pd.testing.assert_frame_equal(
        discover(scipy.sparse.csr_array(X), other=Y).edges(), discover(X, other=Y).edges()
    )


def test_variables_of_one_name_keep_their_tables():
    X, Y = two_tables()
    network = discover(X, other=Y.set_axis([f"x{j}" for j in range(20)], axis=1))
    graph = network.to_networkx()
    assert graph.has_edge("X:x0", "other:x0") and graph.nodes["other:x5"]["table"] == "other"
    assert network.to_matrix().loc["x0", "x0"] == pytest.approx(X["x0"].corr(Y["y0"]))
    legend = plot.network(network, ax=Figure().subplots()).get_legend()
    assert "from other" in [text.get_text() for text in legend.get_texts()]
