"""Choosing the number of factors on the splits that choose λ and the floors."""

from collections.abc import Callable
from contextlib import ExitStack, closing
from functools import cache

import numpy as np

from .._estimate.factor_count import count_by_ratio
from ..tuning._search import Curve, standard_error
from .search import PenalisedSearch

# Beyond these the likelihood changes slowly, so counts are tried in growing steps.
_COUNTS = (0, 1, 2, 3, 4, 6, 8, 11, 15, 20)
_PATIENCE = 2


def tune_factor_count(
    plain: PenalisedSearch, open_searches: ExitStack
) -> tuple[PenalisedSearch, Curve]:
    """The search with the best number of factors, and the likelihood of each number tried.

    ``plain`` is the search without factors. The searches made here close with ``open_searches``.
    """

    @cache
    def search_with(count: int) -> PenalisedSearch:
        fitter = plain.fitter.with_factor_count(count)
        search = PenalisedSearch(fitter, plain.parts, plain.settings, plain.members)
        return open_searches.enter_context(closing(search))

    most = min(plain.target.d, *(len(part.train) - 1 for part in plain.parts)) // 2
    count, curve = choose_factor_count(search_with, most, min(count_by_ratio(plain.target), most))
    return search_with(count), plain.described(curve, plain.members)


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
