"""An estimate's entries and its spectrum."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import matplotlib
import numpy as np
import scipy.sparse
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator, StrMethodFormatter
from numpy.typing import ArrayLike
from scipy.cluster.hierarchy import leaves_list, linkage
from scipy.sparse.csgraph import reverse_cuthill_mckee
from scipy.spatial.distance import squareform

from .._estimators.summary import percent
from .._fitting.estimate import Estimate
from .._fitting.matrices import dense, independent_blocks, zero_share
from .._fitting.overview import clustered_order, mean_cells
from .._support.checks import as_floats
from .._support.messages import InputError
from .._support.scaling import to_correlation
from .._support.types import Array
from ._style import COLOURS, DASHES, axes_or_new, drawn_fit

_MOST_CELLS, _MOST_LABELS, _MOST_CLUSTERED = 400, 40, 5000


def _cluster_order(estimate: Estimate) -> Array:
    if estimate.is_low_rank:
        return clustered_order(estimate)
    d, correlation = estimate.d, to_correlation(estimate.remainder)
    if d < 3:
        return np.arange(d)
    if d > _MOST_CLUSTERED and scipy.sparse.issparse(correlation):
        # Average linkage needs every distance. This keeps strongly linked variables together.
        sizes = abs(correlation)
        return reverse_cuthill_mckee(sizes > np.median(sizes.data) / 2, symmetric_mode=True)
    distances = squareform(np.maximum(1 - np.abs(dense(correlation)), 0), checks=False)
    return leaves_list(linkage(distances, "average"))


def _cells(correlation: Any, order: Array, pool: int) -> Array:
    """The reordered matrix, each ``pool``×``pool`` square reduced to its strongest entry."""
    entries, cell = scipy.sparse.coo_array(correlation), np.argsort(order) // pool
    high, low = np.zeros((2, cell.max() + 1, cell.max() + 1))
    np.maximum.at(high, (cell[entries.row], cell[entries.col]), entries.data)
    np.minimum.at(low, (cell[entries.row], cell[entries.col]), entries.data)
    return np.where(high >= -low, high, low)


def heatmap(
    estimate: Any,
    *,
    labels: Sequence[Any] | None = None,
    cluster: bool = True,
    order_by: Any = None,
    colorbar: bool = True,
    ax: Axes | None = None,
) -> Axes:
    """The correlations of an estimator, a Solution or a matrix, with exact zeros left blank.

    Variables are ordered by average-linkage clustering on ``1 − |r|``. Beyond 400 of them,
    a cell shows the strongest of the entries it covers. With ``n_factors``, the remainder is drawn.
    A low-rank estimate is drawn whole, at any size: its order goes by ``1 − r``, and a cell shows
    the mean of its entries. For its remainder alone, pass ``remainder_``.
    ``order_by`` is another estimate to take the order from, so that two maps can be compared.
    """
    fit = drawn_fit(estimate)
    drawn, names = fit.estimate, fit.encoder.labels if labels is None else labels
    d, model = drawn.d, drawn if order_by is None else drawn_fit(order_by).estimate
    if names is not None and len(names) != d:
        raise InputError(f"labels must have {d} entries; got {len(names)}.")
    if model.d != d or (order_by is not None and not cluster):
        raise InputError(f"order_by needs cluster=True, and an estimate of the same {d} variables.")
    order, pool = _cluster_order(model) if cluster else np.arange(d), -(-d // _MOST_CELLS)
    zeros = f"{percent(zero_share(drawn.remainder))} exact zeros"
    if drawn.loadings is not None and drawn.is_low_rank:
        cells, pooling = mean_cells(drawn, order, pool), "mean of"
        title = f"{drawn.loadings.shape[1]} factors, plus a remainder with {zeros}"
    else:
        cells, pooling = _cells(to_correlation(drawn.remainder), order, pool), "strongest in"
        title = zeros if drawn.loadings is None else f"Remainder: {zeros}"

    ax, edge = axes_or_new(ax), len(cells) * pool - 0.5
    # The middle of this map is grey, so a small entry never looks like a white zero.
    colours = matplotlib.colormaps["coolwarm"].with_extremes(bad="white")
    image = ax.imshow(
        np.ma.masked_equal(cells, 0),
        cmap=colours,
        vmin=-1,
        vmax=1,
        interpolation="none",
        extent=(-0.5, edge, edge, -0.5),
    )
    if colorbar:
        pooled = f", {pooling} each {pool}×{pool}" if pool > 1 else ""
        ax.figure.colorbar(
            image, ax=ax, label=f"Correlation{pooled} (white: exactly 0)", shrink=0.85
        )
    if d <= _MOST_LABELS:
        shown = [str(j if names is None else list(names)[j]) for j in order]
        shown = [name if len(name) <= 20 else name[:19] + "…" for name in shown]
        style: dict[str, Any] = {"parse_math": False, "fontsize": min(9, 230 / d)}
        ax.set_xticks(range(d), shown, rotation=90, **style)
        ax.set_yticks(range(d), shown, **style)
    axis = "Variables, clustered" if cluster else "Variables"
    ax.set(xlabel=axis, ylabel=axis, title=title)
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
