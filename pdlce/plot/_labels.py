"""Naming points so that no name covers another."""

from typing import Any

from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.patheffects import withStroke
from matplotlib.text import Annotation
from matplotlib.transforms import Bbox

from .._utils.types import Array

# Above, below, right and left of the point: the offset in points, and the two alignments.
_PLACES: tuple[Any, ...] = (
    ((0, 5), "center", "bottom"),
    ((0, -5), "center", "top"),
    ((6, 0), "left", "center"),
    ((-6, 0), "right", "center"),
)


class _Arranger(Artist):
    """Moves or hides the names just before they are drawn, when their sizes are known at last."""

    zorder = 2.5

    def __init__(self, names: list[Annotation], most: int) -> None:
        super().__init__()
        self._names, self._most = names, most
        self.set_in_layout(False)

    def draw(self, renderer: Any) -> None:
        taken: list[Bbox] = []
        for name in self._names:
            name.set_visible(len(taken) < self._most)
            for offset, horizontal, vertical in _PLACES if name.get_visible() else ():
                name.xyann = offset
                name.set(ha=horizontal, va=vertical)
                if not (
                    box := name.get_window_extent(renderer).padded(renderer.points_to_pixels(2))
                ).count_overlaps(taken):
                    taken.append(box)
                    break
            else:
                name.set_visible(len(self._names) <= self._most)  # If all are wanted, none is lost.


def name_points(ax: Axes, places: Array, names: list[str], most: int) -> None:
    """Show the first ``most`` of the names for which there is room."""
    style: Any = {
        "fontsize": 7.5,
        "parse_math": False,
        "in_layout": False,
        "textcoords": "offset points",
    }
    style["path_effects"] = [withStroke(linewidth=2, foreground="white")]
    shown = [
        ax.annotate(
            name,
            tuple(place),
            (0, 5),
            visible=rank < most,
            **style,
        )
        for rank, (place, name) in enumerate(zip(places[: 2 * most], names, strict=False))
    ]
    ax.add_artist(_Arranger(shown, most))
