"""Tuning curves, paths, rules and rates."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from numpy.typing import ArrayLike

from .._interface import entrywise_lam
from .._solver.api import solve_path
from .._utils.checks import check_grid, check_symmetric
from ..exceptions import InputError
from ..penalties import Penalty, resolve_penalty
from ._style import BLUE, COLOURS, DASHES, ORANGE, axes_or_new, plain_log_axis

_MAX_PATHS = 400


def cv_curve(estimator: Any, *, ax: Axes | None = None) -> Axes:
    """The held-out loss with one standard error, and the choice of each rule."""
    results = getattr(estimator, "cv_results_", {})
    name = next((key for key in ("lam", "bandwidth") if key in results), None)
    if name is None:
        raise InputError("cv_curve needs an estimator that was tuned by cross-validation.")
    ax, grid, finite = axes_or_new(ax), results[name], np.isfinite(results["mean_loss"])
    mean, error = results["mean_loss"][finite], results["std_error"][finite]
    ax.errorbar(grid[finite], mean, error, fmt="o-", color=BLUE, ecolor="0.7", ms=4, capsize=2)
    for rule, text, colour, dash in (
        ("min", "least loss", ORANGE, "--"),
        ("1se", "within one standard error", "black", ":"),
    ):
        if rule == "1se" and "split1_loss" not in results:
            continue
        value = getattr(estimator, f"{name}_{rule}_")
        ax.axvline(value, color=colour, linestyle=dash, label=f"{text}: {value:.3g}")
    if name == "lam" and grid.min() > 0 and len(grid) > 1:
        ax.set_xscale("log")
        plain_log_axis(ax.xaxis, grid)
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
    given, S = S, check_symmetric(S, "S")
    i, j = np.triu_indices(len(S), 1)
    if not S[i, j].any():
        raise InputError("S is diagonal, so it has no path to draw.")
    grid = (
        np.abs(S[i, j]).max() * np.linspace(0.1, 1, 25)
        if lams is None
        else check_grid(lams, "lams")
    )
    # Evenly spaced in value, not in rank: most entries are noise, and would crowd out the signal.
    ranked = np.argsort(S[i, j])
    if len(ranked) > _MAX_PATHS:
        values = S[i, j][ranked]
        marks = np.searchsorted(values, np.linspace(values[0], values[-1], _MAX_PATHS))
        ranked = ranked[np.unique(np.minimum(marks, len(ranked) - 1))]
    i, j = i[ranked], j[ranked]
    paths = np.array([found.matrix[i, j] for found in solve_path(given, grid, penalty, **options)])
    ax = axes_or_new(ax)
    lines = [np.column_stack([grid, path]) for path in paths.T]
    colours = np.where(S[i, j] > 0, ORANGE, BLUE).tolist()
    ax.add_collection(LineCollection(lines, colors=colours, linewidths=0.6, alpha=0.5))
    ax.autoscale()
    ax.set(xlabel="λ", ylabel="Estimated entry")
    return ax


def thresholding_rules(
    penalties: Sequence[str | Penalty] = ("l1", "scad", "lq", "hard"),
    *,
    lam: float = 1.0,
    ax: Axes | None = None,
) -> Axes:
    """What each penalty's rule makes of an entry."""
    ax, x = axes_or_new(ax), np.linspace(0, 5 * lam, 1001)
    ax.plot(x, x, color="0.85", linewidth=5, label="unchanged")
    for index, penalty in enumerate([penalties] if isinstance(penalties, str) else penalties):
        rule = resolve_penalty(penalty)
        y = rule.prox(x, np.minimum(entrywise_lam(rule, x, lam), 1e100), 1.0)
        colour, dash = COLOURS[index % len(COLOURS)], DASHES[index % len(DASHES)]
        ax.plot(x, y, color=colour, linestyle=dash, label=str(penalty))
    ax.set(xlabel=f"Sample entry (λ = {lam:g})", ylabel="Thresholded entry")
    ax.legend()
    return ax


def ranking(selector: Any, *, ax: Axes | None = None) -> Axes:
    """Each candidate's loss above the winner's, with the standard error of that difference."""
    if not hasattr(selector, "best_name_"):
        raise InputError("ranking needs a fitted CovarianceSelector.")
    ax, names = axes_or_new(ax), []
    table = selector.ranking()
    for place, row in enumerate(table.itertuples()):
        scored = np.isfinite(row.mean_loss)
        flaw = "indefinite" if row.note.startswith("not positive") else "failed" * bool(row.note)
        weight = getattr(row, "weight", 0)
        tie = "tied" if place and getattr(row, "tied", False) else ""
        remark = flaw or ", ".join(filter(None, (tie, f"weight {weight:.2f}" * bool(weight))))
        names.append(f"{row.name} ({remark})" if remark else row.name)
        if scored:
            ax.errorbar(
                row.mean_loss - table["mean_loss"][0],
                place,
                xerr=row.diff_std_error,
                fmt="x" if flaw else "o",
                color=ORANGE if place == 0 else "0.5" if flaw else BLUE,
                capsize=3,
            )
    if hasattr(selector, "blend_loss_"):
        ax.plot(selector.blend_loss_ - table["mean_loss"][0], len(names), "D", color=COLOURS[2])
        names.append("blend")
    ax.axvline(0, color="0.8", zorder=0)
    ax.set_yticks(range(len(names)), names, parse_math=False)
    ax.set_ylim(len(names) - 0.5, -0.5)
    ax.set(xlabel=f"{_loss_label(selector)} above the best", ylabel="Candidate")
    return ax


def rate_fit(check: Any, *, ax: Axes | None = None) -> Axes:
    """The errors from :func:`pdlce.theory.check_rate` against the theorem's rate."""
    ax, table = axes_or_new(ax), check.table
    for index, (d, rows) in enumerate(table.groupby("d")):
        style: Any = {"color": COLOURS[index % len(COLOURS)], "marker": "os^Dv"[index % 5]}
        ax.errorbar(rows["rate"], rows["error"], rows["std_error"], label=f"d = {d}", **style)
    ends = np.array([table["rate"].min(), table["rate"].max()])
    bound = ends * (table["error"] / table["rate"]).median()
    ax.plot(ends, bound, "--", color="0.4", label="in proportion to the rate")
    ax.set(xscale="log", yscale="log", ylabel=f"{check.norm.capitalize()} error")
    ax.set_xlabel(f"Rate of Theorem {check.theorem}")
    plain_log_axis(ax.xaxis, ends)
    plain_log_axis(ax.yaxis, np.r_[table["error"], bound])
    verdict = re.split(" with | on ", check.verdict)[0]
    ax.set_title(f"{verdict}: slopes {check.slope_n:.2f} in n, {check.slope_d:.2f} in complexity")
    ax.legend()
    return ax
