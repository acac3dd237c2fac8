"""What the pictures share."""

from typing import Any

import numpy as np
import scipy.sparse
from matplotlib.axes import Axes
from matplotlib.ticker import LogLocator, NullFormatter, StrMethodFormatter

from .._base.estimator import CovarianceEstimator
from .._base.fit import Fit
from .._data.encoder import Encoder
from .._estimate.estimate import Estimate
from .._interface import fit_record
from .._solver.results import Solution
from .._utils.checks import check_symmetric
from .._utils.types import Array
from ..exceptions import InputError

# The Okabe–Ito palette, which readers with any common colour blindness can tell apart.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
BLUE, ORANGE = COLOURS[:2]
DASHES = ("-", "--", "-.", ":")


def axes_or_new(ax: Axes | None, size: tuple[float, float] | None = None) -> Axes:
    if ax is not None:
        return ax
    import matplotlib.pyplot as plt  # Only here, so that drawing on given axes needs no display.

    return plt.subplots(figsize=size, layout="constrained")[1]


def plain_log_axis(axis: Any, values: Array) -> None:
    span = values.max() / values.min()
    steps = (1,) if span > 300 else (1, 2, 5) if span > 6 else (1, 1.5, 2, 3, 4, 5, 7)
    axis.set_major_locator(LogLocator(subs=steps))
    axis.set_major_formatter(StrMethodFormatter("{x:g}"))
    axis.set_minor_formatter(NullFormatter())


def _given_matrix(estimate: Any) -> Any:
    if scipy.sparse.issparse(estimate):
        return scipy.sparse.csr_array(estimate)
    return check_symmetric(estimate, "matrix")


def drawn_fit(estimate: Any) -> Fit:
    """Of one of pdlce's estimators, of another library's, of a Solution or of a matrix."""
    if isinstance(estimate, CovarianceEstimator) and hasattr(estimate, "n_features_in_"):
        return fit_record(estimate)
    if hasattr(estimate, "fit") and not hasattr(estimate, "covariance_"):
        raise InputError("The estimator has no covariance_: fit it first.")
    estimate = estimate.matrix if isinstance(estimate, Solution) else estimate
    matrix = _given_matrix(estimate.covariance_ if hasattr(estimate, "fit") else estimate)
    names = getattr(estimate, "feature_names_in_", getattr(estimate, "columns", None))
    d, labels = matrix.shape[0], None if names is None else list(names)
    return Fit(Estimate(np.zeros(d), matrix), Encoder(d, labels))
