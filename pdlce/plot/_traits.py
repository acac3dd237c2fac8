"""The heat map of modules against traits."""

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import Normalize

from .._modules.traits import TraitMap
from ._style import axes_or_new

# The width and the height of a cell in a new figure, in inches. A correlation fits in it.
_CELL_SIZE = (0.62, 0.2)
# The room beside and above the cells of a new figure, for the labels and the colour bar, in inches.
_MARGINS = (2.4, 1.7)
# A new figure is at least this wide and high, in inches, so that its title and labels fit.
_MIN_FIGURE_SIZE = (5.0, 3.4)
# Matplotlib cannot save a figure much larger than this, in inches, at a high resolution.
_MAX_FIGURE_SIZE = 200.0
# The size of the text, in points, in a cell of that size or larger.
_FONT_SIZE = 8.5
# The colour bar is at most this long, in inches, however many modules there are.
_MAX_COLOUR_BAR_LENGTH = 3.5
# Beyond this absolute correlation a cell is so dark that its text is white.
_DARK_CELL = 0.65
# The traits' names are written level if none has more characters than this.
_MAX_LEVEL_NAME = 8


def trait_figure_size(trait_map: TraitMap) -> tuple[float, float]:
    """Return the width and the height, in inches, at which every correlation can be read."""
    size = np.multiply(_CELL_SIZE, trait_map.correlations.shape[::-1]) + _MARGINS
    width, height = np.clip(size, _MIN_FIGURE_SIZE, _MAX_FIGURE_SIZE)
    return float(width), float(height)


def draw_trait_map(trait_map: TraitMap, colorbar: bool, ax: Axes | None) -> Axes:
    """Draw each correlation as a colour and a number, with a star if it is significant."""
    ax = axes_or_new(ax, trait_figure_size(trait_map))
    correlations = trait_map.correlations
    n_modules, n_traits = correlations.shape
    colours = matplotlib.colormaps["RdBu_r"]
    image = ax.imshow(correlations, colours, Normalize(-1, 1), aspect="auto", interpolation="none")

    # On axes that are too small for the usual cells, the text shrinks with them.
    width = ax.bbox.width / ax.figure.dpi
    height = ax.bbox.height / ax.figure.dpi
    fit = min(width / n_traits / _CELL_SIZE[0], height / n_modules / _CELL_SIZE[1])
    font_size = _FONT_SIZE * min(1.3 * fit, 1)
    for (i, j), correlation in np.ndenumerate(correlations):
        is_significant = trait_map.is_significant[i, j]
        # Adding zero turns a rounded −0.00 into 0.00.
        number = f"{round(correlation, 2) + 0.0:.2f}".replace("-", "−")
        ax.text(
            j,
            i,
            f"{number}*" if is_significant else number,
            ha="center",
            va="center_baseline",
            fontsize=font_size,
            fontweight="bold" if is_significant else "normal",
            color="white" if abs(correlation) > _DARK_CELL else "black",
            in_layout=False,
        )

    ax.set_yticks(range(n_modules), trait_map.rows, fontsize=font_size)
    ax.set_xticks(range(n_traits), trait_map.columns, fontsize=font_size, parse_math=False)
    if max(map(len, trait_map.columns)) > _MAX_LEVEL_NAME:
        for label in ax.get_xticklabels():
            label.set(rotation=45, ha="right", rotation_mode="anchor")
    ax.tick_params(length=0)
    ax.set(ylabel=trait_map.axes[0], xlabel=trait_map.axes[1])
    ax.set_title(trait_map.title, fontsize="medium")
    if colorbar:
        shrink = min(_MAX_COLOUR_BAR_LENGTH / height, 1)
        ax.figure.colorbar(image, ax=ax, label=trait_map.measure, shrink=shrink)
    return ax
