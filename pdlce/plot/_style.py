"""The colours, the axes and the handling of inputs that all plots share."""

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
BLUE = COLOURS[0]
ORANGE = COLOURS[1]
GREEN = COLOURS[2]
# Curves differ in their line style too, so that they can be told apart without colour.
LINE_STYLES = ("-", "--", "-.", ":")


def axes_or_new(ax: Axes | None, size: tuple[float, float] | None = None) -> Axes:
    """Return ``ax``, or if it is None the axes of a new figure of this size in inches."""
    if ax is not None:
        return ax
    import matplotlib.pyplot as plt  # Only here, so that drawing on given axes needs no display.

    _, new_ax = plt.subplots(figsize=size, layout="constrained")
    return new_ax


def set_plain_log_ticks(axis: Any, values: Array) -> None:
    """Mark a logarithmic axis with ordinary numbers, more densely if ``values`` span little."""
    ratio = values.max() / values.min()
    ticks_per_decade: tuple[float, ...]
    if ratio > 300:
        ticks_per_decade = (1,)
    elif ratio > 6:
        ticks_per_decade = (1, 2, 5)
    else:
        ticks_per_decade = (1, 1.5, 2, 3, 4, 5, 7)
    axis.set_major_locator(LogLocator(subs=ticks_per_decade))
    axis.set_major_formatter(StrMethodFormatter("{x:g}"))
    axis.set_minor_formatter(NullFormatter())


def as_fit_record(estimate: Any) -> Fit:
    """Return whatever a user may ask to plot as a :class:`Fit`.

    ``estimate`` is a fitted estimator of pdlce or of another library, a Solution, or a matrix.
    """
    if isinstance(estimate, CovarianceEstimator) and hasattr(estimate, "n_features_in_"):
        return fit_record(estimate)
    if isinstance(estimate, Solution):
        estimate = estimate.matrix

    if not hasattr(estimate, "fit"):
        matrix = _check_matrix(estimate)
    elif hasattr(estimate, "covariance_"):
        matrix = _check_matrix(estimate.covariance_)
    else:
        raise InputError("The estimator has no covariance_: fit it first.")

    d = matrix.shape[0]
    names = getattr(estimate, "feature_names_in_", getattr(estimate, "columns", None))
    labels = None if names is None else list(names)
    return Fit(Estimate(np.zeros(d), matrix), Encoder(d, labels))


def _check_matrix(matrix: Any) -> Any:
    if scipy.sparse.issparse(matrix):
        return scipy.sparse.csr_array(matrix)
    return check_symmetric(matrix, "matrix")
