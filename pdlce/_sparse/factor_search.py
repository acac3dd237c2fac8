"""Choosing the number of factors on the splits that choose λ and the floors."""

from collections.abc import Callable

import numpy as np

from ..tuning._search import Curve, standard_error
from .search import PenalisedSearch

# Beyond these the likelihood changes slowly, so counts are tried in growing steps.
_COUNTS = (0, 1, 2, 3, 4, 6, 8, 11, 15, 20)
_PATIENCE = 2


def choose_factor_count(
    search_with: Callable[[int], PenalisedSearch], most: int, suggested: int
) -> tuple[int, Curve]:
    """The fewest factors whose held-out likelihood is within one standard error of the best.

    Counts rise until two in a row bring nothing. ``suggested`` is always tried, as some of a set of
    equally strong factors can be worse than none.
    """
    found: dict[int, np.ndarray] = {}

    def curve() -> Curve:
        return Curve(np.array(sorted(found)), np.array([found[k] for k in sorted(found)]))

    for count in sorted({*(k for k in _COUNTS if k <= most), suggested}):
        if count != suggested and found and len(found) - 1 - curve().best >= _PATIENCE:
            continue
        found[count] = search_with(count).first_likelihoods()
    tried = curve()
    excess = tried.losses - tried.losses[tried.best]
    return int(tried.grid[np.argmax(excess.mean(axis=1) <= standard_error(excess))]), tried
