"""The edges, graph and GraphML file of an estimate."""

import networkx
import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose

from pdlce import (
    CovarianceSelector,
    NonlinearShrinkage,
    SparseCovariance,
    plot,
)
from pdlce._cli.main import main
from tests.helpers import block_rows, named


@pytest.mark.parametrize(
    "fit",
    [
        SparseCovariance(0.3, scale="covariance"),
        SparseCovariance(0.3, sparse_output=True),
        SparseCovariance(0.1, n_factors=1),
        NonlinearShrinkage(),
        CovarianceSelector(blend=True),
    ],
    ids=str,
)
def test_edges_have_the_sample_correlation(X, fit):
    edges = fit.fit(X * np.arange(1, 21)).edges()
    assert len(edges) > 10
    assert_allclose(edges["sample_correlation"], np.corrcoef(X.T)[edges["source"], edges["target"]])


def test_the_graph_has_every_variable_and_the_blocks_as_modules():
    X = named(np.c_[block_rows(300, 15), np.random.default_rng(5).standard_normal(300)])
    fit = SparseCovariance(fdr=1e-4).fit(X)
    graph, best = fit.to_networkx(), fit.edges().iloc[0]
    assert [n for _, n in graph.nodes(data="module")] == [1] * 5 + [2] * 5 + [3] * 5 + [0]
    expected = best.drop(["source", "target"]).to_dict() | {"weight": abs(best["correlation"])}
    assert graph.edges[best["source"], best["target"]] == expected and len(graph.edges) == 30

    ax = plot.network(fit, ax=Figure().subplots())
    dots = ax.collections[1:]
    assert len({tuple(each.get_facecolor()[0]) for each in dots}) == 3
    assert sorted(text.get_text() for text in ax.texts) == sorted(X.columns[:15])
    assert (
        "0 of 16" in plot.network(SparseCovariance(1.0).fit(X), ax=Figure().subplots()).get_title()
    )


def test_names_stay_text_in_graphml(tmp_path):
    names = ["007", "1e5", "=SUM(A1)", 'a<b&"c"', "true", "bell\x07", "µ"]
    pd.DataFrame(block_rows(60, 7, 7), columns=names).to_csv(tmp_path / "x.csv", index=False)
    flags = ["--out", str(tmp_path), "--header", "yes", "--fdr", "0.05", "--quiet"]
    assert main(["fit", str(tmp_path / "x.csv"), *flags]) == 0
    graph = networkx.read_graphml(tmp_path / "network.graphml")
    names[5] = "bell\\x07"
    assert list(graph) == [name for _, name in graph.nodes(data="name")] == names
    assert 0 < graph.edges["007", "1e5"]["q_value"] <= 0.05
