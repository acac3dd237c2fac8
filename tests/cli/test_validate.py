"""The flags --validate and --tuned of ``pdlce fit``."""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import pdlce
from tests.cli.helpers import ABOUT, NAMES, X, edges, same
from tests.helpers import FIXTURES

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def test_validate_writes_each_observation(run, capsys):
    data = X.copy()
    data.iloc[3] += np.tile([3, -3], 5)
    data.join(ABOUT["batch"]).set_axis(NAMES).to_csv("data.csv")
    assert run("fit data.csv --validate --covariates batch") == 0
    check = pdlce.validate(pdlce.SparseCovarianceCV(), data, covariates=ABOUT["batch"])
    written = pd.read_csv("out/observations.csv")
    assert written["name"].tolist() == NAMES
    assert_allclose(written["distance"], check.table()["distance"], rtol=1e-6)
    assert written["outlier"].tolist() == check.table()["outlier"].tolist()
    assert "5%: 'S03'" in capsys.readouterr().out
    summary = json.loads(Path("out/summary.json").read_text())
    assert summary["validation"]["risk_ratio"] == pytest.approx(check.risk_ratio())


@pytest.mark.parametrize(
    ("flags", "estimator"),
    [
        ("--penalty hard", pdlce.SparseCovarianceCV("hard")),
        ("--estimator tapering --repair", pdlce.TaperingCV(repair=True)),
        ("--estimator low-rank --ridge inf", pdlce.LowRankSparseCovariance(ridge=np.inf)),
        pytest.param(
            "--estimator select --blend",
            pdlce.CovarianceSelector(blend=True),
            marks=pytest.mark.slow,
        ),
    ],
)
def test_tuned_repeats_an_earlier_fit_on_new_data(run, flags, estimator):
    X[:25].to_csv("old.csv", index=False)
    X[15:].to_csv("new.csv", index=False)
    assert run(f"fit old.csv {flags}") == 0
    expected = estimator.fit(X[:25]).as_fixed().fit(X[15:])
    for _ in range(2):  # The second run reads the summary of the first.
        assert run("fit new.csv --tuned out/summary.json") == 0
        same(edges(), expected)


@pytest.mark.parametrize("version", ["0.1", "0.2", "0.3", "0.4"])
def test_tuned_reads_the_summaries_of_earlier_releases(run, version, small):
    shutil.copy(FIXTURES / f"stored-{version}/summary.json", "earlier.json")
    np.save("small.npy", small)
    assert run("fit small.npy --tuned earlier.json") == 0
    earlier = json.loads(Path("earlier.json").read_text())["result"]
    result = json.loads(Path("out/summary.json").read_text())["result"]
    assert result["lam"] == earlier["lam"]
    assert result["min_eig"] == pytest.approx(earlier["min_eig"])


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--tuned earlier.json --penalty l1", "takes --penalty from the earlier fit"),
        ("--tuned earlier.json --estimator banding", "takes --estimator from the earlier fit"),
        ("--tuned data.csv", "not a summary.json"),
        ("--validate --matrix 40", "--validate needs the observations"),
    ],
)
def test_flags_that_conflict_are_refused(run, capsys, flags, message):
    X.to_csv("data.csv", index=False)
    shutil.copy(FIXTURES / "stored-0.4/summary.json", "earlier.json")
    assert run(f"fit data.csv {flags}") == 1
    assert message in capsys.readouterr().err
