"""The clipped estimates on which the floors are tuned, and the stacked losses along λ."""

import numpy as np
import pytest
import scipy.linalg
from numpy.testing import assert_allclose, assert_array_equal

from pdlce import SparseCovariance, SparseCovarianceCV
from pdlce._sparse import pair_losses
from pdlce._sparse.clipping import SpectralClipping
from pdlce._sparse.floors import VariableFloors
from pdlce.datasets import load_srbct
from tests.helpers import assert_feasible, block_rows


def thresholded_matrix_and_floors(seed):
    S = np.corrcoef(block_rows(12, 20, seed=seed), rowvar=False)
    S = (S + S.T) / 2
    np.fill_diagonal(S, 1)
    return S * (np.abs(S) > 0.3), np.random.default_rng(seed).uniform(0.01, 0.7, 20)


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("multiple", [0.1, 1.0, 1.3])
def test_clipping_at_a_multiple_equals_a_decomposition_at_those_floors(seed, multiple):
    matrix, reference = thresholded_matrix_and_floors(seed)
    F = np.diag(multiple * reference)
    values, vectors = scipy.linalg.eigh(matrix - F, F)
    excess = F @ (vectors * np.maximum(values, 0)) @ vectors.T @ F
    scales = np.sqrt((1 - F.diagonal()) / excess.diagonal())
    expected = F + excess * np.outer(scales, scales)
    assert_allclose(SpectralClipping(matrix, reference).at(F.diagonal()), expected, atol=1e-10)


@pytest.mark.parametrize("seed", range(5))
def test_a_clipped_estimate_keeps_floors_that_are_no_multiple(seed):
    matrix, reference = thresholded_matrix_and_floors(seed)
    floors = np.clip(2 * reference, 0.1, 0.95)
    assert_feasible(SpectralClipping(matrix, reference).at(floors), floors)


def test_a_matrix_above_its_floors_is_not_clipped():
    matrix = scipy.linalg.toeplitz([1, 0.3, 0, 0])
    assert_array_equal(SpectralClipping(matrix, np.full(4, 0.8)).at(np.full(4, 0.4)), matrix)


@pytest.mark.parametrize("penalty", ["scad", "l1", "hard"])
def test_the_tuned_floors_suit_the_solvers_estimate_on_new_observations(penalty):
    genes = np.log(load_srbct("all").data[:, :40])
    train, test = genes[::2], genes[1::2]
    fit = SparseCovarianceCV(penalty, tol=1e-3).fit(train)
    assert set(fit.floor_results_["scored"]) == {"clipped estimate"}
    scores = [
        SparseCovariance(fit.lam_, penalty, floor_multiple=level, tol=1e-3).fit(train).score(test)
        for level in VariableFloors.levels
    ]
    assert fit.score(test) > max(scores) - 0.02 * 40


@pytest.mark.parametrize(
    "options", [{"zeros": [(0, 1)]}, {"fdr": 0.1}, {"scale": "covariance"}, {"min_eig": "uniform"}]
)
def test_the_solver_tunes_the_floors_where_clipping_cannot(options):
    fit = SparseCovarianceCV(**options).fit(block_rows(60, 10))
    assert set(fit.floor_results_["scored"]) == {"repaired estimate"}


@pytest.mark.parametrize("options", [{}, {"entrywise": True}, {"penalty": "adaptive"}])
def test_the_losses_do_not_depend_on_how_many_entries_are_thresholded_at_once(options, monkeypatch):
    X = block_rows(40, 15)
    whole = SparseCovarianceCV(min_eig=0.01, **options).fit(X).cv_results_
    monkeypatch.setattr(pair_losses, "_ENTRIES_AT_ONCE", 50)
    in_parts = SparseCovarianceCV(min_eig=0.01, **options).fit(X).cv_results_
    assert_allclose(in_parts["mean_loss"], whole["mean_loss"], rtol=1e-12)
