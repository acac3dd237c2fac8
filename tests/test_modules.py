"""Modules against planted truths and principal components, and their pictures and command."""

import json
import time

import networkx
import numpy as np
import pandas as pd
import pytest
import scipy.sparse
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

import pdlce
from benchmarks.modules import SIZES, best_f, planted
from pdlce import discover, find_modules, plot
from pdlce._cli.main import main


def labels_of(found):
    if isinstance(found, pdlce.Network):
        return np.array([*networkx.get_node_attributes(found.to_networkx(), "module").values()])
    return found.table()["module"].to_numpy()


def three_modules(n=150, seed=0):
    rng = np.random.default_rng(seed)
    truth = np.repeat([1, 2, 3, 0], [20, 12, 8, 20])
    X = 1.5 * rng.standard_normal((n, 4))[:, truth] * (truth > 0) + rng.standard_normal((n, 60))
    return X, truth


def new_axes():
    return FigureCanvasAgg(Figure((10, 8), 100)).figure.subplots()


@pytest.mark.parametrize("seed", range(3))
def test_planted_modules_of_every_size_are_recovered(seed):
    X, truth = planted(100, seed)
    labels = labels_of(find_modules(X))
    assert min(best_f(labels, truth == k + 1) for k in range(len(SIZES))) > 0.85
    assert (labels[truth == 0] > 0).mean() <= 0.03


@pytest.mark.filterwarnings("ignore::pdlce.WildCellWarning")
@pytest.mark.parametrize("n", [12, 50, 400])
def test_noise_gives_no_module(n):
    found = find_modules(np.random.default_rng(n).standard_t(5, (n, 800)))
    assert not labels_of(found).any() and found.scores.shape == (n, 0)
    assert "No set of variables" in found.summary()
    assert "0 of 800" in plot.heatmap(found, ax=new_axes()).get_title()


def test_scores_are_first_principal_components():
    X, truth = three_modules()
    found = find_modules(pd.DataFrame(X, [f"s{i}" for i in range(150)]))
    assert np.array_equal(labels_of(found), truth) and found.scores.index[3] == "s3"
    for number, score in found.scores.items():
        part = X[:, truth == number]
        first = np.linalg.svd((part - part.mean(0)) / part.std(0), full_matrices=False)[0][:, 0]
        assert abs(np.corrcoef(first, score)[0, 1]) > 1 - 1e-8
        memberships = found.table()["membership"][truth == number]
        np.testing.assert_allclose(memberships, np.corrcoef(score, part.T)[0, 1:], atol=1e-8)
    assert str(found.table().sort_values("membership")["variable"].iloc[-1]) in found.summary()


