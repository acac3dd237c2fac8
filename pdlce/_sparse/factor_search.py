"""Choosing the number of factors, on the same splits that then choose λ and the floors."""

from contextlib import ExitStack, closing

import numpy as np

from .._estimate.factor_count import count_by_eigenvalue_ratio
from .._utils.types import Array
from ..tuning._search import Curve, standard_error
from .search import PenalisedSearch

#: The numbers of factors to try. The likelihood changes ever more slowly, so the steps grow.
_FACTOR_COUNTS = (0, 1, 2, 3, 4, 6, 8, 11, 15, 20)
#: The search ends when this many counts in a row have not improved on the best.
_PATIENCE = 2


def tune_factor_count(
    base: PenalisedSearch, open_searches: ExitStack
) -> tuple[PenalisedSearch, Curve]:
    """Return the search with the chosen number of factors, and the losses of the numbers tried.

    ``base`` is the search without factors. The searches made here close with ``open_searches``.
    """
    max_count = min(base.target.d, *(len(split.train) - 1 for split in base.splits)) // 2
    # The count from the eigenvalue ratio is always tried, because taking out only some of a set of
    # equally strong factors can be worse than taking out none.
    suggested = min(count_by_eigenvalue_ratio(base.target), max_count)
    candidates = {count for count in _FACTOR_COUNTS if count <= max_count} | {suggested}

    searches: dict[int, PenalisedSearch] = {}
    losses: dict[int, Array] = {}
    for count in sorted(candidates):
        if count != suggested and _has_stopped_improving(losses):
            continue
        fitter = base.fitter.with_factor_count(count)
        search = PenalisedSearch(fitter, base.splits, base.settings, base.likelihood_variables)
        searches[count] = open_searches.enter_context(closing(search))
        losses[count] = search.losses_at_start()

    curve = _as_curve(losses)
    chosen_search = searches[_fewest_within_one_se(curve)]
    return chosen_search, base.describe_curve(curve, base.likelihood_variables)


def _as_curve(losses: dict[int, Array]) -> Curve:
    """Return the curve of the splits' losses, which are keyed by ascending number of factors."""
    return Curve(np.array(list(losses)), np.array(list(losses.values())))


def _has_stopped_improving(losses: dict[int, Array]) -> bool:
    if not losses:
        return False
    steps_past_best = len(losses) - 1 - _as_curve(losses).best
    return steps_past_best >= _PATIENCE


def _fewest_within_one_se(curve: Curve) -> int:
    """Return the smallest count whose loss exceeds the best by at most one standard error.

    The standard error is that of the paired differences between the two counts over the splits.
    """
    excess = curve.losses - curve.losses[curve.best]
    is_within_one_se = excess.mean(axis=1) <= standard_error(excess)
    return int(curve.grid[np.argmax(is_within_one_se)])
