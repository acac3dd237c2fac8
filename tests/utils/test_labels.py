"""Labelled matrices and pairs are aligned with the variables by name."""

import numpy as np
import pandas as pd
import pytest

import pdlce
from pdlce import SparseCovariance
from tests.helpers import block_rows, named

FRAME = named(block_rows(40, 6, 3)).rename(index=str)


S = FRAME.corr()
LAM = pd.DataFrame(0.1, S.index, S.columns)
LAM.loc["g0", "g1"] = LAM.loc["g1", "g0"] = np.inf
A = pd.DataFrame(np.eye(6), columns=S.columns)
USES_OF_LAM = {
    "solve": lambda lam: pdlce.solve(S, lam).matrix,
    "solve, with S's rows shuffled": lambda lam: pdlce.solve(S.iloc[::-1], lam).matrix,
    "solve_path": lambda lam: pdlce.solve_path(S, [lam])[0].matrix,
    "threshold": lambda lam: pdlce.threshold(S, lam),
    "estimator": lambda lam: SparseCovariance(lam).fit(FRAME).covariance_,
    "mask": lambda lam: SparseCovariance(0.1, zeros=lam > 1).fit(FRAME).covariance_,
    "solve_sketch": lambda lam: pdlce.solve_sketch(S.to_numpy(), A, lam, "l1").matrix,
    "sketch": lambda lam: pdlce.SketchedCovariance(A, lam, "l1").fit(FRAME).covariance_,
}


@pytest.mark.parametrize("use", USES_OF_LAM)
@pytest.mark.filterwarnings("ignore:.*sketch")
def test_a_labelled_matrix_is_aligned_or_refused(use):
    reverse = LAM.iloc[::-1, ::-1]
    for lam in (reverse, LAM.iloc[::-1], reverse.reset_index(drop=True)):
        matrix = USES_OF_LAM[use](lam)
        assert matrix[0, 1] == 0 and matrix[4, 5] > 0.3
    with pytest.raises(ValueError, match="typo"):
        USES_OF_LAM[use](LAM.rename(index={"g3": "typo"}, columns={"g3": "typo"}))


def test_labels_that_nothing_can_be_matched_with_are_not_passed_over():
    with pytest.warns(UserWarning, match="by position"):
        pdlce.solve(S.to_numpy(), LAM)
    loss = pdlce.tuning.held_out_loss
    assert loss(S.iloc[::-1, ::-1], FRAME) == loss(S.to_numpy(), FRAME)


def test_pairs_of_integers_tuples_and_edges():
    X = FRAME.set_axis(range(1, 7), axis=1)
    with pytest.warns(UserWarning, match="1 is the column labelled 2"):
        assert SparseCovariance(0.1, zeros=[(1, 2)]).fit(X).covariance_[1, 2] == 0
    for columns in (X.columns, pd.MultiIndex.from_product([list("pq"), list("xyz")])[::-1]):
        X.columns = columns
        edges = SparseCovariance(0.1).fit(X).edges()
        rest = SparseCovariance(0.1, zeros=edges.head(2)).fit(X).edges()
        assert set(zip(edges.source[2:], edges.target[2:], strict=True)) == set(
            zip(rest.source, rest.target, strict=True)
        )
    fit = SparseCovariance(0.1, zeros=[(("q", "z"), ("q", "y"))]).fit(X)
    assert fit.covariance_[0, 1] == 0
