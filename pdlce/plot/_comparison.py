"""Plot the results of a simulation study."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from .._interface import metric_label
from ..exceptions import InputError
from ._style import COLOURS, LINE_STYLES, axes_or_new

# Estimators differ in their marker too, so that they can be told apart without colour.
_MARKERS = "os^Dv<>P"
# The width and the height of each of several panels, in inches.
_PANEL_SIZE = (4.2, 4.0)


def comparison(
    study: Any, metric: str = "frobenius", *, d: int | None = None, ax: Axes | None = None
) -> Any:
    """Plot the mean error of each estimator in a simulation study, with one standard error.

    The horizontal axis is n, the number of observations, and each number of variables d has its
    own panel. A study of one n is drawn against d. With one n and one d, each estimator is a point.

    Parameters
    ----------
    study : Comparison
        The result of :func:`pdlce.theory.compare`.
    metric : str, default="frobenius"
        A column of the study's table. An infinite mean cannot be drawn, and the estimator's label
        then says so.
    d : int, default=None
        Draw only the results for this number of variables.
    ax : matplotlib.axes.Axes, default=None
        The axes for a plot of one panel. None makes a new figure.

    Returns
    -------
    matplotlib.axes.Axes, or an array of them
        The axes. They are an array only if there are several panels.

    See Also
    --------
    pdlce.theory.Comparison.means : The numbers that are drawn, and their paired differences.

    Examples
    --------
    >>> import pdlce
    >>> study = pdlce.theory.compare({"scad": pdlce.SparseCovariance()}, d=40, n_draws=2)
    >>> pdlce.plot.comparison(study, "spectral").get_ylabel()
    'Relative spectral error'
    """
    if not hasattr(study, "means"):
        raise InputError("comparison needs the result of pdlce.theory.compare.")
    means = study.means(metric)
    label = metric_label(study, metric)
    sizes = means["d"].unique().tolist()
    if d is not None:
        if d not in sizes:
            raise InputError(f"d must be one of the study's, {sizes}; got {d!r}.")
        means = means[means["d"] == d]
        sizes = [d]
    if means["mean"].isna().all():
        raise InputError(f"{metric} is not defined for this model, so there is nothing to draw.")

    has_one_n = means["n"].nunique() == 1
    if has_one_n and len(sizes) == 1:
        return _draw_points(means, label, axes_or_new(ax))
    if has_one_n:
        return _draw_curves(means, "d", label, axes_or_new(ax))
    if len(sizes) == 1:
        return _draw_curves(means, "n", label, axes_or_new(ax))
    if ax is not None:
        raise InputError(f"One ax holds one panel, so choose d among {sizes}.")

    import matplotlib.pyplot as plt  # Only here, so that drawing on given axes needs no display.

    width, height = _PANEL_SIZE
    figure_size = (width * len(sizes), height)
    _, axes = plt.subplots(1, len(sizes), figsize=figure_size, sharey=True, layout="constrained")
    for size, panel in zip(sizes, axes, strict=True):
        _draw_curves(means[means["d"] == size], "n", label, panel)
        panel.label_outer()
    return axes


def _estimator_label(name: Any, means: pd.Series) -> str:
    """Return an estimator's name, with a remark if some of its means cannot be drawn."""
    is_infinite = np.isinf(means)
    if not is_infinite.any():
        return str(name)
    return f"{name} (infinite)" if is_infinite.all() else f"{name} (partly infinite)"


def _draw_curves(means: pd.DataFrame, size: str, label: str, ax: Axes) -> Axes:
    """Draw a curve for each estimator against the column ``size``, which is "n" or "d"."""
    for index, (name, rows) in enumerate(means.groupby("estimator", sort=False)):
        ax.errorbar(
            rows[size],
            rows["mean"].where(np.isfinite(rows["mean"])),
            yerr=rows["std_error"].fillna(0),
            color=COLOURS[index % len(COLOURS)],
            marker=_MARKERS[index % len(_MARKERS)],
            linestyle=LINE_STYLES[index % len(LINE_STYLES)],
            capsize=3,
            label=_estimator_label(name, rows["mean"]),
        )
    # Sizes usually double from one to the next, which a logarithmic axis spaces evenly.
    ax.set_xscale("log")
    ticks = means[size].unique()
    ax.set_xticks(ticks, [f"{tick:,}" for tick in ticks])
    ax.set_xticks([], minor=True)

    fixed = "d" if size == "n" else "n"
    ax.set_xlabel("Observations, n" if size == "n" else "Variables, d")
    ax.set(ylabel=label, title=f"{fixed} = {means[fixed].iloc[0]:,}")
    ax.legend()
    return ax


def _draw_points(means: pd.DataFrame, label: str, ax: Axes) -> Axes:
    """Draw one point for each estimator of a study that has one n and one d."""
    positions = np.arange(len(means))
    finite_means = means["mean"].where(np.isfinite(means["mean"]))
    errors = means["std_error"].fillna(0)
    ax.errorbar(finite_means, positions, xerr=errors, fmt="o", color=COLOURS[0], capsize=3)
    by_estimator = means.groupby("estimator", sort=False)["mean"]
    ax.set_yticks(positions, [_estimator_label(*item) for item in by_estimator])
    ax.set_ylim(len(means) - 0.5, -0.5)
    ax.set(xlabel=label, title=f"n = {means['n'].iloc[0]:,}, d = {means['d'].iloc[0]:,}")
    return ax
