"""Using a fit that R has kept."""

from dataclasses import replace
from typing import Any

import numpy as np

import pdlce
from pdlce._base.estimator import CovarianceEstimator
from pdlce._base.fit import Fit
from pdlce._base.old_pickles import encoder_from_old_pickle
from pdlce._data.containers import Levels, Unpacked
from pdlce._data.encoder import Encoder
from pdlce._data.table import RowMetadata
from pdlce._estimate.estimate import Estimate
from pdlce._interface import attach_fit
from pdlce._utils.storable import as_json, from_json


def row_model(encoder: Encoder) -> str | None:
    """None where the means are enough, so that R can do without Python."""
    return None if encoder.model is None else as_json(replace(encoder, labels=None))


def gaussian_terms(
    model: str | None, levels: Levels | None, estimate: Estimate, X: Unpacked, side: RowMetadata
) -> Any:
    """Version 0.3 stored the encoder's parts loose, and its ``levels`` beside them."""
    if not isinstance(encoder := from_json(model) if model else Encoder(estimate.d), Encoder):
        encoder = replace(encoder_from_old_pickle(encoder, estimate.d), levels=levels)
    rows = encoder.rows(X, side, allow_missing=True, owner="the fit")
    return np.column_stack(Fit(estimate, encoder).gaussian_terms(rows))


def restored(estimate: Estimate, labels: list[Any] | None) -> CovarianceEstimator:
    return attach_fit(pdlce.SparseCovariance(), Fit(estimate, Encoder(estimate.d, labels)))
