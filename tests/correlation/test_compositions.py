"""The correlations of compositions with gradients, rare taxa or few distinct rows."""

import numpy as np
import pytest

from pdlce import SparseCovariance


def counted(amounts, rng):
    return rng.multinomial(20_000, amounts / amounts.sum(axis=1, keepdims=True))


def test_a_gradient_falls_back_on_plain_log_ratios():
    rng = np.random.default_rng(0)
    loadings = rng.standard_normal(80)
    X = counted(
        np.exp(rng.standard_normal((250, 1)) * loadings + rng.standard_normal((250, 80))), rng
    )
    shares = loadings / np.hypot(loadings, 1)
    truth, logs = np.outer(shares, shares) + np.diag(1 - shares**2), np.log(X + 0.5)
    with pytest.warns(UserWarning, match="along a gradient.*plain log ratios"):
        fit = SparseCovariance(0, method="composition").fit(X)
    plain = np.corrcoef(logs - logs.mean(axis=1, keepdims=True), rowvar=False)
    assert np.linalg.norm(fit.correlation_ - truth) <= 1.1 * np.linalg.norm(plain - truth)


def test_rare_taxa_are_named_and_have_no_pairs():
    rng = np.random.default_rng(0)
    amounts = rng.lognormal(size=(60, 40))
    amounts[2:, 30:32] = 0
    amounts[:, 32:] *= rng.random((60, 8)) < 0.2
    with pytest.warns(UserWarning, match="2 part.s. are too rare to judge: 30, 31"):
        fit = SparseCovariance(0, method="composition").fit(counted(amounts, rng))
    assert np.count_nonzero(fit.correlation_[30:32].round(9)) == 2
    assert np.abs(fit.correlation_ - np.eye(40)).max() < 0.6


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("distinct", [2, 3, 4])
def test_a_composition_of_few_distinct_rows_is_definite(distinct):
    X = np.random.default_rng(0).poisson(50, (distinct, 12))[np.arange(12) % distinct]
    assert np.linalg.eigvalsh(SparseCovariance(method="composition").fit(X).covariance_)[0] > 0
