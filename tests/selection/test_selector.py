"""``CovarianceSelector`` ranks and blends its candidates."""

from typing import ClassVar

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.covariance import EmpiricalCovariance, LedoitWolf, ShrunkCovariance

import pdlce
from pdlce import CovarianceSelector, IndefiniteWarning, SparseCovariance, SparseCovarianceCV
from pdlce.datasets import make_covariance, sample
from pdlce.tuning import make_splits
from pdlce.tuning._search import Curve
from tests.helpers import block_rows, named

TRUTH = make_covariance("block", 20, block_size=5)


class Fixed:
    def __init__(self, matrix):
        self.matrix = matrix

    def fit(self, X):
        self.covariance_ = self.matrix


class Spy(Fixed):
    seen: ClassVar[list] = []

    def fit(self, X, groups=None):
        Spy.seen.append((X, groups))
        super().fit(X)


def test_candidates_see_only_training_rows(X):
    groups = np.arange(60) // 3
    CovarianceSelector([Spy(TRUTH)]).fit(X, groups=groups)
    expected = [train for train, _ in make_splits(X, groups=groups)] + [np.arange(60)]
    for (rows, their_groups), train in zip(Spy.seen, expected, strict=True):
        assert np.array_equal(rows, X[train]) and np.array_equal(their_groups, groups[train])


def test_the_table_is_ranked_and_matches_a_plain_loop(X):
    X = X * 3 + 5
    candidates = {
        "sample": EmpiricalCovariance(),
        "shrunk": LedoitWolf(),
        "sparse": SparseCovariance(),
    }
    fit = CovarianceSelector(candidates, loss="likelihood").fit(X)
    table = fit.ranking().set_index("name")
    assert table["mean_loss"].is_monotonic_increasing and fit.best_name_ == table.index[0]
    assert not hasattr(candidates["shrunk"], "covariance_")
    losses = [-LedoitWolf().fit(X[train]).score(X[test]) for train, test in make_splits(X)]
    assert table["mean_loss"]["shrunk"] == pytest.approx(np.mean(losses))
    # Nadeau and Bengio's variance, for five splits that hold out 15 of 60 rows.
    variance = np.var(losses, ddof=1) * (1 / 5 + 15 / 45)
    assert table["std_error"]["shrunk"] == pytest.approx(variance**0.5)
    assert_allclose(fit.covariance_, candidates[fit.best_name_].fit(X).covariance_)
    assert "Candidates" in fit.summary()


def test_a_failure_is_reported_and_the_other_candidates_are_fitted(X):
    candidates = [("nan", Fixed(TRUTH * np.nan)), ("bad", SparseCovariance(-1)), LedoitWolf()]
    with pytest.warns(UserWarning, match="failed") as caught:
        fit = CovarianceSelector(candidates).fit(X)
    assert len(caught) == 2 and fit.best_name_ == "LedoitWolf"
    assert "negative" in fit.ranking().set_index("name")["note"]["bad"]
    with pytest.raises(ValueError, match="No candidate can win"):
        CovarianceSelector(candidates[:2]).fit(X)


def test_an_indefinite_candidate_wins_only_if_allowed(X):
    candidates = {"indefinite": Fixed(TRUTH - 0.21 * np.eye(20)), "identity": Fixed(np.eye(20))}
    assert CovarianceSelector(candidates).fit(X).best_name_ == "identity"
    with pytest.warns(IndefiniteWarning):
        assert (
            CovarianceSelector(candidates, allow_indefinite=True).fit(X).best_name_ == "indefinite"
        )


def test_the_defaults_recognise_ordered_structure():
    fit = CovarianceSelector(ordered=True).fit(sample(make_covariance("toeplitz", 60), 80))
    assert len(fit.ranking()) == 8 and fit.best_name_ in ("banding", "tapering")


def test_names_and_missing_cells_reach_the_candidates():
    data = named(block_rows(60, 10))
    data.iloc[0, 0] = np.nan
    candidate = SparseCovarianceCV(missing="pairwise", zeros=[("g0", "g1")])
    assert CovarianceSelector([candidate], missing="pairwise").fit(data).covariance_[0, 1] == 0
    assert (CovarianceSelector(missing="pairwise").fit(data).ranking()["note"] == "").all()


