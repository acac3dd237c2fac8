"""Finding each variable's strongest correlations, without holding the d×d matrix.

The *neighbours* of a variable are the other variables with the largest absolute correlations to
it. The matrix is divided into horizontal strips, and each strip is scanned from left to right.
"""

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from .blocks import Blocks
from .parallel import batch_count, parallel_map, tile_jobs
from .progress import report
from .threads import stop_if_cancelled
from .types import Array

# The number of rows in a strip.
_HEIGHT = 384
# The number of columns of a strip that are computed at a time. In single precision, a block of
# this height and width stays in the cache, and still multiplies at full speed.
_WIDTH = 1024
# With this many groups of columns for each neighbour, two neighbours seldom share a group.
_GROUPS_PER_NEIGHBOUR = 10


class Neighbours(NamedTuple):
    """A list of pairs, in which variable ``j[k]`` is a neighbour of variable ``i[k]``."""

    i: Array
    j: Array
    #: The correlation of each pair.
    r: Array

    def where(self, index: Array) -> "Neighbours":
        """Return the pairs that a mask or an array of positions selects."""
        return Neighbours(self.i[index], self.j[index], self.r[index])


def _concatenate(parts: list[Neighbours]) -> Neighbours:
    return Neighbours(*map(np.concatenate, zip(*parts, strict=True)))


def _ranks_within_variable(pairs: Neighbours) -> Array:
    """Number the pairs of each variable i from 0. The pairs must be sorted by i."""
    return np.arange(len(pairs.i)) - np.searchsorted(pairs.i, pairs.i)


def keep_strongest(pairs: Neighbours, count: int) -> Neighbours:
    """Keep the ``count`` strongest pairs of each variable i, sorted by i, strongest first."""
    strengths = np.abs(pairs.r)
    # One key sorts by both, since the scaled strengths lie in [0, 1] and i moves it in steps of 2.
    pairs = pairs.where(
        np.argsort(2.0 * pairs.i - strengths / strengths.max(initial=1), kind="stable")
    )
    return pairs.where(_ranks_within_variable(pairs) < count)


def _below_strongest(strengths: Array, count: int) -> Array:
    """Return for each row a threshold that its ``count`` strongest entries exceed, and few others.

    The columns are dealt into groups. At least ``count`` entries reach the ``count``-th largest of
    the groups' maxima, which is much quicker to find than the ``count``-th largest entry.
    """
    n_groups = _GROUPS_PER_NEIGHBOUR * count
    group_size = strengths.shape[1] // n_groups
    if group_size > 1:
        grouped = strengths[:, : group_size * n_groups].reshape(-1, group_size, n_groups)
        strengths = grouped.max(axis=1)
    weakest = max(strengths.shape[1] - count, 0)
    return np.nextafter(np.partition(strengths, weakest, axis=1)[:, weakest], 0)


def _search_strip(blocks: Blocks, d: int, count: int, members: Array) -> Neighbours:
    """Find the ``count`` neighbours of each of the variables ``members``."""
    # Until the end, i in these pairs is a row of the strip and not the number of a variable.
    candidates: list[Neighbours] = []
    n_new_candidates = 0
    strip_rows = np.arange(len(members))
    for left in range(0, d, _WIDTH):
        stop_if_cancelled()
        block = blocks(members, slice(left, left + _WIDTH))
        # A variable is not its own neighbour.
        meets_diagonal = (left <= members) & (members < left + _WIDTH)
        block[strip_rows[meets_diagonal], members[meets_diagonal] - left] = 0
        strengths = np.abs(block)

        # A candidate must beat the weakest neighbour that its variable has so far.
        if left == 0:
            thresholds = _below_strongest(strengths, count)
        flat_positions = np.flatnonzero(strengths > thresholds[:, None])
        i, j = np.divmod(flat_positions, block.shape[1])
        candidates.append(Neighbours(i, j + left, block.ravel()[flat_positions]))
        n_new_candidates += len(flat_positions)

        # When many candidates have piled up, keep only the best, and raise the thresholds.
        is_last_block = left + _WIDTH >= d
        if n_new_candidates > 2 * count * len(members) or is_last_block:
            best = keep_strongest(_concatenate(candidates), count)
            candidates = [best]
            n_new_candidates = 0
            is_weakest = _ranks_within_variable(best) == count - 1
            thresholds[best.i[is_weakest]] = np.abs(best.r[is_weakest])
    return best._replace(i=members[best.i])


def _search_strips(blocks: Blocks, d: int, count: int, strips: list[Array]) -> Neighbours:
    return _concatenate([_search_strip(blocks, d, count, members) for members in strips])


def nearest_neighbours(
    blocks: Blocks, d: int, count: int, members: Array | None = None
) -> Neighbours:
    """Find up to ``count`` neighbours of each variable, using the workers of the fit.

    ``blocks`` computes blocks of the d×d correlation matrix. If ``members`` is given, only the
    neighbours of those variables are found.
    """
    if members is None:
        members = np.arange(d)
    strips = [members[top : top + _HEIGHT] for top in range(0, len(members), _HEIGHT)]
    n_jobs = tile_jobs() if len(strips) > 1 else 1
    size = math.ceil(len(strips) / batch_count(n_jobs))
    batches = [strips[start : start + size] for start in range(0, len(strips), size)]

    results = []
    for pairs in parallel_map(partial(_search_strips, blocks, d, count), batches, n_jobs, d):
        results.append(pairs)
        report(f"{len(results) / len(batches):.0%} of the pairs")
    return _concatenate(results)
