"""Drawing report.png, the one-page picture of a command's result."""

import warnings
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from .. import plot
from .._interface import fit_record, summary_facts, trait_map
from .._selection.selector import CovarianceSelector
from .._utils.progress import report
from ..plot._network import MAX_DRAWN_VARIABLES
from ..plot._traits import trait_figure_size

# With more variables than this, computing all the eigenvalues would take longer than the fit.
_MAX_EIGENVALUES = 3000

# The resolution of report.png, and that of a picture that may go into a paper.
_SCREEN_DPI = 130
_PRINT_DPI = 300


def draw_report(path: Path, estimator: Any, title: str, check: Any = None) -> None:
    """Draw a heatmap of a fit, with its tuning, eigenvalues and validation where they apply."""
    fit = fit_record(estimator)
    side_plots: list[Any] = []
    if isinstance(estimator, CovarianceSelector) and estimator.blend_weights is None:
        side_plots.append(plot.ranking)
    elif fit.tuned is not None:
        side_plots.append(plot.cv_curve)
    if fit.estimate.d <= _MAX_EIGENVALUES and not fit.estimate.is_low_rank:
        side_plots.append(plot.eigenvalues)
    if check is not None:
        side_plots.append(lambda estimator, ax: plot.distances(check, ax=ax))

    if side_plots:
        figure = Figure(figsize=(12.5, max(6.4, 2.8 * len(side_plots))), layout="constrained")
        grid = figure.add_gridspec(len(side_plots), 2, width_ratios=(1.45, 1))
    else:
        # The second column stays empty, and has next to no width.
        figure = Figure(figsize=(7.5, 6.4), layout="constrained")
        grid = figure.add_gridspec(1, 2, width_ratios=(1.45, 0.001))
    plot.heatmap(estimator, ax=figure.add_subplot(grid[:, 0]))
    for row, draw in enumerate(side_plots):
        draw(estimator, ax=figure.add_subplot(grid[row, 1]))
    _save(figure, path, title)


def draw_network(path: Path, network: Any, title: str) -> None:
    """Draw a network as nodes and edges if it is small enough to read, and else as a heatmap."""
    is_readable = summary_facts(network)["n_linked"] <= MAX_DRAWN_VARIABLES
    draw_result(path, network, title, plot.network if is_readable else plot.heatmap)


def draw_result(path: Path, result: Any, title: str, draw: Any = plot.heatmap) -> None:
    """Draw a result in a figure of its own."""
    figure = Figure(figsize=(9, 7.5), layout="constrained")
    draw(result, ax=figure.subplots())
    _save(figure, path, title)


def draw_traits(path: Path, relations: Any) -> None:
    """Draw the modules against the traits, at a size and a resolution that suit print."""
    figure = Figure(figsize=trait_figure_size(trait_map(relations)), layout="constrained")
    plot.heatmap(relations, ax=figure.subplots())
    _save(figure, path, title="", dpi=_PRINT_DPI)


def _save(figure: Figure, path: Path, title: str, dpi: int = _SCREEN_DPI) -> None:
    report(path.name)
    if title:
        figure.suptitle(title, parse_math=False)
    with warnings.catch_warnings(), path.open("wb") as file:
        # A letter that the font lacks is drawn as a box, which needs no warning.
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure.savefig(file, format="png", dpi=dpi)
