"""Label the points of a plot so that no label covers another."""

from typing import Any

from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.patheffects import withStroke
from matplotlib.text import Annotation
from matplotlib.transforms import Bbox

from .._utils.types import Array

# Where a label may go, in order of preference: above, below, right and left of its point. Each
# placement is the offset in typographic points, and the horizontal and vertical alignments.
_PLACEMENTS: tuple[Any, ...] = (
    ((0, 5), "center", "bottom"),
    ((0, -5), "center", "top"),
    ((6, 0), "left", "center"),
    ((-6, 0), "right", "center"),
)
# The space that is kept free around a label, in typographic points.
_PADDING = 2


def label_points(ax: Axes, positions: Array, names: list[str], max_labels: int) -> None:
    """Show up to ``max_labels`` of the names: the first ones for which there is room."""
    white_outline = [withStroke(linewidth=2, foreground="white")]
    # Twice as many labels are made as are wanted, to replace those that find no room.
    candidates = zip(positions[: 2 * max_labels], names, strict=False)
    labels = [
        ax.annotate(
            name,
            tuple(position),
            xytext=(0, 5),
            textcoords="offset points",
            visible=rank < max_labels,
            fontsize=7.5,
            parse_math=False,
            in_layout=False,
            path_effects=white_outline,
        )
        for rank, (position, name) in enumerate(candidates)
    ]
    ax.add_artist(_Arranger(labels, max_labels))


class _Arranger(Artist):
    """An invisible artist that moves or hides the labels just before they are drawn.

    Their sizes on the page are not known any earlier.
    """

    # Matplotlib draws text at zorder 3, so this artist runs before it.
    zorder = 2.5

    def __init__(self, labels: list[Annotation], max_labels: int) -> None:
        super().__init__()
        self._point_labels = labels
        self._max_labels = max_labels
        self.set_in_layout(False)

    def draw(self, renderer: Any) -> None:
        # If all labels are wanted, one that finds no room is shown all the same.
        show_all = len(self._point_labels) <= self._max_labels
        occupied: list[Bbox] = []
        for label in self._point_labels:
            box = None
            if len(occupied) < self._max_labels:
                label.set_visible(True)  # A hidden label has no size.
                box = _move_to_free_space(label, occupied, renderer)
            if box is None:
                label.set_visible(show_all)
            else:
                occupied.append(box)


def _move_to_free_space(label: Annotation, occupied: list[Bbox], renderer: Any) -> Bbox | None:
    """Move a label to its first free placement, and return its box, or None if none is free."""
    for offset, horizontal, vertical in _PLACEMENTS:
        label.xyann = offset
        label.set(ha=horizontal, va=vertical)
        box = label.get_window_extent(renderer).padded(renderer.points_to_pixels(_PADDING))
        if box.count_overlaps(occupied) == 0:
            return box
    return None
