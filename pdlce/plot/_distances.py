"""Plot the held-out distances of a validation."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from .._utils.docstrings import fill_doc
from .._validation.result import Validation
from ..exceptions import InputError
from ._labels import label_points
from ._style import BLUE, ORANGE, axes_or_new, set_plain_log_ticks

# At most this many outliers are named, the most distant first.
_MAX_NAMED = 10


@fill_doc
def distances(check: Any, *, ax: Axes | None = None) -> Axes:
    """Draw each observation's held-out distance in the order of the data, and name the outliers.

    A run of distant observations points to a batch, or to a volatile period.

    Parameters
    ----------
    check : Validation
        The result of :func:`pdlce.validate`.
    ax : matplotlib Axes, default=None
        %(ax)s

    Returns
    -------
    matplotlib Axes
        The axes that were drawn on.

    See Also
    --------
    pdlce.validate : Computes the distances.

    Examples
    --------
    >>> import pdlce
    >>> X = pdlce.datasets.sample(pdlce.datasets.make_covariance("banded", 30), 100)
    >>> ax = pdlce.plot.distances(pdlce.validate(pdlce.SparseCovarianceCV(), X))
    """
    if not isinstance(check, Validation):
        raise InputError("distances needs the result of pdlce.validate.")
    ax = axes_or_new(ax, (7.5, 3.6))
    table = check.table()
    values = table["distance"].to_numpy()
    is_outlier = table["outlier"].to_numpy()
    positions = np.arange(len(table))

    ax.plot(positions[~is_outlier], values[~is_outlier], "o", color=BLUE, markersize=3.5)
    ax.axhline(np.nanmedian(values), color="0.4", linestyle=":", label="median")
    if is_outlier.any():
        label = f"outlier at a false discovery rate of {100 * check.fdr:g}%"
        ax.plot(positions[is_outlier], values[is_outlier], "^", color=ORANGE, label=label)
        outliers = positions[is_outlier][np.argsort(-values[is_outlier])]
        # A date is named without its time of day if that is always midnight.
        names = table.index.to_flat_index().astype(str)[outliers].tolist()
        label_points(ax, np.c_[outliers, values[outliers]], names, _MAX_NAMED)

    ax.set(xlabel="Observation", ylabel="Held-out squared distance", yscale="log")
    ax.margins(y=0.1)
    ax.xaxis.set_major_locator(MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10]))
    set_plain_log_ticks(ax.yaxis, values[values > 0])
    ax.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=2, frameon=False, borderaxespad=0)
    return ax
