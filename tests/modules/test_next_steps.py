"""Scores of new observations, memberships, traits, graphs, and modules stored by version 0.4."""

import pickle
import warnings

import networkx
import numpy as np
import pandas as pd
import pytest
import scipy.sparse
import scipy.stats

from pdlce import discover, find_modules, plot
from tests.helpers import new_axes, three_modules
from tests.test_compat import load_fourth


def named(X):
    return pd.DataFrame(X, [f"s{i}" for i in range(len(X))]).add_prefix("g")


def kinds_of_input():
    X, _ = three_modules(300)
    rng = np.random.default_rng(1)
    batch = {"covariates": rng.integers(2, size=300)}
    shifted = X + 3 * batch["covariates"][:, None]
    counts = rng.poisson(np.exp(1 + X / 2))
    depth = {"depth": rng.uniform(1, 1.2, 300)}
    incomplete = np.where(rng.random(X.shape) < 0.1, np.nan, X)
    return {
        "plain": (X, {}, {}),
        "weights": (X, {"sample_weight": rng.uniform(size=300)}, {}),
        "covariates": (shifted, {}, batch),
        "pairwise": (incomplete, {"missing": "pairwise"}, batch),
        "em": (incomplete, {"missing": "em"}, {}),
        "spearman": (np.exp(incomplete), {"method": "spearman", "missing": "pairwise"}, {}),
        "adjusted ranks": (shifted, {"method": "spearman"}, batch),
        "latent": (X > 0, {"method": "latent"}, {}),
        "counts": (counts, {"method": "counts"}, depth | batch),
        "sparse counts": (scipy.sparse.csr_array(counts), {"method": "counts"}, depth),
        "composition": (counts + 1, {"method": "composition"}, {}),
        "constant": (np.c_[np.ones(300), X], {"constant": "keep"}, {}),
    }


@pytest.mark.filterwarnings("ignore::pdlce.ConstantColumnWarning")
@pytest.mark.parametrize("kind", kinds_of_input())
def test_a_few_training_rows_get_their_own_scores_back(kind):
    X, options, metadata = kinds_of_input()[kind]
    modules = pickle.loads(pickle.dumps(find_modules(X, **options, **metadata)))
    scores = modules.transform(X[:3], **{name: value[:3] for name, value in metadata.items()})
    assert scores.shape[1] >= 3
    np.testing.assert_allclose(scores, modules.scores[:3], atol=1e-9)


def test_new_scores_are_projections_on_the_training_components():
    X, truth = three_modules()
    train, new = X[:100, truth == 1], X[100:, truth == 1]
    _, singular_values, Vt = np.linalg.svd(scipy.stats.zscore(train))
    weights = Vt[0] * np.sign(Vt[0].sum()) * np.sqrt(100) / singular_values[0]
    expected = (new - train.mean(axis=0)) / train.std(axis=0) @ weights
    np.testing.assert_allclose(find_modules(X[:100]).transform(X[100:])[1], expected, atol=1e-4)


def test_new_variables_are_picked_by_name():
    data = named(three_modules()[0])
    modules = find_modules(data)
    scores = modules.transform(data.iloc[:4, ::-1].assign(extra=1.0))
    pd.testing.assert_frame_equal(scores, modules.scores[:4])
    with pytest.raises(ValueError, match=r"lacks 1 of the variables.*'g3'"):
        modules.transform(data.drop(columns="g3"))
    with pytest.raises(ValueError, match="no covariates"):
        modules.transform(data, covariates=np.arange(150))
    data.iloc[0, :20] = np.nan
    with pytest.warns(UserWarning, match="every variable of the module is missing"):
        modules.transform(data)


@pytest.mark.parametrize("missing_fraction", [0, 0.2])
def test_memberships_are_correlations_with_the_scores(missing_fraction):
    X, truth = three_modules()
    data = named(X).mask(np.random.default_rng(0).random(X.shape) < missing_fraction)
    modules = find_modules(data, missing="pairwise")
    expected = data.join(modules.scores).corr().loc[data.columns, [1, 2, 3]]
    np.testing.assert_allclose(modules.memberships(), expected, atol=1e-10)
    assert list(modules.memberships().index) == list(data.columns)
    assert np.array_equal(modules.table()["membership"].isna(), truth == 0)


