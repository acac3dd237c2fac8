"""Plot cross-validation results, regularisation paths, thresholding rules and error rates."""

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
from .._utils.docstrings import fill_doc
from .._utils.types import Array
from ..exceptions import InputError
from ..penalties import Penalty, resolve_penalty
from ._style import BLUE, COLOURS, GREEN, LINE_STYLES, ORANGE, axes_or_new, set_plain_log_ticks

# lam_path draws the paths of at most this many entries, so that single lines can still be seen.
_MAX_PATHS = 400
# The adaptive lasso's λ is infinite at an entry of zero. This cap keeps the arithmetic finite.
_MAX_ENTRY_LAM = 1e100
# rate_fit gives each number of variables one of these markers.
_MARKERS = "os^Dv"


@fill_doc
def cv_curve(estimator: Any, *, ax: Axes | None = None) -> Axes:
    """Draw the held-out loss against the tuned parameter.

    Bars show one standard error, and lines mark the choices of the rules "min" and "1se".

    Parameters
    ----------
    estimator : fitted estimator
        An estimator that has tuned a threshold or a bandwidth.
    ax : matplotlib Axes, default=None
        %(ax)s

    Returns
    -------
    matplotlib Axes
        The axes that were drawn on.

    See Also
    --------
    pdlce.plot.lam_path : Draws the entries against the threshold.
    pdlce.SparseCovarianceCV : The sparse estimator, with the threshold and the floors tuned.

    Examples
    --------
    >>> import pdlce
    >>> truth = pdlce.datasets.make_covariance("block", 30, block_size=5)
    >>> X = pdlce.datasets.sample(truth, 200)
    >>> fit = pdlce.SparseCovarianceCV().fit(X)
    >>> ax = pdlce.plot.cv_curve(fit)
    """
    results = getattr(estimator, "cv_results_", {})
    if "lam" in results:
        parameter = "lam"
    elif "bandwidth" in results:
        parameter = "bandwidth"
    else:
        raise InputError("cv_curve needs an estimator that was tuned by cross-validation.")
    ax = axes_or_new(ax)

    grid = results[parameter]
    is_scored = np.isfinite(results["mean_loss"])
    ax.errorbar(
        grid[is_scored],
        results["mean_loss"][is_scored],
        yerr=results["std_error"][is_scored],
        fmt="o-",
        color=BLUE,
        ecolor="0.7",
        markersize=4,
        capsize=2,
    )

    best = getattr(estimator, f"{parameter}_min_")
    ax.axvline(best, color=ORANGE, linestyle="--", label=f"lowest loss: {best:.3g}")
    # The one-standard-error rule needs at least two splits.
    if "split1_loss" in results:
        simplest = getattr(estimator, f"{parameter}_1se_")
        label = f"within one standard error: {simplest:.3g}"
        ax.axvline(simplest, color="black", linestyle=":", label=label)

    if parameter == "lam" and grid.min() > 0 and len(grid) > 1:
        ax.set_xscale("log")
        set_plain_log_ticks(ax.xaxis, grid)
    ax.set(xlabel="λ" if parameter == "lam" else "Bandwidth", ylabel=_loss_label(estimator))
    ax.legend()
    return ax


def _loss_label(estimator: Any) -> str:
    """Return the axis label for the loss by which an estimator was tuned."""
    loss = getattr(estimator, "loss", "frobenius")
    if loss == "likelihood":
        return "Held-out negative log-likelihood"
    scoring = estimator.cv_results_.get("scored", [None])[0]
    if str(scoring).startswith("SURE"):
        return "Estimated squared error (SURE)"
    if not isinstance(loss, str):  # It is the user's own function.
        return "Held-out loss"

    # The Frobenius loss is a squared norm. Results from version 0.1 are plain norms, and have
    # neither of these keys.
    if loss == "frobenius" and (scoring or "optimism" in estimator.cv_results_):
        loss = "squared_frobenius"
    name = loss.replace("_", " ").replace("frobenius", "Frobenius")
    return f"Held-out {name} loss"


