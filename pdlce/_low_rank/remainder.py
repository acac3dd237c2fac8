"""The residuals' correlations in small blocks, each of which is one problem for the solver."""

from dataclasses import replace
from functools import partial

import numpy as np
import scipy.sparse

from .._solver.auto import solve_auto
from .._solver.components import batched
from .._solver.problem import EntryPenalty, Problem, relative_gap
from .._solver.results import Solution, Stop
from .._utils.blocks import products, ratio
from .._utils.neighbours import Neighbours, nearest_neighbours
from .._utils.parallel import parallel_map, tile_jobs
from .._utils.progress import report
from .._utils.types import Array
from ..penalties import Penalty

#: Sizes from 10 to 40 predict real tables within 0.002 nats of each other. Larger ones cost more.
BLOCK_SIZE = 40
# So many links for each variable connect a true block, however its members are ordered.
_NEIGHBOURS = 6
# A floor is this share of what a variable's closest partner leaves. From 0.6 to 0.95, held-out
# likelihoods on real tables differ by under 0.004 nats, and 0.8 is in the middle of the best.
_FLOOR_SHARE = 0.8
# Blocks go to a worker in batches of this many. From so many batches on, processes pay.
_BATCH, _BATCHES_FOR_PROCESSES = 25, 40


def _clusters(links: Neighbours, d: int) -> list[Array]:
    """Kruskal's algorithm, in which no cluster may outgrow a block."""
    links = links.where(np.argsort(-np.abs(links.r), kind="stable"))
    clusters = [[j] for j in range(d)]
    for i, j in zip(links.i.tolist(), links.j.tolist(), strict=True):
        first, second = clusters[i], clusters[j]
        if first is not second and len(first) + len(second) <= BLOCK_SIZE:
            first += second
            for member in second:
                clusters[member] = first
    return [np.array(cluster) for j, cluster in enumerate(clusters) if cluster[0] == j]


def with_one_more_row(values: Array, typical: float, n: float) -> Array:
    """As if one row of ``typical`` had been seen too. Columns can agree on few rows by chance."""
    return (n * values + typical) / (n + 1)


class ResidualBlocks:
    """Blocks are held as a stack of equal size, padded with a variable that is all zero."""

    def __init__(self, residuals: Array, n: float) -> None:
        """``residuals`` has one variable a row, and is worth ``n`` independent rows."""
        self.d = d = len(residuals)
        unit = ratio(residuals, np.linalg.norm(residuals, axis=1, keepdims=True))
        links = nearest_neighbours(partial(products, unit.astype(np.float32)), d, _NEIGHBOURS)
        clusters = _clusters(links, d)
        owners = np.full(d + 1, -1)
        owners[np.concatenate(clusters)] = np.repeat(
            np.arange(len(clusters)), [*map(len, clusters)]
        )
        packs = batched(clusters, BLOCK_SIZE)
        self.members = np.full((len(packs), max(map(len, packs))), d)
        for row, pack in zip(self.members, packs, strict=True):
            row[: len(pack)] = pack
        stack, owners = self.stacked(unit), owners[self.members]
        S = stack @ stack.swapaxes(1, 2) * (owners[:, :, None] == owners[:, None, :])
        self._identity = np.eye(S.shape[1])
        S = np.clip((S + S.swapaxes(1, 2)) / 2, -1, 1) * (1 - self._identity)
        floors = _FLOOR_SHARE * (1 - (S**2).max(axis=2))
        self.S, self.floors = S + self._identity, with_one_more_row(floors, _FLOOR_SHARE, n)

    def stacked(self, variables: Array) -> Array:
        stack = variables[np.minimum(self.members, self.d - 1)]
        stack[self.members == self.d] = 0
        return stack

    def unstacked(self, stack: Array) -> Array:
        variables = np.empty((self.d + 1, *stack.shape[2:]))
        variables[self.members] = stack
        return variables[:-1]

    def inexact_estimates(self, penalty: Penalty, lam: float) -> Array:
        """Thresholded, and then projected once above the floors: good enough to score."""
        off = 1 - self._identity
        blocks = EntryPenalty.of(penalty, lam, self.S).prox(self.S, 1.0) * off
        room = np.sqrt(1 - self.floors)
        scales = room[:, :, None] * room[:, None, :]
        values, vectors = np.linalg.eigh((blocks / scales + self._identity).astype(np.float32))
        roots = (vectors * np.sqrt(np.maximum(values, 0))[:, None, :]).astype(float)
        roots /= np.linalg.norm(roots, axis=2, keepdims=True)
        return roots @ roots.swapaxes(1, 2) * scales * off + self._identity

    def solve(self, penalty: Penalty, lam: float, stop: Stop) -> Solution:
        """Its matrix is the stack of blocks, and its gap that of their objectives' sum."""
        starts, solved = range(0, len(self.S), _BATCH), list[Solution]()
        batches = [(self.S[top : top + _BATCH], self.floors[top : top + _BATCH]) for top in starts]
        # These problems are so small that threads would only queue for the interpreter.
        task = partial(_solved, penalty, lam, stop)
        are_many = len(batches) >= _BATCHES_FOR_PROCESSES
        for more in parallel_map(task, batches, tile_jobs(), BLOCK_SIZE, prefer_processes=are_many):
            solved += more
            report(f"{len(solved):,} of {len(self.S):,} blocks")
        objective = sum(each.objective for each in solved)
        gap = relative_gap(objective, sum(each.objective * (1 - each.gap) for each in solved))
        n_iter, converged = max(each.n_iter for each in solved), all(s.converged for s in solved)
        return Solution(np.array([s.matrix for s in solved]), objective, gap, n_iter, converged, {})

    def as_sparse(self, blocks: Array) -> scipy.sparse.csr_array:
        block, a, b = np.nonzero(blocks)
        layout = blocks[block, a, b], (self.members[block, a], self.members[block, b])
        return scipy.sparse.csr_array(layout, (self.d + 1, self.d + 1))[: self.d, : self.d]


def _solved(penalty: Penalty, lam: float, stop: Stop, batch: tuple[Array, Array]) -> list[Solution]:
    problems = (
        Problem(S, EntryPenalty.of(penalty, lam, S), floors, np.ones(len(S)))
        for S, floors in zip(*batch, strict=True)
    )
    return [replace(solve_auto(problem, stop), history={}, _duals=[]) for problem in problems]