def test_traits_allow_for_the_covariates_and_the_groups():
    X, _ = three_modules()
    rng = np.random.default_rng(0)
    batch = rng.integers(2, size=150)
    traits = pd.DataFrame({"age": X[:, 0] + 30 * batch, "kind": rng.choice(list("abc"), 150)})
    modules = find_modules(X + 4 * batch[:, None], covariates=batch)
    edges = modules.traits(traits).edges()
    within_batch = traits["age"] - traits["age"].groupby(batch).transform("mean")
    assert edges[["source", "target"]].to_numpy().tolist() == [[1, "age"]]
    assert edges["correlation"][0] == pytest.approx(within_batch.corr(modules.scores[1]))

    design = {"groups": np.arange(150) // 3, "sample_weight": rng.uniform(size=150)}
    modules = find_modules(X, **design)
    expected = discover(modules.scores, 1, other=traits, **design).edges()
    pd.testing.assert_frame_equal(modules.traits(traits, 1).edges(), expected)


@pytest.mark.parametrize("label", [named, np.asarray])
def test_traits_are_matched_to_the_observations_that_were_used(label):
    X, _ = three_modules()
    modules = find_modules(label(X), sample_weight=np.arange(150) % 5 > 0)
    expected = np.corrcoef(modules.scores[1], X[np.arange(150) % 5 > 0, 0])[0, 1]
    traits = named(X)[["g0"]][::-1] if label is named else X[:, 0]
    assert modules.traits(traits).edges()["correlation"][0] == pytest.approx(expected)


def test_traits_that_do_not_vary_are_left_out():
    X, _ = three_modules()
    modules = find_modules(X)
    sheet = pd.DataFrame({"organism": "mouse", "age": X[:, 0], "run": 1, "notes": np.nan})
    with pytest.warns(UserWarning, match="left out: 'organism=mouse', 'run', 'notes'"):
        edges = modules.traits(sheet, 1).edges()
    pd.testing.assert_frame_equal(edges, modules.traits(sheet[["age"]], 1).edges())
    with pytest.raises(ValueError, match="No trait varies"):
        modules.traits(sheet[["run"]])


def test_the_picture_has_every_size_and_correlation_and_marks_the_significant():
    X, _ = three_modules()
    traits = pd.DataFrame({"first": X[:, 0], "noise": X[:, -1]})
    modules = find_modules(X)
    ax = plot.heatmap(modules.traits(traits, 0.001), ax=new_axes())
    assert [label.get_text() for label in ax.get_yticklabels()] == ["1 (20)", "2 (12)", "3 (8)"]
    texts = [text.get_text().replace("−", "-") for text in ax.texts]
    assert [text.endswith("*") for text in texts] == [True] + [False] * 5
    expected = np.corrcoef(modules.scores.T, traits.T)[:3, 3:].ravel()
    np.testing.assert_allclose([float(text.rstrip("*")) for text in texts], expected, atol=0.005)
    assert ax.get_xlabel() == "Trait" and ax.get_ylabel().startswith("Module")


def test_the_graph_has_the_modules_own_labels(tmp_path):
    data = named(three_modules()[0][:, ::-1])
    modules = find_modules(data, min_size=10)
    networkx.write_graphml(modules.to_networkx(), tmp_path / "graph")
    graph = networkx.read_graphml(tmp_path / "graph")
    assert dict(graph.nodes(data="module")) == dict(modules.table().iloc[:, :2].to_numpy())
    correlations = data.corr()
    assert len(graph.edges) > 150
    for a, b, correlation in graph.edges(data="correlation"):
        assert correlation == pytest.approx(correlations.loc[a, b])


def test_without_modules_the_next_steps_are_empty_or_say_why():
    X = np.random.default_rng(0).standard_normal((50, 30))
    modules = find_modules(X)
    assert modules.transform(X[:2]).shape == (2, 0) and modules.memberships().shape == (30, 0)
    assert modules.preservation(X).empty
    with pytest.raises(ValueError, match="No module was found"):
        modules.traits(X[:, 0])


def test_modules_of_version_0_4_do_what_their_contents_allow():
    stored = load_fourth()
    modules, _ = stored["modules"]
    X = stored["data"]["plain"]
    for step in (modules.transform, modules.preservation, modules.traits):
        with pytest.raises(ValueError, match=r"stored by version 0\.4"):
            step(X)
    for step in (modules.memberships, modules.to_networkx):
        with pytest.raises(ValueError, match=r"stored by version 0\.4"):
            step()

    # Without covariates, the scores are all that the traits need.
    del modules._facts["effective_rows"], modules._facts["covariate_rank"]
    expected = discover(modules.scores, other=X).edges()
    pd.testing.assert_frame_equal(modules.traits(X).edges(), expected)


@pytest.mark.parametrize("number", [int, float])
def test_a_sample_sheet_in_another_order_is_not_applied_by_position_in_silence(number):
    X, _ = three_modules(100)
    X = pd.DataFrame(X, [f"{3 * i:04}" for i in range(100)])
    modules = find_modules(X)
    # A reader turns these names into numbers.
    sheet = pd.DataFrame({"sample": X.index.astype(number), "age": X[0].to_numpy()})
    reversed_sheet = sheet[::-1].reset_index(drop=True)

    with pytest.warns(UserWarning, match="traits.*'sample' lists the observations in another"):
        modules.traits(reversed_sheet)
    with pytest.warns(UserWarning, match="covariates.*'sample' lists the observations in another"):
        discover(X, covariates=reversed_sheet)
    with warnings.catch_warnings():
        warnings.filterwarnings("error", ".*in another order")
        modules.traits(sheet)
    with pytest.raises(ValueError, match=r"lacks '0000'.*read the names of both as text"):
        modules.traits(reversed_sheet.set_index("sample"))
