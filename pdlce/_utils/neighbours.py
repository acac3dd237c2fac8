"""Each variable's strongest correlations, found strip by strip and never as a d×d matrix."""

from functools import partial
from typing import NamedTuple

import numpy as np

from .blocks import Blocks
from .parallel import batch_count, parallel_map, tile_jobs
from .progress import report
from .threads import stop_if_cancelled
from .types import Array

# A tile of this shape in single precision stays in the cache, and still multiplies at full speed.
_HEIGHT, _WIDTH = 384, 1024


class Neighbours(NamedTuple):
    """Variable j is one of the closest to i, with the correlation r."""

    i: Array
    j: Array
    r: Array

    def where(self, chosen: Array) -> "Neighbours":
        return Neighbours(self.i[chosen], self.j[chosen], self.r[chosen])


def _joined(parts: list[Neighbours]) -> Neighbours:
    return Neighbours(*map(np.concatenate, zip(*parts, strict=True)))


def strongest(found: Neighbours, count: int) -> Neighbours:
    """At most ``count`` for each i, in the order of i and then of strength."""
    sizes = np.abs(found.r)
    found = found.where(np.argsort(2.0 * found.i - sizes / sizes.max(initial=1), kind="stable"))
    return found.where(np.arange(len(found.i)) - np.searchsorted(found.i, found.i) < count)


def _of_strip(blocks: Blocks, d: int, count: int, members: Array) -> Neighbours:
    parts, waiting, places = list[Neighbours](), 0, np.arange(len(members))
    for left in range(0, d, _WIDTH):
        stop_if_cancelled()
        block = blocks(members, slice(left, left + _WIDTH))
        own = (left <= members) & (members < left + _WIDTH)
        block[places[own], members[own] - left] = 0
        sizes = np.abs(block)
        if not left:  # From now on, only what beats a variable's weakest neighbour is looked at.
            weakest = max(sizes.shape[1] - count, 0)
            bars = np.nextafter(np.partition(sizes, weakest, axis=1)[:, weakest], 0)
        flat = np.flatnonzero(sizes > bars[:, None])
        i, j = np.divmod(flat, block.shape[1])
        parts.append(Neighbours(i, j + left, block.ravel()[flat]))
        if (waiting := waiting + len(flat)) > 2 * count * len(members) or left + _WIDTH >= d:
            parts, waiting = [kept := strongest(_joined(parts), count)], 0
            last = np.arange(len(kept.i)) - np.searchsorted(kept.i, kept.i) == count - 1
            bars[kept.i[last]] = np.abs(kept.r[last])
    return parts[0]._replace(i=members[parts[0].i])


def _of_strips(blocks: Blocks, d: int, count: int, strips: list[Array]) -> Neighbours:
    return _joined([_of_strip(blocks, d, count, members) for members in strips])


def nearest_neighbours(
    blocks: Blocks, d: int, count: int, members: Array | None = None
) -> Neighbours:
    """Of ``members``, or of all variables, through the workers of the fit."""
    members = np.arange(d) if members is None else members
    strips = [members[top : top + _HEIGHT] for top in range(0, len(members), _HEIGHT)]
    jobs = tile_jobs() if len(strips) > 1 else 1
    size = -(-len(strips) // batch_count(jobs))
    batches, found = [strips[top : top + size] for top in range(0, len(strips), size)], []
    for part in parallel_map(partial(_of_strips, blocks, d, count), batches, jobs, d):
        found.append(part)
        report(f"{len(found) / len(batches):.0%} of the pairs")
    return _joined(found)