def test_our_candidates_are_tuned_once_unless_they_ask_for_other_splits(X, monkeypatch):
    calls, tune = [], SparseCovarianceCV._tune

    def counted(self, *arguments, **options):
        calls.append(self.cv)
        return tune(self, *arguments, **options)

    monkeypatch.setattr(SparseCovarianceCV, "_tune", counted)
    fit = CovarianceSelector([SparseCovarianceCV()]).fit(X)
    assert calls == ["subsample"]
    assert_allclose(fit.covariance_, SparseCovarianceCV().fit(X).covariance_)
    CovarianceSelector([SparseCovarianceCV(cv=3)]).fit(X)
    assert calls.count(3) == 6


@pytest.mark.parametrize("options", [{}, {"scale": "covariance"}, {"method": "kendall"}], ids=str)
def test_shared_splits_give_the_loss_of_a_plain_loop(options, X):
    X = X * np.linspace(1, 3, 20) + 7
    shared = SparseCovarianceCV(lams=[0.0], min_eig=0.1, **options)
    candidates = {"shared": shared, "plain": SparseCovariance(0.0, min_eig=0.1, **options)}
    candidates["dense"] = pdlce.NonlinearShrinkage(scale="correlation", ddof=0)
    losses = CovarianceSelector(candidates, loss="likelihood").fit(X).ranking().set_index("name")
    assert losses["mean_loss"]["shared"] == pytest.approx(losses["mean_loss"]["plain"], rel=0.01)
    looped = [-candidates["dense"].fit(X[train]).score(X[test]) for train, test in make_splits(X)]
    assert losses["mean_loss"]["dense"] == pytest.approx(np.mean(looped))


def test_optimism_is_the_cost_of_choosing_on_the_other_splits():
    losses = np.array([[1.0, 4.0, 1.0], [2.0, 1.0, 3.5]])
    # Leaving out each split in turn picks rows 1, 0 and 1, whose losses there are 2, 4 and 3.5.
    assert Curve(np.arange(2), losses).optimism() == pytest.approx(9.5 / 3 - 2)


@pytest.mark.parametrize("incomplete", [False, True])
@pytest.mark.parametrize("loss", ["likelihood", "frobenius", "spectral"])
def test_blend_weights_match_a_search_over_the_segment(loss, incomplete):
    X = block_rows(200, 20)
    if incomplete:
        X[::7, 3] = np.nan
    ends = np.where(TRUTH > 0, 0.97, 0.1) + 0.03 * np.eye(20), np.eye(20)
    options = {"loss": loss, "missing": "pairwise"}
    fit = CovarianceSelector({"a": Fixed(ends[0]), "b": Fixed(ends[1])}, blend=True, **options)
    grid = {f"{w:.2f}": Fixed(w * ends[0] + (1 - w) * ends[1]) for w in np.linspace(0, 1, 51)}
    searched = CovarianceSelector(grid, **options).fit(X)
    weight = fit.fit(X).weights_["a"]
    assert weight == pytest.approx(float(searched.best_name_), abs=0.02) and 0 < weight < 1
    assert fit.blend_loss_ <= searched.cv_results_["mean_loss"][0] * (1 + 1e-6)
    assert_allclose(fit.covariance_, weight * ends[0] + fit.weights_["b"] * ends[1])


def test_a_blend_of_the_defaults_beats_ledoit_wolf_on_genes_and_explains_itself():
    X = np.log(pdlce.datasets.load_srbct().data[:, :80])
    train, test = (X[rows] for rows in make_splits(X)[0])
    fit = CovarianceSelector(loss="likelihood", blend=True).fit(train)
    assert fit.score(test) > LedoitWolf().fit(train).score(test)
    assert fit.ranking().set_index("name")["weight"].to_dict() == fit.weights_
    assert sum(fit.weights_.values()) == pytest.approx(1) and len(fit.estimators_) > 1
    members = [fit.weights_[name] * e.covariance_ for name, e in fit.estimators_.items()]
    assert_allclose(fit.covariance_, sum(members))
    assert "only where all its members do" in fit.summary() and "gap" not in fit.summary()
    labels = [label.get_text() for label in pdlce.plot.ranking(fit).get_yticklabels()]
    assert "blend" in labels and any("weight" in label for label in labels)


