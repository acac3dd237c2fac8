"""The heat map, and the curves of losses, eigenvalues, paths and rates."""

import io

import numpy as np
import pytest
import scipy.sparse
from matplotlib.figure import Figure
from numpy.testing import assert_allclose

import pdlce
from pdlce import plot
from tests.helpers import block_rows, named


@pytest.fixture
def ax():
    return Figure().add_subplot()


def assert_drawn(result, ax):
    assert result is ax and ax.get_xlabel() and ax.get_ylabel()
    ax.figure.savefig(io.BytesIO())


def test_the_heat_map_clusters_and_blanks_exactly_the_zeros(ax, X):
    order = np.random.default_rng(0).permutation(20)
    fit = pdlce.SparseCovariance(0.5).fit(named(X).iloc[:, order].rename(columns={"g0": r"$\x^$"}))
    assert_drawn(plot.heatmap(fit, ax=ax), ax)
    assert np.array_equal(~ax.images[0].get_array().mask, np.kron(np.eye(4), np.ones((5, 5))) > 0)


def test_a_lone_entry_stays_visible_in_a_large_heat_map(ax):
    matrix = scipy.sparse.eye_array(6000, format="lil")
    matrix[0, 5999] = matrix[5999, 0] = -0.5
    assert_drawn(plot.heatmap(matrix, cluster=False, ax=ax), ax)
    assert ax.images[0].get_array()[0, -1] == -0.5
    assert plot.heatmap(matrix, ax=ax).images[1].get_array().shape == (400, 400)


@pytest.mark.parametrize("estimator", [pdlce.SparseCovarianceCV(), pdlce.BandingCV(repair=True)])
def test_the_cv_curve_shows_the_losses_and_both_rules(ax, estimator, X):
    assert_drawn(plot.cv_curve(estimator.fit(X), ax=ax), ax)
    assert_allclose(np.array(ax.lines[0].get_ydata(), float), estimator.cv_results_["mean_loss"])
    assert len(ax.get_legend().get_texts()) == 2


def test_eigenvalues_show_the_floor(ax, small):
    assert_drawn(plot.eigenvalues(pdlce.SparseCovariance(0.1, min_eig=0.2).fit(small), ax=ax), ax)
    assert ax.lines[0].get_ydata()[-1] == pytest.approx(ax.lines[1].get_ydata()[0], rel=1e-3)


def test_the_path_ends_at_zero(ax, X):
    assert_drawn(plot.lam_path(np.corrcoef(X.T), ax=ax), ax)
    paths = np.array(ax.collections[0].get_segments())
    assert paths.shape[0] == 190 and not paths[:, -1, 1].any() and paths[:, 0, 1].any()


def test_rules_ranking_and_rate():
    axes = Figure().subplots(3)
    candidates = [pdlce.SparseCovariance(), pdlce.SparseCovariance(1), pdlce.SparseCovariance(-1)]
    with pytest.warns(UserWarning, match="failed"):
        selector = pdlce.CovarianceSelector(candidates).fit(block_rows(60, 10))
    check = pdlce.theory.check_rate(pdlce.SparseCovariance(), ns=(50, 99), ds=(30, 40), n_draws=2)
    assert_drawn(plot.thresholding_rules(["adaptive", pdlce.MCP(2)], ax=axes[0]), axes[0])
    assert_drawn(plot.ranking(selector, ax=axes[1]), axes[1])
    assert_drawn(check.plot(ax=axes[2]), axes[2])
    assert axes[1].get_yticklabels()[-1].get_text().endswith("(failed)")


def test_a_long_table_is_drawn_by_the_names_of_its_variables_with_a_pair():
    X = np.random.default_rng(0).standard_normal((80, 100))
    ax = pdlce.plot.heatmap(pdlce.discover(X, 0.001, other=X[:, [7, 93]] + X[::-1, :2] / 3))
    assert [label.get_text() for label in ax.get_yticklabels()] == ["7", "93"]
    assert "2 of 100" in ax.get_ylabel()
