"""The measures by which a simulation study compares an estimate with the true covariance."""

from typing import Any

import numpy as np
import scipy.linalg

from .._utils.types import Array
from ..exceptions import InputError


def measure(estimate: Array, truth: Array) -> dict[str, Any]:
    """Return the built-in metrics of an estimate. :meth:`Comparison.table` defines them."""
    if estimate.shape != truth.shape:
        raise InputError(f"The estimate has shape {estimate.shape}, and the truth {truth.shape}.")
    error = estimate - truth
    is_definite = _is_positive_definite(estimate)
    upper = np.triu_indices(len(truth), 1)
    is_selected = estimate[upper] != 0
    is_nonzero = truth[upper] != 0
    return {
        "frobenius": float(np.linalg.norm(error) / np.linalg.norm(truth)),
        "spectral": _spectral_norm(error) / _spectral_norm(truth),
        "stein": _stein_loss(estimate, truth) if is_definite else np.inf,
        "tpr": _proportion(is_selected[is_nonzero]),
        "fpr": _proportion(is_selected[~is_nonzero]),
        "definite": is_definite,
    }


def _spectral_norm(symmetric: Array) -> float:
    return float(np.abs(np.linalg.eigvalsh(symmetric)).max())


def _is_positive_definite(matrix: Array) -> bool:
    """Return whether all eigenvalues are positive beyond rounding, in whatever units."""
    if not (matrix.diagonal() > 0).all():
        return False
    std = np.sqrt(matrix.diagonal())
    eigenvalues = np.linalg.eigvalsh(matrix / np.outer(std, std))
    # This is the tolerance of NumPy's matrix_rank.
    return bool(eigenvalues[0] > len(matrix) * np.finfo(float).eps * eigenvalues[-1])


def _stein_loss(estimate: Array, truth: Array) -> float:
    """Return tr(Σ⁻¹S) − log det(Σ⁻¹S) − d, for a positive-definite estimate S of Σ."""
    trace = np.trace(scipy.linalg.cho_solve(scipy.linalg.cho_factor(truth), estimate))
    log_det = np.linalg.slogdet(estimate)[1] - np.linalg.slogdet(truth)[1]
    return max(0.0, float(trace - log_det - len(truth)))


def _proportion(mask: Array) -> float:
    return float(mask.mean()) if len(mask) else np.nan