@fill_doc
def lam_path(
    S: ArrayLike,
    lams: ArrayLike | None = None,
    penalty: str | Penalty = "scad",
    *,
    ax: Axes | None = None,
    **options: Any,
) -> Axes:
    """Draw each entry of the estimate against the threshold λ.

    Of more than 400 entries, an even spread by size is drawn.

    Parameters
    ----------
    S : array-like of shape (n_features, n_features)
        %(given_matrix)s
    lams : list of float, default=None
        The thresholds. By default they span the entries of ``S``.
    penalty : str or Penalty, default="scad"
        %(penalty)s
    ax : matplotlib Axes, default=None
        %(ax)s
    **options : dict
        Further arguments of :func:`pdlce.solve_path`.

    Returns
    -------
    matplotlib Axes
        The axes that were drawn on.

    See Also
    --------
    pdlce.plot.thresholding_rules : Draws what each penalty does to an entry.
    pdlce.solve_path : Solves it at several thresholds.

    Examples
    --------
    >>> import numpy as np
    >>> import pdlce
    >>> S = np.array([[1.0, 0.9, 0.1], [0.9, 1.0, 0.9], [0.1, 0.9, 1.0]])
    >>> ax = pdlce.plot.lam_path(S)
    """
    matrix = check_symmetric(S, "S")
    i, j = np.triu_indices(len(matrix), 1)
    entries = matrix[i, j]
    if not entries.any():
        raise InputError("S is diagonal, so it has no path to draw.")
    if lams is None:
        grid = np.abs(entries).max() * np.linspace(0.1, 1, 25)
    else:
        grid = check_grid(lams, "lams")

    drawn = _choose_entries(entries)
    # S goes to the solver as it was given, since the options may refer to its labels.
    solutions = solve_path(S, grid, penalty, **options)
    paths = np.array([solution.matrix[i[drawn], j[drawn]] for solution in solutions])

    ax = axes_or_new(ax)
    lines = [np.column_stack([grid, path]) for path in paths.T]
    colours = np.where(entries[drawn] > 0, ORANGE, BLUE).tolist()
    ax.add_collection(LineCollection(lines, colors=colours, linewidths=0.6, alpha=0.5))
    ax.autoscale()
    ax.set(xlabel="λ", ylabel="Estimated entry")
    return ax


def _choose_entries(entries: Array) -> Array:
    """Return the indices of at most ``_MAX_PATHS`` entries, in increasing order of value.

    They are evenly spaced in value and not in rank, because most entries are noise, and would
    crowd out the signal.
    """
    order = np.argsort(entries)
    if len(order) <= _MAX_PATHS:
        return order
    sorted_entries = entries[order]
    targets = np.linspace(sorted_entries[0], sorted_entries[-1], _MAX_PATHS)
    ranks = np.minimum(np.searchsorted(sorted_entries, targets), len(order) - 1)
    return order[np.unique(ranks)]


@fill_doc
def thresholding_rules(
    penalties: Sequence[str | Penalty] = ("l1", "scad", "lq", "hard"),
    *,
    lam: float = 1.0,
    ax: Axes | None = None,
) -> Axes:
    """Draw what each penalty makes of an entry.

    That is the estimate of the entry if there is no constraint on the eigenvalues.

    Parameters
    ----------
    penalties : list of str or Penalty, default=("l1", "scad", "lq", "hard")
        The penalties to draw.
    lam : float, default=1.0
        The threshold λ.
    ax : matplotlib Axes, default=None
        %(ax)s

    Returns
    -------
    matplotlib Axes
        The axes that were drawn on.

    See Also
    --------
    pdlce.plot.lam_path : Draws the entries against the threshold.
    pdlce.Penalty : The base class, for a penalty of your own.

    Examples
    --------
    >>> import pdlce
    >>> ax = pdlce.plot.thresholding_rules(["l1", "scad", "hard"])
    """
    if isinstance(penalties, str):
        penalties = [penalties]
    ax = axes_or_new(ax)
    entries = np.linspace(0, 5 * lam, 1001)
    ax.plot(entries, entries, color="0.85", linewidth=5, label="unchanged")

    for index, name_or_penalty in enumerate(penalties):
        penalty = resolve_penalty(name_or_penalty)
        entry_lams = np.minimum(entrywise_lam(penalty, entries, lam), _MAX_ENTRY_LAM)
        # A penalty's thresholding rule is its proximal operator with a step of 1.
        ax.plot(
            entries,
            penalty.prox(entries, entry_lams, 1.0),
            color=COLOURS[index % len(COLOURS)],
            linestyle=LINE_STYLES[index % len(LINE_STYLES)],
            label=str(name_or_penalty),
        )
    ax.set(xlabel=f"Sample entry (λ = {lam:g})", ylabel="Thresholded entry")
    ax.legend()
    return ax


