"""Rebuild enough of a fit that R has stored for Python to use it again.

Most fits need only their means to score new observations. A fit with covariates, or with a method
for ordinal items, counts or compositions, first transforms the observations by a fitted model. R
stores that "row model" as JSON text, and hands it back with the new observations.
"""

from dataclasses import replace
from typing import Any

import numpy as np

import pdlce
from pdlce._base.estimator import CovarianceEstimator
from pdlce._base.fit import Fit
from pdlce._base.imputation import check_can_impute, impute_rows
from pdlce._base.old_pickles import encoder_from_old_pickle
from pdlce._data.containers import Levels, Unpacked
from pdlce._data.encoder import Encoder
from pdlce._data.table import RowMetadata
from pdlce._estimate.estimate import Estimate
from pdlce._interface import attach_fit
from pdlce._utils.storable import as_json, from_json


def serialise_row_model(encoder: Encoder) -> str | None:
    """Return the encoder as JSON, or None if the means suffice and R can do without Python."""
    if encoder.model is None:
        return None
    return as_json(replace(encoder, labels=None))


def _restore_fit(row_model: str | None, levels: Levels | None, estimate: Estimate) -> Fit:
    """Return the record of a fit from the parts that R has stored."""
    encoder = from_json(row_model) if row_model else Encoder(estimate.d)
    if not isinstance(encoder, Encoder):
        # Version 0.3 stored the encoder's parts one by one, and the levels beside them.
        encoder = replace(encoder_from_old_pickle(encoder, estimate.d), levels=levels)
    return Fit(estimate, encoder)


def score_observations(
    row_model: str | None,
    levels: Levels | None,
    estimate: Estimate,
    X: Unpacked,
    row_metadata: RowMetadata,
) -> Any:
    """Return each observation's squared Mahalanobis distance and its negative log-density."""
    fit = _restore_fit(row_model, levels, estimate)
    rows = fit.encoder.rows(X, row_metadata, allow_missing=True, owner="the fit")
    return np.column_stack(fit.gaussian_terms(rows))


def impute_observations(
    row_model: str | None,
    estimate: Estimate,
    X: Unpacked,
    row_metadata: RowMetadata,
    with_std: bool,
) -> dict[str, Any]:
    """Return the completed observations, and if wanted their conditional standard deviations."""
    fit = _restore_fit(row_model, None, estimate)
    check_can_impute(type(fit.encoder.cells))
    rows = fit.encoder.rows(X, row_metadata, allow_missing=True, owner="the fit")
    imputed, std = impute_rows(fit, rows, with_std)
    return {"imputed": imputed, "std": std}


def restore_estimator(estimate: Estimate, labels: list[Any] | None) -> CovarianceEstimator:
    """Return a fitted estimator that holds ``estimate``, for its methods such as ``solve``."""
    return attach_fit(pdlce.SparseCovariance(), Fit(estimate, Encoder(estimate.d, labels)))
