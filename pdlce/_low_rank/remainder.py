"""The sparse remainder of the low-rank estimate, as a block-diagonal correlation matrix.

Variables whose residuals correlate strongly are clustered into small blocks, and each block is
one problem for the solver. Pairs in different blocks are zero.
"""

from dataclasses import replace
from functools import partial

import numpy as np
import scipy.sparse
from scipy.linalg.lapack import dpotrf, dtrtri

from .._solver.auto import solve_auto
from .._solver.components import merge_into_batches
from .._solver.problem import EntryPenalty, Problem, relative_gap
from .._solver.results import Solution, Stop
from .._utils.blocks import divide_or_zero, gram_block
from .._utils.neighbours import Neighbours, nearest_neighbours
from .._utils.parallel import parallel_map, tile_jobs
from .._utils.progress import report
from .._utils.types import Array
from ..penalties import Penalty

#: The maximum number of variables in a block. Sizes from 10 to 40 predict real data within
#: 0.002 nats of each other, and larger ones cost more.
BLOCK_SIZE = 40
# This many neighbours for each variable connect a true block, however its members are ordered.
_N_NEIGHBOURS = 6
# A variable's floor is this fraction of the variance that its nearest neighbour leaves unexplained.
# From 0.6 to 0.95, held-out likelihoods on real data differ by under 0.004 nats, and 0.8 is in the
# middle of the best.
_FLOOR_FRACTION = 0.8
# Blocks go to a worker in batches of this many.
_BATCH = 25
# From this many batches on, worker processes repay the time that they take to start.
_BATCHES_FOR_PROCESSES = 40


def _cluster_variables(pairs: Neighbours, d: int) -> list[Array]:
    """Cluster ``d`` variables by Kruskal's algorithm, with at most ``BLOCK_SIZE`` in a cluster."""
    pairs = pairs.where(np.argsort(-np.abs(pairs.r), kind="stable"))
    cluster_of = [[j] for j in range(d)]
    for i, j in zip(pairs.i.tolist(), pairs.j.tolist(), strict=True):
        first, second = cluster_of[i], cluster_of[j]
        if first is not second and len(first) + len(second) <= BLOCK_SIZE:
            first += second
            for member in second:
                cluster_of[member] = first
    # The members of a cluster refer to one list, which is taken once, at its first member.
    return [np.array(cluster) for j, cluster in enumerate(cluster_of) if cluster[0] == j]


def with_pseudo_observation(means: Array, typical: float, n: float) -> Array:
    """Return ``means`` of ``n`` observations as if one more, equal to ``typical``, had been seen.

    This keeps them from zero, since variables can agree on a few observations by chance.
    """
    return (n * means + typical) / (n + 1)


def inverse_roots(blocks: Array) -> Array:
    """Return the inverse of each block's lower Cholesky factor, which whitens its variables."""
    # LAPACK's triangular inverse is several times faster than NumPy's general one.
    return np.array([dtrtri(lower, lower=True)[0] for lower in np.linalg.cholesky(blocks)])


