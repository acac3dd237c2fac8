"""The solver of large components, whose projection is inexact but whose bound holds."""

import tracemalloc
from functools import partialmethod

import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.exceptions import ConvergenceWarning

from pdlce import solve, solve_path
from pdlce._solver import large_certifier, projection, splitting, workspace
from pdlce._solver.acceleration import lapack, subspace
from pdlce._solver.auto import solve_auto_inexactly
from pdlce._solver.clip import Clip, ComplementClip
from pdlce._solver.components import components
from pdlce._solver.problem import EntryPenalty, Problem
from pdlce.datasets import load_srbct, make_covariance, sample
from pdlce.penalties import SCAD
from tests.helpers import assert_feasible

D = 420
S = np.corrcoef(np.log(load_srbct("all").data[:, :D]), rowvar=False)
FLOORS = 0.8 * (1 - (S**2 - np.eye(D)).max(axis=1))
#: A λ for each side on which the rank is low.
LAMS = {ComplementClip: 0.1, Clip: 0.45}


@pytest.fixture(scope="module")
def optima():
    """By full decompositions and the small problems' certificate, at a tight tolerance."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("pdlce._solver.problem.LARGE", D + 1)
        return {kind: solve(S, lam, min_eig=FLOORS, tol=1e-10) for kind, lam in LAMS.items()}


@pytest.fixture
def inexact(monkeypatch):
    """Lets both sides be followed at this size, and lists the inexact projections made."""
    monkeypatch.setattr(
        projection,
        "_max_subspace_fraction",
        lambda side, d: 0.65 if side is subspace.SubspaceAbove else 0.36,
    )
    made, project = [], projection.SubspaceTracking.__call__

    def recorded(self, matrix, out):
        clip = project(self, matrix, out)
        made.extend([] if getattr(clip, "is_complete", False) else [type(clip)])
        return clip

    monkeypatch.setattr(projection.SubspaceTracking, "__call__", recorded)
    return made


def assert_proven(found, best):
    assert_feasible(found.matrix, FLOORS.min())
    assert np.linalg.eigvalsh(found.matrix - np.diag(FLOORS))[0] > -1e-12
    assert found.objective * (1 - found.gap) <= best.objective
    assert found.objective >= best.objective * (1 - best.gap)


@pytest.mark.parametrize("kind", LAMS)
def test_the_subspace_reaches_the_optimum(kind, optima, inexact):
    found = solve(S, LAMS[kind], min_eig=FLOORS, tol=1e-8)
    assert inexact == [kind] * found.n_iter and found.gap <= 1e-8
    assert_proven(found, optima[kind])
    assert_allclose(found.matrix, optima[kind].matrix, atol=1e-4)


@pytest.mark.parametrize("kind", LAMS)
@pytest.mark.parametrize("max_iter", [1, 3, 8])
def test_an_early_stop_keeps_the_constraints_and_a_valid_duality_gap(
    kind, max_iter, optima, inexact
):
    with pytest.warns(ConvergenceWarning):
        found = solve(S, LAMS[kind], min_eig=FLOORS, max_iter=max_iter)
    assert inexact == [kind] * max_iter
    assert_proven(found, optima[kind])


@pytest.fixture
def starved(monkeypatch):
    def keeping_five(self, matrix, refine):
        vectors, distances = refine(self, matrix)
        self.vectors = self.vectors[:5]
        return vectors[:5], distances[:5]

    for side in (subspace.SubspaceAbove, subspace.SubspaceBelow):
        monkeypatch.setattr(side, "refine", partialmethod(keeping_five, refine=side.refine))


@pytest.mark.parametrize("kind", LAMS)
def test_a_subspace_that_is_too_small_gives_no_false_gap(kind, optima, inexact, starved):
    with pytest.warns(ConvergenceWarning):
        found = solve(S, LAMS[kind], min_eig=FLOORS, max_iter=10)
    assert len(inexact) == 10 and found.gap > 1e-5
    assert_proven(found, optima[kind])


@pytest.mark.parametrize("kind", LAMS)
@pytest.mark.slow
def test_a_subspace_that_stays_too_small_is_given_up(kind, optima, inexact, starved):
    found = solve(S, LAMS[kind], min_eig=FLOORS)
    assert 0 < len(inexact) < found.n_iter and found.gap <= 1e-6
    assert_proven(found, optima[kind])


def test_a_moderate_rank_is_followed_with_few_decompositions(monkeypatch):
    decompositions, decompose = [], lapack._Tridiagonal
    few_rows = np.corrcoef(np.log(load_srbct("all").data[::2, :D]), rowvar=False)
    monkeypatch.setattr(lapack, "_Tridiagonal", lambda M: decompositions.append(1) or decompose(M))
    found = solve(few_rows, 0.25, min_eig=0.5)
    assert found.gap <= 1e-6 and len(decompositions) < found.n_iter / 4
    assert 0.36 * D < np.count_nonzero(np.linalg.eigvalsh(found.matrix) > 0.501) < 0.6 * D
    assert_feasible(found.matrix, 0.5)


def test_a_dense_iterate_is_certified_without_a_lift():
    found = solve(S, 0.0, min_eig=FLOORS)
    assert found.gap <= 1e-6 and found.n_iter <= 30
    assert np.linalg.eigvalsh(found.matrix - np.diag(FLOORS))[0] > -1e-12


def test_the_high_rho_that_ends_a_run_is_not_handed_on():
    found = solve(S, LAMS[ComplementClip], min_eig=0.7)
    assert found.history["rho"][-1] > 4 * found._duals[0][2]


def test_a_penalty_that_turns_to_nan_is_named():
    class Faulty(SCAD):
        def prox(self, x, lam, step=1.0):
            return super().prox(x, lam, step) * (1.0 if step == 1 else np.nan)

    with pytest.raises(FloatingPointError, match="penalty's methods"):
        solve(S, LAMS[ComplementClip], Faulty(), min_eig=FLOORS)


def test_the_low_memory_iteration_of_huge_problems(optima, monkeypatch):
    monkeypatch.setattr(large_certifier, "HUGE", D - 1)
    monkeypatch.setattr(splitting, "anderson_memory", lambda d: 0)
    assert_proven(solve(S, LAMS[ComplementClip], min_eig=FLOORS, tol=1e-5), optima[ComplementClip])


@pytest.mark.parametrize(
    "penalty, options",
    [
        ("adaptive", {}),
        ("lq", {"tol": 1e-3}),
        ("scad", {"unit_diagonal": False}),
        ("l1", {"min_eig": 0.4}),
    ],
)
@pytest.mark.slow
def test_other_problems_agree_with_full_decompositions(penalty, options, inexact, monkeypatch):
    options = {"min_eig": FLOORS} | options
    lams = [np.where(np.eye(D, k=1) + np.eye(D, k=-1), np.inf, lam) for lam in (0.08, 0.06)]
    found = solve_path(S, lams, penalty, **options)
    assert inexact
    monkeypatch.setattr("pdlce._solver.problem.LARGE", D + 1)
    for ours, exact in zip(found, solve_path(S, lams, penalty, **options), strict=True):
        assert not ours.matrix.diagonal(1).any()
        assert ours.objective == pytest.approx(exact.objective, rel=2 * options.get("tol", 1e-6))
        assert np.linalg.eigvalsh(ours.matrix - options["min_eig"] * np.eye(D))[0] > -1e-12


@pytest.mark.parametrize("kind", LAMS)
def test_an_inexact_solution_keeps_the_floor(kind, optima, inexact):
    problem = Problem(S, EntryPenalty.of(SCAD(), LAMS[kind], S), FLOORS, np.ones(D))
    draft = solve_auto_inexactly(problem, None)
    assert draft.converged and inexact
    assert np.linalg.eigvalsh(draft.matrix - np.diag(FLOORS))[0] > -1e-4
    assert np.linalg.norm(draft.matrix - optima[kind].matrix) < 0.1 * np.linalg.norm(S)


@pytest.mark.slow
def test_the_memory_estimate_covers_the_peak():
    wide = np.corrcoef(np.log(load_srbct("all").data[:, :1000]), rowvar=False)
    for tol in (1e-3, 1e-7):
        tracemalloc.start()
        solve(wide, 0.05, min_eig=0.3, tol=tol)
        peak = tracemalloc.get_traced_memory()[1] / wide.nbytes - 1  # Less the copy of S.
        tracemalloc.stop()
        assert 0.6 < peak / workspace.repair_matrices(1000, tol) <= 1


def test_components_of_a_crowded_matrix():
    labels = np.random.default_rng(0).integers(4, size=500) ** 2 % 5
    labels[7] = 9
    found = components((labels[:, None] == labels).astype(float))
    assert sorted(map(tuple, found)) == sorted(
        tuple(np.flatnonzero(labels == label)) for label in np.unique(labels)
    )


def test_a_long_run_leaves_rho_alone_for_ever_longer():
    """With a change every five iterations, this took 4,000 of them."""
    band = np.corrcoef(sample(make_covariance("toeplitz", 400), 200), rowvar=False)
    found = solve(band, 0.3, "hard", max_iter=1000)
    changes = np.flatnonzero(np.diff(found.history["rho"])) + 1
    assert found.converged and (np.diff(changes) >= changes[:-1] // 16).all()
