"""An estimate's entries and its spectrum."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import Normalize
from matplotlib.patches import Rectangle
from matplotlib.ticker import MaxNLocator, StrMethodFormatter
from numpy.typing import ArrayLike

from .._estimate.matrices import independent_blocks
from .._estimate.overview import clustered_order, overview
from .._interface import graph_of, module_overview
from .._modules.api import Modules
from .._networks.network import Network
from .._utils.checks import as_floats
from .._utils.overview import MAX_NAMED, Overview
from .._utils.types import Array
from ..exceptions import InputError
from ._style import COLOURS, DASHES, axes_or_new, drawn_fit

# A module is numbered on the axis if it takes this share of the map.
_MIN_NUMBERED, _MAX_PRINTED = 0.015, 600


def _overview(estimate: Any, labels: Any, cluster: bool, order_by: Any) -> Overview:
    if isinstance(estimate, Network | Modules):
        if labels is not None or order_by is not None or not cluster:
            raise InputError(
                "labels, cluster and order_by do not apply to a network or to modules."
            )
        return (
            module_overview(estimate)
            if isinstance(estimate, Modules)
            else graph_of(estimate).overview()
        )
    fit = drawn_fit(estimate)
    drawn, names = fit.estimate, fit.encoder.labels if labels is None else list(labels)
    d, model = drawn.d, drawn if order_by is None else drawn_fit(order_by).estimate
    if names is not None and len(names) != d:
        raise InputError(f"labels must have {d} entries; got {len(names)}.")
    if model.d != d or (order_by is not None and not cluster):
        raise InputError(f"order_by needs cluster=True, and an estimate of the same {d} variables.")
    if cluster:
        return overview(drawn, names, clustered_order(model))
    return overview(drawn, names, np.arange(d), "Variables")


def _mark_modules(ax: Axes, ends: Array, numbered: bool) -> None:
    starts = np.r_[0, ends][:-1]
    for start, end in zip(starts, ends, strict=True):
        ax.add_patch(
            Rectangle((start - 0.5, start - 0.5), end - start, end - start, fill=False, lw=0.5)
        )
    if numbered:
        wide = np.flatnonzero(ends - starts >= _MIN_NUMBERED * ends.max(initial=0))
        ax.set_yticks((starts + ends - 1)[wide] / 2, map(str, wide + 1), fontsize=6.5)


def heatmap(
    estimate: Any,
    *,
    labels: Sequence[Any] | None = None,
    cluster: bool = True,
    order_by: Any = None,
    colorbar: bool = True,
    ax: Axes | None = None,
) -> Axes:
    """The correlations of an estimator, a Solution, a matrix, a network or modules.

    Exact zeros are left blank, and up to 60 variables are named. Networks and modules are ordered
    by module, and a network between two tables has one on each side.

    An estimate is ordered by average-linkage clustering on ``1 − |r|``. Beyond 400 variables,
    a cell shows the strongest of the entries it covers. With ``n_factors``, the remainder is drawn.
    A low-rank estimate is drawn whole, at any size: its order goes by ``1 − r``, and a cell shows
    the mean of its entries. For its remainder alone, pass ``remainder_``.
    ``order_by`` is another estimate to take the order from, so that two maps can be compared.
    """
    shown = _overview(estimate, labels, cluster, order_by)
    ax, cells, is_square = axes_or_new(ax, (8.5, 7.2)), shown.cells, shown.axes[0] == shown.axes[1]
    # The middle of this map is grey, so a small entry never looks like a white zero.
    colours = matplotlib.colormaps["coolwarm"].with_extremes(bad="white")
    reach = max(np.abs(cells).max(), 1)
    image = ax.imshow(
        np.ma.masked_equal(cells, 0),
        colours,
        Normalize(-reach, reach),
        aspect=1 if is_square else "auto",
        interpolation="none",
    )
    if colorbar:
        ax.figure.colorbar(image, ax=ax, label=shown.measure, shrink=0.85)
    for axis, names, angle in (
        (ax.xaxis, shown.columns or [], 90),
        (ax.yaxis, shown.rows or [], 0),
    ):
        style: Any = {"parse_math": False, "fontsize": min(9, 330 / max(len(names), 1))}
        axis.set_ticks(range(len(names)), names, rotation=angle, **style)
    if shown.ends is not None:
        _mark_modules(ax, shown.ends, shown.rows is None)
    if not is_square and cells.size <= _MAX_PRINTED and max(cells.shape) <= MAX_NAMED:
        for i, j in np.argwhere(cells):
            ax.text(j, i, f"{cells[i, j]:.2f}", ha="center", va="center", fontsize=6.5)
    ax.set(xlabel=shown.axes[1], ylabel=shown.axes[0], title=shown.title)
    return ax


def _draw_floors(ax: Axes, floors: Array, d: int) -> None:
    if floors.shape not in ((), (d,)):
        raise InputError(f"min_eig must be a number, or one floor for each of the {d} variables.")
    style: Any = {"color": "0.3", "linestyle": ":"}
    low, high = float(floors.min()), float(floors.max())
    if low == high:
        ax.axhline(low, label=f"floor: {low:.3g}", **style)
    else:
        label = f"floors: {low:.2g} to {high:.2g}"
        ax.plot(np.arange(1, d + 1), np.sort(floors)[::-1], label=label, **style)


def eigenvalues(
    estimate: Any,
    *,
    min_eig: ArrayLike | None = None,
    label: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """The spectrum against the floor, on an axis that is linear near zero and logarithmic beyond.

    Floors that differ are drawn in order: the k-th eigenvalue is at least the k-th floor.
    Call it again with the same ``ax`` and another ``label`` to compare estimates.
    """
    fit = drawn_fit(estimate)
    matrix = fit.estimate.correlation if fit.on_correlation else fit.estimate.covariance
    min_eig = fit.floors if min_eig is None else min_eig
    spectra = [np.linalg.eigvalsh(block) for _, block in independent_blocks(matrix)]
    values = np.sort(np.concatenate(spectra))[::-1]
    ax = axes_or_new(ax)
    drawn = sum(line.get_gid() == "spectrum" for line in ax.lines)
    ax.plot(
        np.arange(1, len(values) + 1),
        values,
        color=COLOURS[drawn % len(COLOURS)],
        linestyle=DASHES[drawn % len(DASHES)],
        marker="o" if len(values) <= 30 else "",
        label=label,
        gid="spectrum",
    )
    if min_eig is not None:
        _draw_floors(ax, as_floats(min_eig, "min_eig"), len(values))
    if not drawn:
        ax.axhline(0, color="0.8", linewidth=0.8, zorder=0)
        ax.set_yscale("symlog", linthresh=10 ** np.round(np.log10(np.abs(values).mean() or 1) - 1))
        ax.yaxis.set_major_formatter(StrMethodFormatter("{x:g}"))
    (low, high), linear = ax.dataLim.intervaly, ax.yaxis.get_transform().linthresh  # type: ignore[attr-defined]
    ax.set_ylim(1.5 * min(low, 0) - linear / 5, 1.5 * max(high, linear))
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    ax.set(xlabel="Rank", ylabel="Eigenvalue")
    if ax.get_legend_handles_labels()[0]:
        ax.legend()
    return ax