def test_a_blend_leaves_out_what_is_indefinite(X):
    candidates = {"indefinite": Fixed(TRUTH - 0.21 * np.eye(20)), "identity": Fixed(np.eye(20))}
    fit = CovarianceSelector(candidates, blend=True).fit(X)
    assert fit.weights_ == {"identity": 1.0, "indefinite": 0.0}
    with pytest.raises(ValueError, match="allow_indefinite"):
        CovarianceSelector(blend=True, allow_indefinite=True).fit(X)


@pytest.mark.parametrize("bug", [ValueError, KeyError, TypeError])
def test_a_bug_in_our_code_is_raised_and_another_librarys_is_a_failure(X, bug, monkeypatch):
    def broken(*arguments, **options):
        raise bug("oops")

    candidates = [SparseCovarianceCV(), LedoitWolf(), Fixed(TRUTH)]
    monkeypatch.setattr(LedoitWolf, "fit", broken)
    with pytest.warns(UserWarning, match=f"'LedoitWolf' failed.*{bug.__name__}"):
        CovarianceSelector(candidates).fit(X)
    monkeypatch.setattr("pdlce._sparse.fitters.solve_auto_inexactly", broken)
    with pytest.raises(bug, match="oops"):
        CovarianceSelector(candidates).fit(X)


def test_a_subclass_is_fitted_through_its_own_fit(X):
    class Doubled(SparseCovarianceCV):
        def fit(self, X):
            super().fit(X).covariance_ *= 2

    fit = CovarianceSelector([Doubled()]).fit(X)
    assert_allclose(fit.covariance_, 2 * SparseCovarianceCV().fit(X).covariance_)


def test_errors_allow_for_the_overlap_of_splits_and_ties_are_named():
    X = np.random.default_rng(0).standard_normal((60, 20))
    candidates = {k: ShrunkCovariance(shrinkage=s) for k, s in (("a", 0.95), ("b", 1), ("c", 0.01))}
    selector = CovarianceSelector(candidates, loss="likelihood", test_size=12).fit(X)
    results = pd.DataFrame(selector.cv_results_).set_index("name")
    excess = results.filter(like="split") - results.filter(like="split").iloc[0]
    expected = np.sqrt((1 / 5 + 12 / 48) * excess.var(axis=1))
    np.testing.assert_allclose(results["diff_std_error"], expected)
    assert results["tied"].to_dict() == {"a": True, "b": True, "c": False}
    assert "cannot tell" in selector.summary()


def data_with_a_sum_that_breaks(rounding):
    """Return 50 observations in which one variable is the sum of two, and 500 where it is not."""
    rng = np.random.default_rng(0)
    data = rng.normal(size=(550, 8)) + rng.normal(size=(550, 1))
    errors = np.r_[rounding * rng.normal(size=50), 0.5 * rng.normal(size=500)]
    data[:, 0] = data[:, 1] + data[:, 2] + errors
    return np.split(data * np.arange(1, 9) / data.std(axis=0), [50])


@pytest.mark.parametrize("rounding", [0, 1e-3])
def test_a_blend_does_not_trust_a_sum_of_variables(rounding):
    train, test = data_with_a_sum_that_breaks(rounding)
    fit = CovarianceSelector(loss="likelihood", blend=True).fit(train)
    assert (LedoitWolf().fit(train).score(test) - fit.score(test)) / 8 < 1
    assert_allclose(fit.as_fixed().fit(train).covariance_, fit.covariance_, atol=0.05)


def test_nonlinear_shrinkage_gets_just_enough_diagonal_loading():
    train, _ = data_with_a_sum_that_breaks(1e-3)
    fit = CovarianceSelector([pdlce.NonlinearShrinkage()], loss="likelihood").fit(train)
    deviations = np.sqrt(fit.best_estimator_.covariance_.diagonal())
    before = np.linalg.eigvalsh(fit.best_estimator_.correlation_)
    after = np.linalg.eigvalsh(fit.covariance_ / np.outer(deviations, deviations))
    assert after[0] > 100 * before[0]
    assert_allclose(after, before - before[0] + np.exp(np.log(before).mean()) / 50)
