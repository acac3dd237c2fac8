"""Pictures of estimates and their tuning. Each function takes ``ax=`` and returns the axes."""

from collections.abc import Sequence
from typing import Any

import matplotlib
import numpy as np
import scipy.sparse
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.ticker import LogLocator, MaxNLocator, NullFormatter, StrMethodFormatter
from numpy.typing import ArrayLike
from scipy.cluster.hierarchy import leaves_list, linkage
from scipy.sparse.csgraph import reverse_cuthill_mckee
from scipy.spatial.distance import squareform

from ._estimators.summary import floored_matrix, percent, source_of
from ._fitting.matrices import dense, independent_blocks, to_correlation, zero_share
from ._solvers.api import solve_path
from ._solvers.results import Solution
from ._support.checks import as_floats, check_grid, check_symmetric
from ._support.types import Array
from .penalties import Penalty, _resolve

__all__ = [
    "cv_curve", "eigenvalues", "heatmap", "lam_path", "ranking", "rate_fit", "thresholding_rules",
]  # fmt: skip

# The Okabe–Ito palette, which readers with any common colour blindness can tell apart.
_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
_BLUE, _ORANGE = _COLOURS[:2]
_DASHES = ("-", "--", "-.", ":")
_MOST_CELLS, _MOST_LABELS, _MOST_CLUSTERED, _MOST_PATHS = 400, 40, 5000, 400


def _axes(ax: Axes | None) -> Axes:
    if ax is not None:
        return ax
    import matplotlib.pyplot as plt  # Only here, so that drawing on given axes needs no display.

    return plt.subplots(layout="constrained")[1]


def _plain_log_axis(axis: Any, values: Array) -> None:
    span = values.max() / values.min()
    steps = (1,) if span > 300 else (1, 2, 5) if span > 6 else (1, 1.5, 2, 3, 4, 5, 7)
    axis.set_major_locator(LogLocator(subs=steps))
    axis.set_major_formatter(StrMethodFormatter("{x:g}"))
    axis.set_minor_formatter(NullFormatter())


def _given_matrix(estimate: Any) -> Any:
    if hasattr(estimate, "fit"):
        raise ValueError("The estimator has no covariance_: fit it first.")
    if scipy.sparse.issparse(estimate):
        return scipy.sparse.csr_array(estimate)
    return (
        estimate.matrix if isinstance(estimate, Solution) else check_symmetric(estimate, "matrix")
    )


