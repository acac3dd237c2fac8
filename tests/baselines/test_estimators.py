"""The baselines: thresholding, banding and tapering."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.model_selection import PredefinedSplit

import pdlce
from pdlce import BandingCV, TaperingCV, ThresholdingCV
from pdlce.datasets import make_covariance, sample
from tests.helpers import FIXTURES, assert_feasible

any_grid = pytest.mark.filterwarnings("ignore:The best of")


@any_grid
@pytest.mark.filterwarnings("ignore::pdlce.IndefiniteWarning")
def test_cvtuningcovs_recorded_errors_are_reproduced(small):
    X = (small - small.mean(axis=0)) / small.std(axis=0, ddof=1)
    folds = list(PredefinedSplit(np.loadtxt(FIXTURES / "cvtuningcov-folds.txt")).split())
    recorded = pd.read_csv(FIXTURES / "cvtuningcov-regular-cv.csv").groupby(["method", "norm"])
    assert len(recorded) == 8
    for (method, norm), rows in recorded:
        loss = {"F": "squared_frobenius", "L2": "squared_spectral"}[norm]
        for column, cv in (("error", folds), ("reverse_error", [fold[::-1] for fold in folds])):
            options = {"cv": cv, "loss": loss, "scale": "covariance", "ddof": 1}
            if method in ("Banding", "Tapering"):
                kind = BandingCV if method == "Banding" else TaperingCV
                ours = kind(rows["k"], **options).fit(X).cv_results_["mean_loss"]
            else:
                rule = "hard" if method.startswith("Hard") else "l1"
                model = ThresholdingCV(rule, lams=rows["k"], threshold_diagonal=True, **options)
                ours = model.fit(X).cv_results_["mean_loss"][::-1]
            assert_allclose(ours, rows[column], rtol=0, atol=1e-8)


def test_thresholding_warns_when_indefinite_and_clipping_repairs_it(small):
    with pytest.warns(pdlce.IndefiniteWarning):
        plain = ThresholdingCV("hard", lams=[0.3]).fit(small)
    assert_allclose(plain.correlation_, pdlce.threshold(np.corrcoef(small.T), 0.3, "hard"))
    with pytest.raises(np.linalg.LinAlgError, match="not positive definite"):
        plain.score(small)
    assert_feasible(ThresholdingCV("hard", lams=[0.3], repair="clip").fit(small).correlation_, 1e-3)
    options = {"lams": [0.05], "repair": "clip", "scale": "covariance"}
    values, vectors = np.linalg.eigh(pdlce.threshold(np.cov(small.T, ddof=0), 0.05, "hard"))
    clipped = ThresholdingCV("hard", **options).fit(small).covariance_
    assert_allclose(clipped, vectors * np.maximum(values, 1e-3) @ vectors.T, atol=1e-10)


@pytest.mark.parametrize("kind, reach", [(BandingCV, 0), (TaperingCV, -1)])
def test_a_repaired_band_keeps_its_zeros(kind, reach):
    fit = kind(repair=True).fit(sample(make_covariance("banded", 50), 100))
    assert 6 <= fit.bandwidth_ <= 16 and fit.n_iter_ > 0
    assert not np.triu(fit.covariance_, fit.bandwidth_ + reach + 1).any()
    assert np.diag(fit.covariance_, fit.bandwidth_ + reach).all()
    assert_feasible(fit.correlation_, 1e-3)
