"""The one-page picture of a fit or of a network."""

import warnings
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from .. import plot
from .._interface import fit_record, summary_facts
from .._selection.selector import CovarianceSelector
from .._utils.progress import report
from ..plot._network import MAX_DRAWN

# Beyond this the whole spectrum would take longer than the fit.
_MAX_EIGENVALUES = 3000


def draw_report(path: Path, estimator: Any, title: str) -> None:
    panels: list[Any] = []
    if isinstance(estimator, CovarianceSelector):
        panels.append(plot.ranking)
    elif fit_record(estimator).tuned is not None:
        panels.append(plot.cv_curve)
    if (
        estimate := fit_record(estimator).estimate
    ).d <= _MAX_EIGENVALUES and not estimate.is_low_rank:
        panels.append(plot.eigenvalues)

    figure = Figure(figsize=(12.5 if panels else 7.5, 6.4), layout="constrained")
    grid = figure.add_gridspec(len(panels) or 1, 2, width_ratios=(1.45, 1 if panels else 0.001))
    plot.heatmap(estimator, ax=figure.add_subplot(grid[:, 0]))
    for row, panel in enumerate(panels):
        panel(estimator, ax=figure.add_subplot(grid[row, 1]))
    _save(figure, path, title)


def draw_network(path: Path, network: Any, title: str) -> None:
    is_readable = summary_facts(network)["n_linked"] <= MAX_DRAWN
    draw_panels(path, [network], title, plot.network if is_readable else plot.heatmap)


def draw_panels(path: Path, results: list[Any], title: str, draw: Any = plot.heatmap) -> None:
    figure = Figure(figsize=(3 + 6 * len(results), 7.5), layout="constrained")
    axes = figure.subplots(1, len(results), squeeze=False, width_ratios=(2, 1)[: len(results)])
    for result, ax in zip(results, axes[0], strict=True):
        draw(result, ax=ax)
    _save(figure, path, title)


def _save(figure: Figure, path: Path, title: str) -> None:
    report(path.name)
    figure.suptitle(title, parse_math=False)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # Such a letter is drawn as a box.
        figure.savefig(path, dpi=130)
