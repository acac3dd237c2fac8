"""The Z summary, against its definition and on modules whose fate is known."""

import numpy as np
import pandas as pd
import pytest

from pdlce import find_modules
from pdlce._modules.preservation import _statistics, _structure


def study(seed, n=80):
    """Three modules of 30 genes with unequal loadings, among 300 genes."""
    rng = np.random.default_rng(seed)
    X = rng.standard_normal((n, 300))
    loadings = np.tile(np.linspace(0.8, 2.5, 30) * np.resize([1, 1, -1], 30), 3)
    X[:, :90] += np.repeat(rng.standard_normal((n, 3)), 30, axis=1) * loadings
    return pd.DataFrame(X).add_prefix("g")


@pytest.fixture(scope="module")
def modules():
    return find_modules(study(0))


@pytest.mark.parametrize("signed", [False, True])
def test_the_seven_statistics_follow_their_definitions(signed):
    def describe(X):
        R = np.corrcoef(X.T)
        adjacency = ((1 + R) / 2) ** 12 if signed else np.abs(R) ** 6
        eigengene = np.linalg.svd((X - X.mean(axis=0)) / X.std(axis=0))[0][:, 0]
        memberships = np.corrcoef(eigengene, X.T)[0, 1:]
        return R[np.triu_indices(30, 1)], adjacency.sum(axis=0) - 1, memberships

    first, second = (study(seed).to_numpy()[:, :30] for seed in (0, 1))
    (r0, degrees0, kme0), (r1, degrees1, kme1) = describe(first), describe(second)
    expected = [
        np.mean(np.sign(r0) * r1),
        degrees1.sum() / (30 * 29),
        np.mean(kme1**2),
        abs(np.mean(np.sign(kme0) * kme1)),
        np.corrcoef(degrees0, degrees1)[0, 1],
        abs(np.corrcoef(kme0, kme1)[0, 1]),
        np.corrcoef(r0, r1)[0, 1],
    ]
    structures = [_structure(np.corrcoef(X.T)[None], signed) for X in (first, second)]
    np.testing.assert_allclose(_statistics(*structures)[0], expected, rtol=1e-8)


def test_only_the_module_that_was_broken_fails(modules):
    Y = study(1)
    Y.iloc[:, 30:60] = np.random.default_rng(2).standard_normal((80, 30))
    table = modules.preservation(Y).set_index("module")
    broken = modules.table()["module"][45]
    assert table["evidence"][broken] == "none"
    assert list(table["evidence"].drop(broken)) == ["strong", "strong"]


def test_shuffled_genes_give_standard_scores(modules):
    rng = np.random.default_rng(0)
    Y = study(1).to_numpy()
    z = np.ravel([modules.preservation(Y[:, rng.permutation(300)])["z_summary"] for _ in range(8)])
    # These bounds are about 2.5 standard errors for 24 standard scores.
    assert abs(z.mean()) < 0.5 and z.std() < 1.35


def test_genes_are_matched_by_name_and_absent_ones_are_named(modules):
    Y = study(1)
    pd.testing.assert_frame_equal(modules.preservation(Y.iloc[:, ::-1]), modules.preservation(Y))
    with pytest.warns(UserWarning, match="lacks 28 of the 300 variables, such as 'g0'"):
        table = modules.preservation(Y.iloc[:, 28:]).set_index("module")
    assert table.loc[modules.table()["module"][0], "evidence"] == "too few variables"
    with pytest.raises(ValueError, match="too few of the variables"):
        modules.preservation(Y.add_prefix("other "))
    with pytest.raises(ValueError, match="matched by name only if"):
        modules.preservation(Y.to_numpy()[:, 1:])


def test_covariates_of_the_second_study_are_taken_out(modules):
    Y = study(1)
    batch = np.arange(80) % 2
    adjusted = modules.preservation(Y + 9 * batch[:, None], covariates=batch)
    expected = modules.preservation(Y - Y.groupby(batch).transform("mean"))
    pd.testing.assert_frame_equal(adjusted, expected)
