"""A long dense fit says so before it solves, in Python, in R and in the command."""

import warnings

import numpy as np
import pytest

import rbridge
from pdlce import SparseCovariance, SparseCovarianceCV
from pdlce._cli.main import main
from pdlce._sparse import long_fit
from pdlce._sparse.fitters import PenalisedFitter
from pdlce.datasets import load_srbct
from tests.helpers import block_rows, named, require_rpy2

GENES = np.log(load_srbct().data[:30, :60])


@pytest.fixture(autouse=True)
def fifty_variables_count_as_many(monkeypatch):
    monkeypatch.setattr(long_fit, "_MIN_LONG_SIZE", 50)


@pytest.fixture
def printed_before_solving(monkeypatch, capsys):
    """A list that receives the standard error so far, each time that a final solve starts."""
    printed = []
    solve = PenalisedFitter.solve

    def record_and_solve(*arguments):
        printed.append(capsys.readouterr().err)
        return solve(*arguments)

    monkeypatch.setattr(PenalisedFitter, "solve", record_and_solve)
    return printed


@pytest.mark.parametrize("estimator", [SparseCovarianceCV(), SparseCovariance(0.1, min_eig=0.2)])
def test_the_warning_comes_before_the_solve(estimator, printed_before_solving):
    with warnings.catch_warnings():
        warnings.filterwarnings("error", "This fit may take")
        with pytest.raises(UserWarning, match=r"60 variables.*LowRankSparseCovariance.*tol=0\.001"):
            estimator.fit(GENES)
    assert printed_before_solving == []


@pytest.mark.parametrize(
    ("estimator", "X"),
    [
        (SparseCovarianceCV(tol=1e-3), GENES),
        (SparseCovarianceCV(), GENES[:, :49]),
        (SparseCovariance(0.4, min_eig=0.5), block_rows(200, 60, block_size=20)),
        (SparseCovariance(0.0), block_rows(300, 60)),
        (SparseCovariance(0.3, min_eig=0.9), np.diff(block_rows(300, 61, block_size=1))),
    ],
    ids=["coarse tol", "few variables", "small components", "no repair", "a sparse chain"],
)
def test_other_fits_are_not_warned_of(estimator, X):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        estimator.fit(X)
    assert not [warning for warning in caught if "may take" in str(warning.message)]


@pytest.mark.slow
def test_the_command_prints_the_warning_at_once(tmp_path, printed_before_solving):
    named(GENES).to_csv(tmp_path / "x.csv", index=False)
    assert main(["fit", str(tmp_path / "x.csv"), "--out", str(tmp_path / "out")]) == 0
    words = " ".join(printed_before_solving[0].split())
    assert "--estimator low-rank" in words
    assert "--tol 0.001" in words


@pytest.mark.slow
def test_r_prints_the_warning_at_once_and_then_raises_it(printed_before_solving):
    require_rpy2()
    with pytest.warns(UserWarning, match=r"pdlce\.low\.rank"):
        rbridge.run("cv.pdlce(x)$gap", x=GENES)
    assert "pdlce.low.rank" in printed_before_solving[0]
    assert "tol=0.001" in printed_before_solving[0]
