"""The command reads its main input correctly, and writes its outputs safely."""

import signal

import numpy as np
import pandas as pd
import pytest

import pdlce
from pdlce._cli import report
from tests.cli.helpers import ABOUT, NAMES, ORDER, RNG, N, X, edges, same
from tests.helpers import block_rows, named


@pytest.mark.parametrize(
    "text",
    [
        ",a,b,c,d\na,1\nb,.5,1\nc,.2,.3,1\nd,.1,.2,.4,1\n",
        "a\tb\tc\td\na\t1\nb\t.5\t1\nc\t.2\t.3\t1\nd\t.1\t.2\t.4\t1\n",
        "1\n.5 1\n.2 .3 1\n.1 .2 .4 1\n",
    ],
)
def test_a_triangle_may_stop_at_its_diagonal(run, capsys, tmp_path, text):
    (tmp_path / "s.txt").write_text(text)
    assert run("fit s.txt") == 1 and "--matrix N" in capsys.readouterr().err
    assert run("fit s.txt --matrix 60 --lam 0") == 0
    found = pd.read_csv("out/correlation.csv", index_col=0).to_numpy()
    assert found[np.triu_indices(4, 1)].tolist() == [0.5, 0.2, 0.1, 0.3, 0.2, 0.4]


def test_a_matrix_goes_by_its_names(run, capsys):
    (S := X.corr())[::-1].to_csv("s.csv")
    run("fit s.csv --lam 0.1")
    assert "--matrix N" in capsys.readouterr().err
    assert run("fit s.csv --matrix 40 --lam 0 --exclude g3") == 0
    found = pd.read_csv("out/correlation.csv", index_col=0)
    pd.testing.assert_frame_equal(found, S.drop(index="g3", columns="g3"), check_index_type=False)


def test_ordered_categories_reach_the_latent_method(run):
    items = X.apply(lambda x: pd.qcut(x, 3, ["low", "mid", "high"]))
    items.to_parquet("x.parquet")
    assert run("network x.parquet --method latent") == 0
    expected = pdlce.discover(items, method="latent").edges()
    pd.testing.assert_frame_equal(pd.read_csv("out/edges.csv"), expected, check_dtype=False)


def test_numbers_as_names_of_a_sorted_table_are_flagged():
    with pytest.warns(UserWarning, match="numbered out of order"):
        found = pdlce.discover(X.iloc[ORDER], covariates=ABOUT)
    pd.testing.assert_frame_equal(found.edges(), pdlce.discover(X, covariates=ABOUT).edges())


def test_no_output_replaces_an_input(run, tmp_path):
    X.to_csv("x.csv", index=False)
    assert run("network x.csv") == 0
    ABOUT.to_csv("out/modules.csv", index=False)
    sheet = (tmp_path / "out/modules.csv").read_bytes()
    assert run("network x.csv --covariates out/modules.csv") == 1
    assert run("fit x.csv --lam 0.3 --samples out/modules.csv --covariates age") == 0
    assert (tmp_path / "out/modules.csv").read_bytes() == sheet


def test_sigterm_cleans_up(run, tmp_path, monkeypatch):
    X.to_csv("x.csv", index=False)
    before = signal.getsignal(signal.SIGTERM)
    monkeypatch.setattr(report, "_save", lambda *_: signal.raise_signal(signal.SIGTERM))
    assert run("network x.csv") == 143
    assert not (tmp_path / "out").exists() and signal.getsignal(signal.SIGTERM) is before


def test_blank_counts_can_be_zeros(run, capsys):
    counts = pd.DataFrame(RNG.poisson(RNG.lognormal(1.5, 1, (N, 15))), NAMES).add_prefix("t")
    counts.astype("Int64").mask(counts == 0).to_csv("x.csv")
    assert run("network x.csv --method composition") == 1
    assert "--blank-as-zero" in (advice := capsys.readouterr().err) and "pairwise" not in advice
    assert run("network x.csv --method composition --blank-as-zero --fdr 1") == 0
    same(edges(), pdlce.discover(counts, 1, method="composition"))


def test_igraph_opens_a_graph_with_tiny_p_values(run):
    import igraph

    rng = np.random.default_rng(0)
    np.save(
        "x.npy",
        rng.normal(size=(3000, 40)) + rng.normal(size=(3000, 1)) * rng.uniform(0.7, 1.8, 40),
    )
    assert run("network x.npy") == 0
    assert edges()["p_value"].between(1e-323, 1e-308).any()
    assert igraph.Graph.Read_GraphML("out/network.graphml").ecount() == 780


@pytest.mark.parametrize("heading", ["gene", "sample"])
def test_rows_that_are_named_as_genes_get_a_hint(run, capsys, heading):
    names = pd.Index([f"n{i}" for i in range(60)], name=heading)
    named(block_rows(60, 10)).set_axis(names).to_csv("named.csv")
    assert run("network named.csv") == 0
    assert ("pass --variables rows" in capsys.readouterr().out) == (heading == "gene")