@fill_doc
def ranking(selector: Any, *, ax: Axes | None = None) -> Axes:
    """Draw how far each of a selector's candidates is behind the winner.

    The bars show the standard error of that difference in held-out loss.

    Parameters
    ----------
    selector : CovarianceSelector
        A fitted selector.
    ax : matplotlib Axes, default=None
        %(ax)s

    Returns
    -------
    matplotlib Axes
        The axes that were drawn on.

    See Also
    --------
    pdlce.CovarianceSelector : Chooses among estimators, or blends them.

    Examples
    --------
    >>> import pdlce
    >>> truth = pdlce.datasets.make_covariance("block", 30, block_size=5)
    >>> X = pdlce.datasets.sample(truth, 200)
    >>> candidates = [pdlce.SparseCovarianceCV(), pdlce.NonlinearShrinkage()]
    >>> ax = pdlce.plot.ranking(pdlce.CovarianceSelector(candidates).fit(X))
    """
    if not hasattr(selector, "best_name_"):
        raise InputError("ranking needs a fitted CovarianceSelector.")
    if "mean_loss" not in selector.cv_results_:
        raise InputError("This selector was given its weights, so it ranked no candidates.")
    ax = axes_or_new(ax)
    candidates = selector.ranking()
    best_loss = candidates["mean_loss"][0]

    names = []
    for rank, candidate in enumerate(candidates.itertuples()):
        names.append(_candidate_label(candidate, rank))
        if not np.isfinite(candidate.mean_loss):
            continue
        # A candidate has a note only if it is indefinite or has failed.
        has_problem = bool(candidate.note)
        if rank == 0:
            colour = ORANGE
        elif has_problem:
            colour = "0.5"
        else:
            colour = BLUE
        ax.errorbar(
            candidate.mean_loss - best_loss,
            rank,
            xerr=candidate.diff_std_error,
            fmt="x" if has_problem else "o",
            color=colour,
            capsize=3,
        )
    if hasattr(selector, "blend_loss_"):
        ax.plot(selector.blend_loss_ - best_loss, len(names), "D", color=GREEN)
        names.append("blend")

    ax.axvline(0, color="0.8", zorder=0)
    ax.set_yticks(range(len(names)), names, parse_math=False)
    ax.set_ylim(len(names) - 0.5, -0.5)
    ax.set(xlabel=f"{_loss_label(selector)} above the best", ylabel="Candidate")
    return ax


def _candidate_label(candidate: Any, rank: int) -> str:
    """Return the name in a row of a selector's ranking, with any remarks in parentheses."""
    if candidate.note.startswith("not positive"):
        return f"{candidate.name} (indefinite)"
    if candidate.note:
        return f"{candidate.name} (failed)"

    remarks = []
    if rank > 0 and getattr(candidate, "tied", False):
        remarks.append("tied")
    weight = getattr(candidate, "weight", 0)
    if weight:
        remarks.append(f"weight {weight:.2f}")
    return f"{candidate.name} ({', '.join(remarks)})" if remarks else candidate.name


@fill_doc
def rate_fit(check: Any, *, ax: Axes | None = None) -> Axes:
    """Draw the simulated errors against the rate that the theory gives.

    If the theory holds, the points lie along a line with a slope of 1 on these logarithmic axes.

    Parameters
    ----------
    check : RateCheck
        The result of :func:`pdlce.theory.check_rate`.
    ax : matplotlib Axes, default=None
        %(ax)s

    Returns
    -------
    matplotlib Axes
        The axes that were drawn on.

    See Also
    --------
    pdlce.theory.check_rate : Measures how fast the error falls.

    Examples
    --------
    >>> import pdlce
    >>> estimator = pdlce.SparseCovariance()
    >>> check = pdlce.theory.check_rate(estimator, ns=(100, 400), ds=(20, 40), n_draws=3)
    >>> ax = pdlce.plot.rate_fit(check)
    """
    ax = axes_or_new(ax)
    table = check.table
    for index, (d, rows) in enumerate(table.groupby("d")):
        ax.errorbar(
            rows["rate"],
            rows["error"],
            yerr=rows["std_error"],
            color=COLOURS[index % len(COLOURS)],
            marker=_MARKERS[index % len(_MARKERS)],
            label=f"d = {d}",
        )

    # The theorem leaves its constant open, so the line takes the median ratio of error to rate.
    rate_range = np.array([table["rate"].min(), table["rate"].max()])
    reference_errors = rate_range * (table["error"] / table["rate"]).median()
    ax.plot(rate_range, reference_errors, "--", color="0.4", label="in proportion to the rate")

    ax.set(xscale="log", yscale="log", ylabel=f"{check.norm.capitalize()} error")
    ax.set_xlabel(f"Rate of Theorem {check.theorem}")
    set_plain_log_ticks(ax.xaxis, rate_range)
    set_plain_log_ticks(ax.yaxis, np.r_[table["error"], reference_errors])
    # The title has room only for the verdict's first words.
    verdict = re.split(" with | on ", check.verdict)[0]
    ax.set_title(f"{verdict}: slopes {check.slope_n:.2f} in n, {check.slope_d:.2f} in complexity")
    ax.legend()
    return ax
