"""Gaussian models of a table with holes, fitted by expectation-maximisation (EM).

With ample rows the covariance is left free, which is full-information maximum likelihood. Otherwise
it is a factor model, and what that leaves is measured on the rows that each pair shares.
"""

from abc import ABC, abstractmethod
from functools import cached_property

import numpy as np
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils.extmath import randomized_svd

from .._data.rows import MIN_SHARED_ROWS
from .._messages import option, warn
from .._solver.acceleration.lapack import is_above_floor
from .._utils.blocks import Index, products, ratio
from .._utils.progress import report
from .._utils.threads import stop_if_cancelled
from .._utils.types import Array

_MAX_STEPS = 500
# With fewer rows than this for each column, a free covariance fills the holes with noise.
_AMPLE = 1.5
# More factors would cost time, and the pairs' own residuals make up for them.
_MAX_FACTORS = 16
_CELLS_AT_ONCE = 2**22


class Model(ABC):
    """Of standardised columns ``x``, which are zero in their holes."""

    #: The table, with each hole at its expected value.
    filled: Array
    #: EM has converged once a step moves no parameter by more than this.
    _SETTLED: float

    def __init__(self, x: Array, seen: Array, weights: Array, basis: Array) -> None:
        """``basis`` spans the means, and is orthonormal under ``weights``."""
        self.x, self.seen, self.weights, self._basis = x, seen, weights, basis
        self.total, self.counts = weights.sum(), np.maximum(weights @ seen, 1e-9)
        self._start()
        for count in range(_MAX_STEPS):
            stop_if_cancelled()
            report(f"EM step {count + 1}")
            if self._step() < self._SETTLED:
                return
        warn(
            f"{option('missing', 'em')} did not converge in {_MAX_STEPS} steps, so its answer is "
            "rough. Drop the columns that are almost empty, or that are sums of others.",
            ConvergenceWarning,
        )

    def _coefficients(self, values: Array) -> Array:
        return (self._basis.T * self.weights) @ values

    @abstractmethod
    def _start(self) -> None: ...

    @abstractmethod
    def _step(self) -> float:
        """Returns the largest move."""

    @abstractmethod
    def unseen(self, rows: Index, columns: Index) -> Array:
        """What the covariances of ``filled`` lack."""

    @abstractmethod
    def drawn(self, rng: np.random.Generator) -> Array:
        """The table, with a random value in each hole."""