class ResidualBlocks:
    """The correlations of the residuals within blocks of variables, and their sparse estimates.

    ``residuals`` has one variable a row, and ``n`` is its effective sample size. The blocks are
    held as a stack of matrices of equal size. Small clusters are packed into one block, and a block
    that is not full is padded with a dummy variable, which has the index ``d`` and is all zero.

    Attributes
    ----------
    members : array of shape (n_blocks, size)
        The variables in each block.
    S : array of shape (n_blocks, size, size)
        The residuals' correlations within each cluster, and zero between clusters.
    floors : array of shape (n_blocks, size)
        The lower bounds of the solver's constraint, Θ ⪰ diag(floors).
    """

    def __init__(self, residuals: Array, n: float) -> None:
        self.d = d = len(residuals)
        normalised = divide_or_zero(residuals, np.linalg.norm(residuals, axis=1, keepdims=True))
        pairs = nearest_neighbours(
            partial(gram_block, normalised.astype(np.float32)), d, _N_NEIGHBOURS
        )

        clusters = _cluster_variables(pairs, d)
        cluster_sizes = [len(cluster) for cluster in clusters]
        cluster_of = np.full(d + 1, -1)
        cluster_of[np.concatenate(clusters)] = np.repeat(np.arange(len(clusters)), cluster_sizes)

        blocks = merge_into_batches(clusters, BLOCK_SIZE)
        self.members = np.full((len(blocks), max(map(len, blocks))), d)
        for row, block in zip(self.members, blocks, strict=True):
            row[: len(block)] = block

        stack = self.to_stack(normalised)
        labels = cluster_of[self.members]
        S = stack @ stack.swapaxes(1, 2) * (labels[:, :, None] == labels[:, None, :])
        self._identity = np.eye(S.shape[1])
        S = np.clip((S + S.swapaxes(1, 2)) / 2, -1, 1) * (1 - self._identity)
        floors = _FLOOR_FRACTION * (1 - (S**2).max(axis=2))
        self.S = S + self._identity
        self.floors = with_pseudo_observation(floors, _FLOOR_FRACTION, n)

    def to_stack(self, variables: Array) -> Array:
        """Arrange an array of shape (d, k) by block, into the shape (n_blocks, size, k)."""
        stack = variables[np.minimum(self.members, self.d - 1)]
        stack[self.members == self.d] = 0
        return stack

    def from_stack(self, stack: Array) -> Array:
        """Undo :meth:`to_stack`."""
        variables = np.empty((self.d + 1, *stack.shape[2:]))
        variables[self.members] = stack
        return variables[:-1]

    def inexact_estimates(self, penalty: Penalty, lam: float) -> Array:
        """Return a stack of inexact solutions, which are accurate enough for a held-out loss.

        Each block is thresholded, and then projected once above its floors.
        """
        blocks, is_feasible = self._thresholded(penalty, lam)
        if is_feasible.all():
            return blocks

        # A block less diag(floors), scaled to a unit diagonal, must be positive semidefinite.
        off_diagonal = 1 - self._identity
        deviations = np.sqrt(1 - self.floors[~is_feasible])
        scales = deviations[:, :, None] * deviations[:, None, :] * off_diagonal + self._identity
        values, vectors = np.linalg.eigh(blocks[~is_feasible] / scales)

        # Drop the negative eigenvalues, and restore the unit diagonal.
        roots = vectors * np.sqrt(np.maximum(values, 0))[:, None, :]
        roots /= np.linalg.norm(roots, axis=2, keepdims=True)
        blocks[~is_feasible] = roots @ roots.swapaxes(1, 2) * scales
        return blocks

    def _thresholded(self, penalty: Penalty, lam: float) -> tuple[Array, Array]:
        """Return the stack of thresholded blocks, and a mask of those that keep their floors."""
        blocks = EntryPenalty.of(penalty, lam, self.S).prox(self.S, 1.0)
        diagonal = np.arange(blocks.shape[1])
        blocks[:, diagonal, diagonal] = 1 - self.floors
        # LAPACK reports 0 if the Cholesky factorisation succeeds.
        is_feasible = np.array([dpotrf(block)[1] == 0 for block in blocks])
        blocks[:, diagonal, diagonal] = 1
        return blocks, is_feasible

    def solve(self, penalty: Penalty, lam: float, stop: Stop) -> Solution:
        """Solve every block.

        The solution's matrix is the stack of blocks, and its gap is that of the summed objectives.
        """
        batches = [
            (self.S[start : start + _BATCH], self.floors[start : start + _BATCH])
            for start in range(0, len(self.S), _BATCH)
        ]
        task = partial(_solve_batch, penalty, lam, stop)
        # These problems are so small that threads would only queue for the interpreter.
        use_processes = len(batches) >= _BATCHES_FOR_PROCESSES
        solutions: list[Solution] = []
        for batch_solutions in parallel_map(
            task, batches, tile_jobs(), BLOCK_SIZE, prefer_processes=use_processes
        ):
            solutions += batch_solutions
            report(f"{len(solutions):,} of {len(self.S):,} blocks")

        objective = sum(solution.objective for solution in solutions)
        lower_bound = sum(solution.objective * (1 - solution.gap) for solution in solutions)
        return Solution(
            matrix=np.array([solution.matrix for solution in solutions]),
            objective=objective,
            gap=relative_gap(objective, lower_bound),
            n_iter=max(solution.n_iter for solution in solutions),
            converged=all(solution.converged for solution in solutions),
            history={},
        )

    def as_sparse(self, blocks: Array) -> scipy.sparse.csr_array:
        """Assemble a stack of blocks into the d×d matrix, without the dummy variable."""
        block, row, column = np.nonzero(blocks)
        positions = self.members[block, row], self.members[block, column]
        padded = scipy.sparse.csr_array(
            (blocks[block, row, column], positions), shape=(self.d + 1, self.d + 1)
        )
        return padded[: self.d, : self.d]


def _solve_batch(
    penalty: Penalty, lam: float, stop: Stop, batch: tuple[Array, Array]
) -> list[Solution]:
    """Solve some blocks, given as their correlations and floors, and drop the solver's state."""
    solutions = []
    for S, floors in zip(*batch, strict=True):
        problem = Problem(S, EntryPenalty.of(penalty, lam, S), floors, diagonal=np.ones(len(S)))
        solutions.append(replace(solve_auto(problem, stop), history={}, _duals=[]))
    return solutions
