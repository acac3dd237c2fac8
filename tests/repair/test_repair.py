"""``repair`` against a conic solver and closed forms."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from pdlce import SparseCovariance, SparseCovarianceCV, repair, solve
from pdlce._cli.main import main

CHAIN = np.array([[1, 0.9, np.nan], [0.9, 1, 0.9], [np.nan, 0.9, 1]])


def symmetric(values):
    return np.triu(values, 1) + np.triu(values, 1).T


def problem(seed, d=9):
    rng = np.random.default_rng(seed)
    S, fixed = symmetric(rng.uniform(-0.9, 0.9, (d, d))) + np.eye(d), np.zeros((d, d), bool)
    for i in range(0, d - 1, 2):
        fixed[i, i + 1] = fixed[i + 1, i] = True
    unknown = (symmetric(rng.random((d, d))) > 0.85) & ~fixed
    return S, fixed, symmetric(10 ** rng.uniform(0, 2, (d, d))), unknown


@pytest.mark.parametrize("lam", [0, 0.1])
@pytest.mark.parametrize("parts", ["f", "w", "u", "fwu"])
@pytest.mark.parametrize("seed", range(2))
def test_it_agrees_with_a_conic_solver(seed, parts, lam):
    import cvxpy as cp

    S, fixed, weights, unknown = problem(seed)
    fixed, unknown = fixed & ("f" in parts), unknown & ("u" in parts)
    weights = weights if "w" in parts else 1 - np.eye(9)
    X, w = cp.Variable((9, 9), symmetric=True), weights * ~unknown * ~fixed
    terms = cp.sum(cp.multiply(w, cp.square(X - S) / 2 + lam * cp.abs(X)))
    held = cp.multiply(fixed + np.eye(9), X - S) == 0
    optimum = cp.Problem(cp.Minimize(terms), [held, X >> 1e-6 * np.eye(9)]).solve(cp.CLARABEL)
    found = repair(np.where(unknown, np.nan, S), lam, "l1", fixed=fixed, weights=weights)
    assert found.converged and found.objective == pytest.approx(optimum, rel=1e-5)
    assert found.objective * (1 - found.gap) <= optimum * (1 + 1e-7)
    assert_allclose(found.matrix[~unknown], X.value[~unknown], atol=2e-3)
    assert_array_equal(found.matrix[fixed], S[fixed])
    assert np.linalg.eigvalsh(found.matrix)[0] > 0.999e-6


@pytest.mark.slow
@pytest.mark.parametrize("penalty", ["scad", "mcp", "hard", "adaptive", "lq", "l0"])
@pytest.mark.parametrize("d", [9, 80])
def test_every_penalty_holds_its_entries(penalty, d):
    S, fixed, weights, unknown = problem(3, d)
    found = repair(np.where(unknown, np.nan, S), 0.3, penalty, fixed=fixed, weights=weights)
    assert found.converged and (found.matrix == 0).any()
    assert_array_equal(found.matrix[fixed], S[fixed])
    assert np.linalg.eigvalsh(found.matrix)[0] > 0.999e-6


def test_units_and_labels_are_kept():
    S, units, names = problem(0)[0], np.geomspace(1e-3, 1e4, 9), list("abcdefghi")
    given = pd.DataFrame(S * np.outer(units, units), names, names)
    found = repair(given.iloc[::-1], fixed=[("a", "c")])
    assert_array_equal(np.diag(found.matrix), np.diag(given))
    assert found.matrix.loc["c", "a"] == given.loc["a", "c"]
    assert_allclose(
        found.matrix / np.outer(units, units), repair(S, fixed=[(0, 2)]).matrix, atol=1e-4
    )
    pd.testing.assert_frame_equal(
        repair(found.matrix, min_eig=1e-7).matrix, found.matrix, check_exact=True
    )
    top = found.changes().iloc[0]
    assert abs(top["change"]) == pytest.approx(
        np.abs(found.matrix / np.outer(units, units) - S).max().max()
    )
    assert (
        "Distance from the input" in found.summary() and f"{top['repaired']:.4g}" in found.summary()
    )


def test_an_unknown_entry_has_zero_partial_correlation():
    found = repair(CHAIN).matrix
    assert found[0, 1] == 0.9 and found[0, 2] == pytest.approx(0.9 * 0.9, abs=0.005)


def test_a_cycle_that_no_matrix_has_is_refused_by_name():
    S = pd.DataFrame(np.eye(6), [*"abcdef"], [*"abcdef"])
    cycle = [("a", "b"), ("b", "c"), ("c", "d"), ("d", "a"), ("e", "f")]
    for (a, b), r in zip(cycle, (0.9, 0.9, 0.9, -0.9, 0.5), strict=True):
        S.loc[a, b] = S.loc[b, a] = r
    with pytest.raises(ValueError, match="among 'a', 'b', 'c', 'd':"):
        repair(S, fixed=cycle)
    assert repair(S, fixed=cycle[1:]).matrix.loc["d", "a"] == -0.9


def test_triangles_may_differ_by_rounding_only():
    R = np.corrcoef(np.random.default_rng(0).normal(size=(8, 50))).round(6)
    R[0, 1] += 1e-6
    assert_allclose(repair(R).matrix, R, atol=1e-6)
    assert_allclose(repair(np.where(np.tri(8), R, np.nan)).matrix, R, atol=2e-6)
    R[0, 1] += 0.1
    with pytest.raises(ValueError, match="entries for 0 and 1 differ"):
        repair(R)


@pytest.mark.parametrize("unit_diagonal", [True, False])
def test_solve_warns_where_it_overrides_the_scale(unit_diagonal):
    with pytest.warns(UserWarning, match=r"use pdlce\.repair"):
        solve(1e-4 * (np.eye(3) + 1), 0, unit_diagonal=unit_diagonal)


@pytest.mark.parametrize(
    "estimator",
    [
        SparseCovarianceCV(missing="pairwise"),
        SparseCovariance(0, missing="pairwise"),
        SparseCovariance(0.1, missing="pairwise", sparse_output=True),
        SparseCovarianceCV(missing="em"),
    ],
    ids=str,
)
def test_pairs_that_never_overlap_drag_no_other_down(estimator):
    rng = np.random.default_rng(0)
    X = 3 * rng.standard_normal((1000, 1)) + rng.standard_normal((1000, 30))
    X[500:, :10] = X[:500, 10:20] = np.nan
    with pytest.warns(UserWarning, match="unobserved"):
        C = estimator.fit(X).correlation_
    assert C[:10, 20:].mean() == pytest.approx(0.9, abs=0.02) and C[:10, 10:20].mean() > 0.8


def test_the_commands(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    S, fixed, weights, unknown = problem(0)
    names = list("abcdefghi")
    for name, values in {"s": np.where(unknown, np.nan, S), "w": weights, "m": 1 * fixed}.items():
        pd.DataFrame(values, names, names).to_csv(f"{name}.csv")
    assert not main(
        [
            "repair",
            "s.csv",
            "--weights",
            "w.csv",
            "--fixed-mask",
            "m.csv",
            "--fixed",
            "a",
            "c",
            "--out",
            "o",
        ]
    )
    fixed[0, 2] = True
    expected = repair(np.where(unknown, np.nan, S), fixed=fixed, weights=weights).matrix
    assert_allclose(pd.read_csv("o/repaired.csv", index_col=0), expected, atol=1e-4)
    noise = pd.DataFrame(np.random.default_rng(0).normal(size=(200, 50))).add_prefix("v")
    noise.corr().to_csv("matrix.csv")
    assert not main(["fit", "matrix.csv", "--matrix", "200", "--lam", "0", "--out", "o"])
    assert "Most pairs" not in capsys.readouterr().out


def test_correlations_in_percent_are_refused():
    triangle = np.full((3, 3), np.nan)
    triangle[np.tril_indices(3, -1)] = 90, 70, -40
    with pytest.raises(ValueError, match=r"3 correlation\(s\) beyond ±1, such as 90 for 0 and 1"):
        repair(triangle)
    np.fill_diagonal(triangle, 100)
    assert repair(triangle).matrix[2, 1] < 0


@pytest.mark.filterwarnings("error")
def test_a_correlation_a_little_beyond_one_is_named_and_repaired():
    S = pd.DataFrame([[4, -2.6], [-2.6, 1]], ["a", "b"], ["a", "b"])
    with pytest.warns(UserWarning, match=r"such as -1\.3 for 'a' and 'b'"):
        assert repair(S).matrix.loc["a", "b"] == pytest.approx(-2, abs=1e-4)
    # An entry of no weight is unknown, whatever stands there.
    assert repair([[1, -99], [-99, 1]], weights=np.eye(2)).matrix[0, 1] == 0


@pytest.mark.parametrize("decimals", [2, 5, 16])
def test_a_window_of_linkage_with_twin_markers_is_completed(decimals):
    genotypes = np.cumsum(np.random.default_rng(0).normal(size=(200, 30)), axis=1)
    genotypes[:, 1::5] = genotypes[:, ::5]
    R = np.corrcoef(genotypes.T).round(decimals)
    known = np.abs(np.subtract.outer(range(30), range(30))) <= 5
    found = repair(np.where(known, R, np.nan))
    assert found.converged and found.gap <= 1e-6
    assert_allclose(found.matrix[known], R[known], atol=1e-4)
    assert np.linalg.eigvalsh(found.matrix)[0] > 0.999e-6
