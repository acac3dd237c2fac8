"""``find_modules`` against planted modules and principal components."""

import networkx
import numpy as np
import pandas as pd
import pytest
import scipy.sparse
from sklearn.metrics import adjusted_rand_score

import pdlce
from benchmarks.modules import SIZES, best_f, planted
from pdlce import discover, find_modules, plot
from pdlce._correlation.columns import DenseColumns
from pdlce._data.rows import Rows
from pdlce._modules.variables import Variables, damp_strong_factors
from pdlce._utils.blocks import ALL
from tests.helpers import new_axes, three_modules


def labels_of(found):
    if isinstance(found, pdlce.Network):
        return np.array([*networkx.get_node_attributes(found.to_networkx(), "module").values()])
    return found.table()["module"].to_numpy()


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
    assert str(found.table()["membership"].idxmax()) in found.summary()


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
    assert labels_of(signed).max() == 4 and signed.table()["membership"].min() > 0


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


def test_one_factor_is_one_module_also_with_few_observations():
    rng = np.random.default_rng(0)
    X = 2 * rng.standard_normal((25, 1)) + rng.standard_normal((25, 1000))
    assert labels_of(find_modules(X)).max() == 1


def overlapping_modules(n=60, d=700):
    """Broad factors and weak modules, among which a search has many close choices."""
    rng = np.random.default_rng(0)
    sizes = np.r_[np.full(30, 7), np.full(8, 40)]
    X = rng.standard_normal((n, 3)) @ (0.5 * rng.standard_normal((3, d)))
    causes = rng.standard_normal((n, len(sizes))) + 0.6 * rng.standard_normal((n, 1))
    X[:, : sizes.sum()] += np.repeat(causes, sizes, axis=1) * rng.uniform(0.5, 1.5, sizes.sum())
    return X + rng.standard_normal((n, d))


def test_the_order_signs_and_units_of_the_variables_do_not_matter():
    X = overlapping_modules()
    rng = np.random.default_rng(1)
    order = rng.permutation(X.shape[1])
    units = rng.choice([-1, 1], X.shape[1]) * rng.lognormal(size=X.shape[1])
    labels = labels_of(find_modules(X))
    assert labels.max() > 10
    assert adjusted_rand_score(labels[order], labels_of(find_modules(X[:, order] * units))) == 1


def test_the_minimum_size_only_decides_what_becomes_of_small_modules():
    X = overlapping_modules()
    fine = labels_of(find_modules(X))
    coarse = labels_of(find_modules(X, min_size=20))
    assert np.bincount(coarse)[1:].min() >= 20 > np.bincount(fine)[1:].min()
    assert not coarse[fine == 0].any()
    for number in range(1, fine.max() + 1):
        [destination] = np.unique(coarse[fine == number])
        assert destination > 0 or (fine == number).sum() < 20


def test_modules_of_three_are_found_only_when_they_are_asked_for():
    rng = np.random.default_rng(0)
    truth = np.repeat([1, 2, 3], [8, 3, 3])
    X = rng.standard_normal((300, 4))[:, truth] + rng.standard_normal((300, 14))
    assert np.array_equal(labels_of(find_modules(X, min_size=3)), truth)
    assert np.array_equal(labels_of(find_modules(X)), truth == 1)


@pytest.mark.parametrize("n", [30, 400])
def test_damping_caps_the_eigenvalues(n):
    X = overlapping_modules(n)
    Z = (X - X.mean(axis=0)) / X.std(axis=0)
    U, singular_values, Vt = np.linalg.svd(Z / np.sqrt(n), full_matrices=False)
    cap = max(X.shape[1] / (n - 1), 20)
    expected = np.corrcoef((U * np.minimum(singular_values, np.sqrt(cap)) @ Vt).T)
    damped = damp_strong_factors(Variables(DenseColumns(Rows(X), True)))
    # With many observations the factors come from a few steps of subspace iteration.
    np.testing.assert_allclose(
        damped.correlation(ALL, ALL), expected, atol=1e-3 if n > 30 else 1e-9
    )


def test_traits_may_be_numbers_or_categories():
    X, _ = three_modules()
    scores = find_modules(X).scores
    kind = np.where(scores[2] > 0.5, "a", np.where(scores[2] < -0.5, "b", "c"))
    related = discover(scores, 1e-6, other=pd.DataFrame({"age": X[:, 0], "kind": kind}))
    edges = related.edges().set_index(["source", "target"])["correlation"]
    assert set(edges.index) == {(1, "age"), (2, "kind=a"), (2, "kind=b")}
    assert edges[2, "kind=a"] == pytest.approx(np.corrcoef(scores[2], kind == "a")[0, 1])
    assert len(plot.heatmap(related, ax=new_axes()).texts) == 3
