"""Plot a matrix: its entries as a heatmap, and its eigenvalues."""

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
from .._interface import graph_of, module_overview, trait_map
from .._modules.modules import Modules
from .._modules.traits import TraitMap, TraitNetwork
from .._networks.network import Network
from .._utils.checks import as_floats
from .._utils.docstrings import fill_doc
from .._utils.overview import MAX_NAMED, Overview
from .._utils.types import Array
from ..exceptions import InputError
from ._style import COLOURS, LINE_STYLES, as_fit_record, axes_or_new
from ._traits import draw_trait_map

# A module is numbered on the axis if it takes up at least this fraction of the heatmap's side.
_MIN_NUMBERED_FRACTION = 0.015
# A heatmap between two data sets shows its values as text if it has at most this many cells.
_MAX_PRINTED_CELLS = 600
# A spectrum has a marker on each eigenvalue if there are at most this many.
_MAX_MARKED_EIGENVALUES = 30


@fill_doc
def heatmap(
    estimate: Any,
    *,
    labels: Sequence[Any] | None = None,
    cluster: bool = True,
    order_by: Any = None,
    colorbar: bool = True,
    ax: Axes | None = None,
) -> Axes:
    """Draw a correlation matrix, with related variables side by side.

    Exact zeros are left blank, and up to 60 variables are named. Beyond 400 variables, a cell shows
    the strongest of the entries that it covers.

    With ``n_factors``, the remainder is drawn. A low-rank estimate is drawn whole at any size, and
    a cell shows the mean of its entries. For its remainder alone, pass ``remainder_``.

    Parameters
    ----------
    estimate : fitted estimator, Solution, Network, Modules or matrix
        What to draw. A network between two data sets has one on each side. The result of
        ``Modules.traits`` shows every correlation of a module with a trait, and a star marks those
        that are significant.
    labels : list, default=None
        The names of the variables. By default they are those of the data.
    cluster : bool, default=True
        Whether to reorder the variables. An estimate is ordered by average-linkage clustering on
        ``1 − |r|``, or on ``1 − r`` if it is low-rank. Networks and modules are ordered by module.
    order_by : fitted estimator, Solution or matrix, default=None
        Another estimate to take the order from, so that two pictures can be compared.
    colorbar : bool, default=True
        Whether to draw the colour scale.
    ax : matplotlib Axes, default=None
        %(ax)s

    Returns
    -------
    matplotlib Axes
        The axes that were drawn on.

    See Also
    --------
    pdlce.plot.network : Draws the pairs as a graph.
    pdlce.plot.eigenvalues : Draws the eigenvalues against the floor.

    Examples
    --------
    >>> import pdlce
    >>> truth = pdlce.datasets.make_covariance("block", 30, block_size=5)
    >>> X = pdlce.datasets.sample(truth, 200)
    >>> fit = pdlce.SparseCovarianceCV().fit(X)
    >>> ax = pdlce.plot.heatmap(fit)
    """
    content = _heatmap_content(estimate, labels, cluster, order_by)
    if isinstance(content, TraitMap):
        return draw_trait_map(content, colorbar, ax)
    cells = content.cells
    row_title, column_title = content.axes
    is_symmetric = row_title == column_title
    ax = axes_or_new(ax, (8.5, 7.2))

    # The middle of this colour map is grey, so a small entry never looks like a white zero.
    colour_map = matplotlib.colormaps["coolwarm"].with_extremes(bad="white")
    limit = max(np.abs(cells).max(), 1)
    image = ax.imshow(
        np.ma.masked_equal(cells, 0),
        cmap=colour_map,
        norm=Normalize(-limit, limit),
        aspect=1 if is_symmetric else "auto",
        interpolation="none",
    )
    if colorbar:
        ax.figure.colorbar(image, ax=ax, label=content.measure, shrink=0.85)

    _name_ticks(ax.xaxis, content.columns or [], rotation=90)
    _name_ticks(ax.yaxis, content.rows or [], rotation=0)
    if content.ends is not None:
        _outline_modules(ax, content.ends, show_numbers=content.rows is None)
    if not is_symmetric and cells.size <= _MAX_PRINTED_CELLS and max(cells.shape) <= MAX_NAMED:
        for i, j in np.argwhere(cells):
            ax.text(j, i, f"{cells[i, j]:.2f}", ha="center", va="center", fontsize=6.5)
    ax.set(xlabel=column_title, ylabel=row_title, title=content.title)
    return ax


def _heatmap_content(result: Any, labels: Any, cluster: bool, order_by: Any) -> Overview | TraitMap:
    """Check the arguments of :func:`heatmap`, and return the cells and labels to draw."""
    if isinstance(result, Network | Modules):
        if labels is not None or order_by is not None or not cluster:
            raise InputError(
                "labels, cluster and order_by do not apply to a network or to modules."
            )
        if isinstance(result, Modules):
            return module_overview(result)
        if isinstance(result, TraitNetwork):
            return trait_map(result)
        return graph_of(result).overview()

    fit = as_fit_record(result)
    estimate = fit.estimate
    d = estimate.d
    names = fit.encoder.labels if labels is None else list(labels)
    ordering_estimate = estimate if order_by is None else as_fit_record(order_by).estimate
    if names is not None and len(names) != d:
        raise InputError(f"labels must have {d} entries; got {len(names)}.")
    if ordering_estimate.d != d or (order_by is not None and not cluster):
        raise InputError(f"order_by needs cluster=True, and an estimate of the same {d} variables.")

    if cluster:
        return overview(estimate, names, clustered_order(ordering_estimate))
    return overview(estimate, names, np.arange(d), "Variables")


