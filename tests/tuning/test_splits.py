"""The splits for cross-validation."""

import numpy as np
import pytest
from sklearn.model_selection import GroupKFold, LeaveOneOut, TimeSeriesSplit

from pdlce import SparseCovarianceCV
from pdlce.tuning import make_splits
from tests.helpers import block_rows


def test_the_default_is_five_splits_of_n_over_log_n():
    splits = make_splits(np.empty((200, 1)))
    assert [len(test) for _, test in splits] == [38] * 5
    assert len({tuple(test) for _, test in splits}) == 5
    assert all(sorted([*train, *test]) == list(range(200)) for train, test in splits)
    assert len(make_splits(np.empty((200, 1)), test_size=7)[0][1]) == 7
    assert len(make_splits(np.empty((200, 1)), test_size=0.25)[0][1]) == 50


@pytest.mark.parametrize("cv", ["subsample", "kfold", "reverse_kfold", 3, GroupKFold(3)])
def test_no_group_is_in_both_the_training_and_the_test_set(cv, X):
    groups = np.repeat(list("abcdefghijkl"), 5)
    for train, test in make_splits(X, cv, groups=groups):
        assert not set(groups[train]) & set(groups[test])
        assert (len(train) < len(test)) == (cv == "reverse_kfold")
    assert SparseCovarianceCV(cv=cv).fit(X, groups=groups).converged_


@pytest.mark.parametrize("cv", [LeaveOneOut(), TimeSeriesSplit(3), [(range(15), range(15, 20))]])
def test_any_splitter_finds_the_blocks(cv):
    fit = SparseCovarianceCV(cv=cv, min_eig=0.01).fit(block_rows(20, 10))
    assert np.isfinite(fit.cv_results_["mean_loss"]).all() and fit.correlation_[0, 1] > 0


@pytest.mark.parametrize("cv", ["loo", 1, 100, [], [([0], [1])], [([0, 1], [99])], 2.5])
def test_bad_splits_are_refused(cv, X):
    with pytest.raises(ValueError, match="cv"):
        SparseCovarianceCV(cv=cv).fit(X)
