from typing import ClassVar

import numpy as np
import pytest
from helpers import block_rows, named
from numpy.testing import assert_allclose
from sklearn.covariance import EmpiricalCovariance, LedoitWolf

from pdlce import CovarianceSelector, IndefiniteWarning, SparseCovariance, SparseCovarianceCV
from pdlce.datasets import make_covariance, sample
from pdlce.tuning import make_splits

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
    assert table["std_error"]["shrunk"] == pytest.approx(np.std(losses, ddof=1) / np.sqrt(5))
    assert_allclose(fit.covariance_, candidates[fit.best_name_].fit(X).covariance_)
    assert "Candidates" in fit.summary()


def test_a_failure_is_reported_and_the_rest_go_on(X):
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
    assert len(fit.ranking()) == 7 and fit.best_name_ in ("banding", "tapering")


def test_names_and_missing_cells_reach_the_candidates():
    data = named(block_rows(60, 10))
    data.iloc[0, 0] = np.nan
    candidate = SparseCovarianceCV(missing="pairwise", zeros=[("g0", "g1")])
    assert CovarianceSelector([candidate], missing="pairwise").fit(data).covariance_[0, 1] == 0
    assert (CovarianceSelector(missing="pairwise").fit(data).ranking()["note"] == "").all()