def _name_ticks(axis: Any, names: list[str], rotation: float) -> None:
    """Write the variables' names along an axis, in a font that is small enough for all to fit."""
    fontsize = min(9, 330 / max(len(names), 1))
    axis.set_ticks(range(len(names)), names, rotation=rotation, parse_math=False, fontsize=fontsize)


def _outline_modules(ax: Axes, ends: Array, show_numbers: bool) -> None:
    """Draw a square around each module on the diagonal, given the cells at which they end."""
    starts = np.r_[0, ends][:-1]
    sizes = ends - starts
    for start, size in zip(starts, sizes, strict=True):
        ax.add_patch(Rectangle((start - 0.5, start - 0.5), size, size, fill=False, lw=0.5))
    if show_numbers:
        large = np.flatnonzero(sizes >= _MIN_NUMBERED_FRACTION * ends.max(initial=0))
        middles = (starts + ends - 1) / 2
        ax.set_yticks(middles[large], map(str, large + 1), fontsize=6.5)


@fill_doc
def eigenvalues(
    estimate: Any,
    *,
    min_eig: ArrayLike | None = None,
    label: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw the eigenvalues of an estimate against its floor.

    The axis is linear near zero and logarithmic beyond, so that negative eigenvalues show. If the
    floors differ, they are drawn in order, since the k-th eigenvalue is at least the k-th floor.

    Parameters
    ----------
    estimate : fitted estimator, Solution or matrix
        What to draw.
    min_eig : float or array of shape (n_features,), default=None
        The floor to draw. By default it is the estimator's.
    label : str, default=None
        The name in the legend. To compare estimates, call again with the same ``ax`` and another
        label.
    ax : matplotlib Axes, default=None
        %(ax)s

    Returns
    -------
    matplotlib Axes
        The axes that were drawn on.

    See Also
    --------
    pdlce.plot.heatmap : Draws a correlation matrix.

    Examples
    --------
    >>> import pdlce
    >>> truth = pdlce.datasets.make_covariance("block", 30, block_size=5)
    >>> X = pdlce.datasets.sample(truth, 200)
    >>> fit = pdlce.SparseCovarianceCV().fit(X)
    >>> ax = pdlce.plot.eigenvalues(fit)
    """
    fit = as_fit_record(estimate)
    matrix = fit.estimate.correlation if fit.on_correlation else fit.estimate.covariance
    if min_eig is None:
        min_eig = fit.floors
    block_spectra = [np.linalg.eigvalsh(block) for _, block in independent_blocks(matrix)]
    spectrum = np.sort(np.concatenate(block_spectra))[::-1]
    d = len(spectrum)

    ax = axes_or_new(ax)
    n_earlier_spectra = sum(line.get_gid() == "spectrum" for line in ax.lines)
    ax.plot(
        np.arange(1, d + 1),
        spectrum,
        color=COLOURS[n_earlier_spectra % len(COLOURS)],
        linestyle=LINE_STYLES[n_earlier_spectra % len(LINE_STYLES)],
        marker="o" if d <= _MAX_MARKED_EIGENVALUES else "",
        label=label,
        gid="spectrum",
    )
    if min_eig is not None:
        _draw_floors(ax, as_floats(min_eig, "min_eig"), d)

    if n_earlier_spectra == 0:
        _set_up_eigenvalue_axis(ax, spectrum)
    _fit_eigenvalue_limits(ax)
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    ax.set(xlabel="Rank", ylabel="Eigenvalue")
    legend_handles, _ = ax.get_legend_handles_labels()
    if legend_handles:
        ax.legend()
    return ax


def _draw_floors(ax: Axes, floors: Array, d: int) -> None:
    """Draw one floor as a level line, and floors that differ as a decreasing curve."""
    if floors.shape not in ((), (d,)):
        raise InputError(f"min_eig must be a number, or one floor for each of the {d} variables.")
    style: Any = {"color": "0.3", "linestyle": ":"}
    lowest = float(floors.min())
    highest = float(floors.max())
    if lowest == highest:
        ax.axhline(lowest, label=f"floor: {lowest:.3g}", **style)
    else:
        label = f"floors: {lowest:.2g} to {highest:.2g}"
        ax.plot(np.arange(1, d + 1), np.sort(floors)[::-1], label=label, **style)


def _set_up_eigenvalue_axis(ax: Axes, spectrum: Array) -> None:
    """Make the y axis linear up to about a tenth of the mean eigenvalue, and logarithmic beyond."""
    ax.axhline(0, color="0.8", linewidth=0.8, zorder=0)
    typical_size = np.abs(spectrum).mean() or 1
    ax.set_yscale("symlog", linthresh=10 ** np.round(np.log10(typical_size) - 1))
    ax.yaxis.set_major_formatter(StrMethodFormatter("{x:g}"))


def _fit_eigenvalue_limits(ax: Axes) -> None:
    """Let the y axis show zero and everything that has been drawn, with a margin."""
    lowest, highest = ax.dataLim.intervaly
    linear_range = ax.yaxis.get_transform().linthresh  # type: ignore[attr-defined]
    ax.set_ylim(1.5 * min(lowest, 0) - linear_range / 5, 1.5 * max(highest, linear_range))