def _cluster_order(correlation: Any) -> Array:
    d = correlation.shape[0]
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
    colorbar: bool = True,
    ax: Axes | None = None,
) -> Axes:
    """The correlations of an estimator, a Solution or a matrix, with exact zeros left blank.

    Variables are ordered by average-linkage clustering on 1 − |correlation|. Beyond 400 of them,
    a cell shows the strongest of the entries it covers. With factors, the remainder is drawn.
    """
    if hasattr(estimate, "covariance_"):
        matrix = getattr(estimate, "remainder_", estimate.covariance_)
        names = getattr(estimate, "feature_names_in_", None)
    else:
        matrix, names = _given_matrix(estimate), getattr(estimate, "columns", None)
    names = names if labels is None else labels
    correlation, d = to_correlation(matrix), matrix.shape[0]
    if names is not None and len(names) != d:
        raise ValueError(f"labels must have {d} entries; got {len(names)}.")
    order, pool = _cluster_order(correlation) if cluster else np.arange(d), -(-d // _MOST_CELLS)
    cells = _cells(correlation, order, pool)

    ax, edge = _axes(ax), len(cells) * pool - 0.5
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
        pooled = f", strongest in each {pool}×{pool}" if pool > 1 else ""
        ax.figure.colorbar(
            image, ax=ax, label=f"Correlation{pooled} (white: exactly 0)", shrink=0.85
        )
    if d <= _MOST_LABELS:
        shown = [str(j if names is None else list(names)[j]) for j in order]
        shown = [name if len(name) <= 20 else name[:19] + "…" for name in shown]
        style = {"parse_math": False, "fontsize": min(9, 230 / d)}
        ax.set_xticks(range(d), shown, rotation=90, **style)
        ax.set_yticks(range(d), shown, **style)
    axis = "Variables, clustered" if cluster else "Variables"
    part = "Remainder: " if hasattr(estimate, "remainder_") else ""
    ax.set(xlabel=axis, ylabel=axis, title=f"{part}{percent(zero_share(matrix))} exact zeros")
    return ax


def cv_curve(estimator: Any, *, ax: Axes | None = None) -> Axes:
    """The held-out loss with one standard error, and the choice of each rule."""
    results = getattr(estimator, "cv_results_", {})
    name = next((key for key in ("lam", "bandwidth") if key in results), None)
    if name is None:
        raise ValueError("cv_curve needs an estimator that was tuned by cross-validation.")
    ax, grid, finite = _axes(ax), results[name], np.isfinite(results["mean_loss"])
    mean, error = results["mean_loss"][finite], results["std_error"][finite]
    ax.errorbar(grid[finite], mean, error, fmt="o-", color=_BLUE, ecolor="0.7", ms=4, capsize=2)
    for rule, text, colour, dash in (
        ("min", "least loss", _ORANGE, "--"),
        ("1se", "within one standard error", "black", ":"),
    ):
        if rule == "1se" and "split1_loss" not in results:
            continue
        value = getattr(estimator, f"{name}_{rule}_")
        ax.axvline(value, color=colour, linestyle=dash, label=f"{text}: {value:.3g}")
    if name == "lam" and grid.min() > 0 and len(grid) > 1:
        ax.set_xscale("log")
        _plain_log_axis(ax.xaxis, grid)
    ax.set(xlabel="λ" if name == "lam" else "Bandwidth", ylabel=_loss_label(estimator))
    ax.legend()
    return ax


def _loss_label(estimator: Any) -> str:
    loss = getattr(estimator, "loss", "frobenius")
    if loss == "likelihood":
        return "Held-out negative log-likelihood"
    scored = estimator.cv_results_.get("scored", [None])[0]
    if str(scored).startswith("SURE"):
        return "Estimated squared error (SURE)"
    # Results from version 0.1 are plain norms, and have neither of these keys.
    if loss == "frobenius" and (scored or "optimism" in estimator.cv_results_):
        loss = "squared_frobenius"
    name = loss.replace("_", " ").replace("frob", "Frob") + " " if isinstance(loss, str) else ""
    return f"Held-out {name}loss"


def lam_path(
    S: ArrayLike,
    lams: ArrayLike | None = None,
    penalty: str | Penalty = "scad",
    *,
    ax: Axes | None = None,
    **options: Any,
) -> Axes:
    """The entries of the estimate as λ varies; beyond 400, an even spread by size.

    ``options`` go to :func:`pdlce.solve_path`.
    """
    S = check_symmetric(S, "S")
    i, j = np.triu_indices(len(S), 1)
    if not S[i, j].any():
        raise ValueError("S is diagonal, so it has no path to draw.")
    grid = (
        np.abs(S[i, j]).max() * np.linspace(0.1, 1, 25)
        if lams is None
        else check_grid(lams, "lams")
    )
    # Evenly spaced in value, not in rank: most entries are noise, and would crowd out the signal.
    ranked = np.argsort(S[i, j])
    if len(ranked) > _MOST_PATHS:
        values = S[i, j][ranked]
        marks = np.searchsorted(values, np.linspace(values[0], values[-1], _MOST_PATHS))
        ranked = ranked[np.unique(np.minimum(marks, len(ranked) - 1))]
    i, j = i[ranked], j[ranked]
    paths = np.array([found.matrix[i, j] for found in solve_path(S, grid, penalty, **options)])
    ax = _axes(ax)
    lines = [np.column_stack([grid, path]) for path in paths.T]
    colours = np.where(S[i, j] > 0, _ORANGE, _BLUE).tolist()
    ax.add_collection(LineCollection(lines, colors=colours, linewidths=0.6, alpha=0.5))
    ax.autoscale()
    ax.set(xlabel="λ", ylabel="Estimated entry")
    return ax


def _draw_floors(ax: Axes, floors: Array, d: int) -> None:
    if floors.shape not in ((), (d,)):
        raise ValueError(f"min_eig must be a number, or one floor for each of the {d} variables.")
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
    if hasattr(estimate, "covariance_"):
        matrix = floored_matrix(estimate)
        min_eig = getattr(source_of(estimate), "floors_", None) if min_eig is None else min_eig
    else:
        matrix = _given_matrix(estimate)
    spectra = [np.linalg.eigvalsh(block) for _, block in independent_blocks(matrix)]
    values = np.sort(np.concatenate(spectra))[::-1]
    ax = _axes(ax)
    drawn = sum(line.get_gid() == "spectrum" for line in ax.lines)
    ax.plot(
        np.arange(1, len(values) + 1),
        values,
        color=_COLOURS[drawn % len(_COLOURS)],
        linestyle=_DASHES[drawn % len(_DASHES)],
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


def thresholding_rules(
    penalties: Sequence[str | Penalty] = ("l1", "scad", "lq", "hard"),
    *,
    lam: float = 1.0,
    ax: Axes | None = None,
) -> Axes:
    """What each penalty's rule makes of an entry."""
    ax, x = _axes(ax), np.linspace(0, 5 * lam, 1001)
    ax.plot(x, x, color="0.85", linewidth=5, label="unchanged")
    for index, penalty in enumerate([penalties] if isinstance(penalties, str) else penalties):
        rule = _resolve(penalty)
        y = rule.prox(x, np.minimum(rule._entry_lams(x, lam), 1e100), 1.0)
        colour, dash = _COLOURS[index % len(_COLOURS)], _DASHES[index % len(_DASHES)]
        ax.plot(x, y, color=colour, linestyle=dash, label=str(penalty))
    ax.set(xlabel=f"Sample entry (λ = {lam:g})", ylabel="Thresholded entry")
    ax.legend()
    return ax


def ranking(selector: Any, *, ax: Axes | None = None) -> Axes:
    """Each candidate's loss above the winner's, with the standard error of that difference."""
    if not hasattr(selector, "best_name_"):
        raise ValueError("ranking needs a fitted CovarianceSelector.")
    ax, names = _axes(ax), []
    table = selector.ranking()
    for place, row in enumerate(table.itertuples()):
        scored = np.isfinite(row.mean_loss)
        flaw = "indefinite" if row.note.startswith("not positive") else "failed" * bool(row.note)
        weight = getattr(row, "weight", 0)
        remark = flaw or (f"weight {weight:.2f}" if weight else "")
        names.append(f"{row.name} ({remark})" if remark else row.name)
        if scored:
            ax.errorbar(
                row.mean_loss - table["mean_loss"][0],
                place,
                xerr=row.diff_std_error,
                fmt="x" if flaw else "o",
                color=_ORANGE if place == 0 else "0.5" if flaw else _BLUE,
                capsize=3,
            )
    if hasattr(selector, "blend_loss_"):
        ax.plot(selector.blend_loss_ - table["mean_loss"][0], len(names), "D", color=_COLOURS[2])
        names.append("blend")
    ax.axvline(0, color="0.8", zorder=0)
    ax.set_yticks(range(len(names)), names, parse_math=False)
    ax.set_ylim(len(names) - 0.5, -0.5)
    ax.set(xlabel=f"{_loss_label(selector)} above the best", ylabel="Candidate")
    return ax


def rate_fit(check: Any, *, ax: Axes | None = None) -> Axes:
    """The errors from :func:`pdlce.theory.check_rate` against the theorem's rate."""
    ax, table = _axes(ax), check.table
    for index, (d, rows) in enumerate(table.groupby("d")):
        style: Any = {"color": _COLOURS[index % len(_COLOURS)], "marker": "os^Dv"[index % 5]}
        ax.errorbar(rows["rate"], rows["error"], rows["std_error"], label=f"d = {d}", **style)
    ends = np.array([table["rate"].min(), table["rate"].max()])
    bound = ends * (table["error"] / table["rate"]).median()
    ax.plot(ends, bound, "--", color="0.4", label="in proportion to the rate")
    ax.set(xscale="log", yscale="log", ylabel=f"{check.norm.capitalize()} error")
    ax.set_xlabel(f"Rate of Theorem {check.theorem}")
    _plain_log_axis(ax.xaxis, ends)
    _plain_log_axis(ax.yaxis, np.r_[table["error"], bound])
    verdict = "Consistent" if check.consistent else "Not consistent"
    ax.set_title(f"{verdict}: slopes {check.slope_n:.2f} in n, {check.slope_d:.2f} in complexity")
    ax.legend()
    return ax