class FreeModel(Model):
    _SETTLED = 1e-4

    def _start(self) -> None:
        d, holes = self.x.shape[1], (self.seen == 0).sum(axis=1)
        self._state = np.vstack([np.eye(d), np.zeros((self._basis.shape[1], d))])
        # The rows say little about a pair that they never hold, so its value need not settle.
        self._overlap = self.seen.T @ self.seen >= MIN_SHARED_ROWS
        self._longest, self._batches = 4.0, []
        for count in np.unique(holes[holes > 0]).tolist():  # Such rows are solved together.
            alike = np.flatnonzero(holes == count)
            for rows in np.array_split(alike, len(alike) * count**2 // _CELLS_AT_ONCE + 1):
                at = np.nonzero(self.seen[rows] == 0)[1].reshape(-1, count)
                patterns, owners = np.unique(at, axis=0, return_inverse=True)
                self._batches.append((rows[:, None], at, patterns, owners.ravel()))

    def _step(self) -> float:
        """A cycle of SQUAREM (Varadhan and Roland): two steps, a leap along them, and a third."""
        start, d = self._state, self.x.shape[1]
        change = (first := self._improved(start)) - start
        if (move := float(np.abs(change[:d])[self._overlap].max(initial=0))) < self._SETTLED:
            return move
        bend = self._improved(first) - first - change
        length = max(float(np.linalg.norm(change) / (np.linalg.norm(bend) + 1e-300)), 1.0)
        if length > self._longest:
            length, self._longest = self._longest, 4 * self._longest
        for reach in 1 + (length - 1) * np.r_[0.5 ** np.arange(10), 0]:
            if is_above_floor((leap := start + 2 * reach * change + reach**2 * bend)[:d], 0):
                break
        self._state = self._improved(leap)
        return move

    def _improved(self, state: Array) -> Array:
        """One step of EM, from a covariance above the effects of the basis."""
        d = self.x.shape[1]
        # A tenth of a row of independent columns keeps copies from making the matrix singular.
        precision = np.linalg.inv(state[:d] + np.eye(d) * min(0.1 / self.total, 1e-3))
        means, self._unseen = self._basis @ state[d:], np.zeros((d, d))
        deviations = (self.x - means) * self.seen
        pulls = deviations @ precision
        for rows, at, patterns, owners in self._batches:
            cells = patterns[:, :, None], patterns[:, None, :]
            spreads = np.linalg.inv(precision[cells])
            deviations[rows, at] = -np.einsum("rij,rj->ri", spreads[owners], pulls[rows, at])
            shares = np.bincount(owners, self.weights[rows[:, 0]] / self.total)
            np.add.at(self._unseen, cells, spreads * shares[:, None, None])
        self.filled, self._unseen = means + deviations, (self._unseen + self._unseen.T) / 2
        self._centred = self.filled - self._basis @ (effects := self._coefficients(self.filled))
        moments = (self._centred.T * self.weights) @ self._centred / self.total
        self._covariance = moments + self._unseen
        return np.vstack([self._covariance, effects])

    def unseen(self, rows: Index, columns: Index) -> Array:
        return self._unseen[rows][:, columns]

    def drawn(self, rng: np.random.Generator) -> Array:
        """Recoloured, so that the draw adds no error to the covariance."""

        def root(matrix: Array, power: float) -> Array:
            values, vectors = np.linalg.eigh(matrix)
            return vectors * np.maximum(values, 1e-12) ** power @ vectors.T

        noise = rng.standard_normal(self.x.shape) @ root(self._unseen, 0.5) * (1 - self.seen)
        rough = self._centred + noise - self._basis @ self._coefficients(noise)
        white = rough @ root((rough.T * self.weights) @ rough / self.total, -0.5)
        return self.filled - self._centred + white @ root(self._covariance, 0.5)


def _outer(vectors: Array) -> Array:
    return vectors[:, :, None] * vectors[:, None, :]


class FactorModel(Model):
    """Variational Bayes, in which a factor that is mere noise fades away (Ilin and Raiko)."""

    _SETTLED = 2e-3

    def _start(self) -> None:
        k = max(min(_MAX_FACTORS, self.x.shape[1] // 2, np.count_nonzero(self.weights) // 3), 1)
        rooted = self.x * np.sqrt(self.weights[:, None] / self.counts)
        _, sizes, axes = randomized_svd(rooted, k, random_state=0)
        self._loadings, self._means = axes.T * sizes, np.zeros(self.x.shape)
        self._noise = np.maximum(1 - (self._loadings**2).sum(axis=1), 0.05)
        self._doubt = np.zeros((len(self._noise), k, k))

    def _step(self) -> float:
        seen, loadings, x = self.seen, self._loadings, (self.x - self._means) * self.seen
        moments, eye = _outer(loadings) + self._doubt, np.eye(loadings.shape[1])
        spreads = np.linalg.inv(np.tensordot(seen / self._noise, moments, 1) + eye)
        scores = np.einsum("nkl,nl->nk", spreads, x / self._noise @ loadings)
        # Making the scores white at each step saves most of the steps (parameter expansion).
        scores -= self._basis @ self._coefficients(scores)
        second = np.tensordot(self.weights / self.total, _outer(scores) + spreads, 1)
        root = np.linalg.cholesky(second)
        sizes, axes = np.linalg.eigh(root.T @ moments.mean(axis=0) @ root)
        turn = np.linalg.solve(root.T, axes)
        scores, self._spreads = scores @ turn, turn.T @ spreads @ turn
        weighted = seen.T * self.weights
        grams = np.tensordot(weighted, _outer(scores) + self._spreads, 1)
        inverses = np.linalg.inv(
            grams + np.multiply.outer(self._noise, eye / np.maximum(sizes, 1e-9))
        )
        sums = (x.T * self.weights) @ scores
        self._loadings = np.einsum("jkl,jl->jk", inverses, sums)
        self._doubt = inverses * self._noise[:, None, None]
        left = self.weights @ x**2 - 2 * (self._loadings * sums).sum(axis=1)
        left += np.einsum("jkl,jkl->j", grams, _outer(self._loadings) + self._doubt)
        # One more row, of typical noise, keeps a column with few rows from fitting exactly.
        noise = (left + np.median(left / self.counts)) / (self.counts + 1) + 1e-6
        common, before = scores @ self._loadings.T, self._noise
        self._residuals, self._noise = (x - common) * seen, noise
        self.filled = self._means + common + self._residuals
        self._means += self._basis @ (
            self._coefficients(self._residuals) * self.total / self.counts
        )
        explained = (self._loadings**2).sum(axis=1) - (loadings**2).sum(axis=1)
        return float(np.sqrt(np.mean(explained**2 + (noise - before) ** 2)))

    @cached_property
    def _lost(self) -> Array:
        """Times a column's loadings, what the uncertain scores take from its covariances."""
        seen = self.seen.T * self.weights
        shares = (self.weights - seen) / self.total + seen / self.counts[:, None] / 2
        spreads = np.tensordot(shares - self.weights / self.total / 2, self._spreads, 1)
        return np.einsum("jkl,jl->jk", spreads, self._loadings)

    def unseen(self, rows: Index, columns: Index) -> Array:
        rooted = np.sqrt(self.weights)
        shared = products(self.seen.T * rooted, rows, columns)
        gains = ratio(shared >= MIN_SHARED_ROWS * self.weights.mean(), shared) - 1 / self.total
        block = products(self._residuals.T * rooted, rows, columns) * gains
        return block + (
            self._lost[rows] @ self._loadings[columns].T
            + self._loadings[rows] @ self._lost[columns].T
        )

    def drawn(self, rng: np.random.Generator) -> Array:
        shocks = rng.standard_normal(self._spreads.shape[:2])
        scores = np.einsum("nkl,nl->nk", np.linalg.cholesky(self._spreads), shocks)
        noise = scores @ self._loadings.T + rng.standard_normal(self.x.shape) * self._noise**0.5
        return self.filled + noise * (1 - self.seen)


def fitted_model(x: Array, seen: Array, weights: Array, basis: Array) -> Model:
    is_ample = ((weights > 0) @ seen).min() >= _AMPLE * (x.shape[1] + basis.shape[1])
    return (FreeModel if is_ample else FactorModel)(x, seen, weights, basis)