def test_every_kind_of_input_gives_the_same_modules():
    X, truth = three_modules(400)
    rng = np.random.default_rng(1)
    batch, counts = rng.integers(2, size=400), rng.poisson(np.exp(1 + X / 2))
    for table, options in (
        (np.exp(X), {"method": "spearman"}),
        (np.exp(X), {"method": "kendall"}),
        (X > 0, {"method": "latent"}),
        (scipy.sparse.csr_array(counts), {"method": "counts", "depth": np.ones(400)}),
        (scipy.sparse.csr_array(np.maximum(X, 0)), {}),
        (np.where(rng.random(X.shape) < 0.3, np.nan, X), {"missing": "pairwise"}),
        (X + 5 * batch[:, None], {"covariates": batch}),
        (X, {"sample_weight": rng.uniform(size=400), "groups": np.arange(400) // 4}),
    ):
        assert np.array_equal(labels_of(find_modules(table, **options)), truth), options
    kept = find_modules(np.c_[np.ones(400), X], constant="keep")
    assert np.array_equal(labels_of(kept), np.r_[0, truth])


def test_signed_modules_keep_opposites_apart():
    X, truth = three_modules()
    X[:, :9] *= -1
    assert np.array_equal(labels_of(find_modules(X)), truth)
    signed = find_modules(X, signed=True)
    assert labels_of(signed).max() == 4 and (signed.table()["membership"] >= 0).all()


def test_a_tight_module_stands_apart_from_broad_factors():
    rng = np.random.default_rng(0)
    factors = rng.standard_normal((128, 4))
    X = factors @ (0.5 * rng.standard_normal((4, 800))) + rng.standard_normal((128, 800))
    X[:, :8] = 2 * rng.standard_normal((128, 1)) + rng.standard_normal((128, 8))
    X[:, :8] += factors @ (0.3 * rng.standard_normal((4, 8)))
    for labels in map(labels_of, (find_modules(X), discover(X))):
        assert len(set(labels[:8])) == 1 and np.bincount(labels)[labels[0]] < 40


def test_one_factor_is_one_module_and_is_named():
    rng = np.random.default_rng(0)
    X = 0.7 * rng.standard_normal((230, 1)) + rng.standard_normal((230, 300))
    for found in (find_modules(X), discover(X)):
        assert labels_of(found).max() == 1 and "One factor" in found.summary()


def test_traits_may_be_numbers_or_categories():
    X, _ = three_modules()
    scores = find_modules(X).scores
    kind = np.where(scores[2] > 0.5, "a", np.where(scores[2] < -0.5, "b", "c"))
    related = discover(scores, 1e-6, other=pd.DataFrame({"age": X[:, 0], "kind": kind}))
    edges = related.edges().set_index(["source", "target"])["correlation"]
    assert set(edges.index) == {(1, "age"), (2, "kind=a"), (2, "kind=b")}
    assert edges[2, "kind=a"] == pytest.approx(np.corrcoef(scores[2], kind == "a")[0, 1])
    assert len(plot.heatmap(related, ax=new_axes()).texts) == 3


def test_shortened_names_stay_distinct():
    genera = "Flavonifractor", "Pseudoflavonifractor", "Blautia_A", "ER4"
    names = [f"d__Bacteria;p__Firmicutes_A;c__Clostridia;g__{genus}" for genus in genera]
    network = discover(pd.DataFrame(three_modules()[0][:, :4], columns=names))
    assert len({text.get_text() for text in plot.network(network, ax=new_axes()).texts}) == 4
    ticks = plot.heatmap(network, ax=new_axes()).get_yticklabels()
    assert len({text.get_text() for text in ticks}) == 4


def test_colours_show_among_thousands_of_variables():
    rng = np.random.default_rng(0)
    X = np.repeat(rng.standard_normal((100, 10)), 200, axis=1) * rng.uniform(0.5, 2, 2000)
    ax = plot.network(discover(X + rng.standard_normal(X.shape), 1e-8), ax=new_axes(), n_labels=0)
    ax.get_legend().remove()
    ax.figure.canvas.draw()
    rgb = np.asarray(ax.figure.canvas.buffer_rgba())[..., :3].astype(int)
    assert (np.ptp(rgb, axis=2) > 60).sum() > 0.2 * (rgb.min(axis=2) < 200).sum()
    assert "left out" in ax.get_title()


def test_the_command_writes_what_python_finds(tmp_path):
    X, truth = three_modules()
    table = pd.DataFrame(X, [f"s{i}" for i in range(150)]).add_prefix("g")
    table.assign(kind=np.where(X[:, 0] > 0, "high", "low")).to_csv(tmp_path / "x.csv")
    assert not main(["modules", f"{tmp_path}/x.csv", "--traits", "kind", "--out", str(tmp_path)])
    assert np.array_equal(pd.read_csv(tmp_path / "modules.csv")["module"], truth)
    scores = pd.read_csv(tmp_path / "scores.csv", index_col=0)
    np.testing.assert_allclose(scores, find_modules(table).scores, atol=1e-9)
    assert list(scores.index) == list(table.index)
    assert pd.read_csv(tmp_path / "traits.csv").iloc[0, :2].tolist() == [1, "kind=low"]


def test_the_printed_time_includes_the_writing(tmp_path, monkeypatch):
    from pdlce._cli import report

    clock = [0.0]
    monkeypatch.setattr(time, "perf_counter", lambda: clock[0])
    monkeypatch.setattr(report, "_save", lambda *_: clock.__setitem__(0, 70.0))
    assert not main(["network", "--example", "srbct", "--out", str(tmp_path)])
    assert json.loads((tmp_path / "summary.json").read_text())["result"]["seconds"] == 70


def test_a_long_table_of_edges_is_announced(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr("pdlce._cli.run._MANY_EDGES", 1000)
    assert not main(["network", "--example", "srbct", "--out", str(tmp_path)])
    assert "--min-correlation" in capsys.readouterr().err
