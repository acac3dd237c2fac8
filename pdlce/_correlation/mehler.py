"""Mehler's formula, which relates a latent normal correlation to that of the observed scores.

Let two standard normal variables have the correlation x, and let each be observed through a step
function of variance 1. The correlation of the step functions i and j is then the power series

    f(x) = Σ_t c_it · c_jt · xᵗ,    t = 1, 2, …,

where c_it is the coefficient of function i on the normalised Hermite polynomial of degree t. This
module computes the coefficients, evaluates the series, and inverts it.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np
import scipy.sparse

from .._utils.types import Array


class _Truncation(NamedTuple):
    """The number of terms of the series that are summed for |x| up to ``limit``."""

    limit: float
    n_terms: int


# These truncations leave an error below 1e-5, except for the last, whose error is larger.
_TRUNCATIONS = (
    _Truncation(limit=0.25, n_terms=8),
    _Truncation(limit=0.7, n_terms=32),
    _Truncation(limit=0.98, n_terms=256),
    _Truncation(limit=1.0, n_terms=256),
)
_MAX_TERMS = _TRUNCATIONS[-1].n_terms
# The coefficients of a unit step are tabulated for thresholds between ± this value.
_GRID_LIMIT = 7.0
# The tabulated thresholds are this far apart, and others are interpolated linearly.
_GRID_SPACING = 0.005
# About this many coefficients are held at once, which bounds the memory.
_VALUES_PER_BATCH = 2**17
# The inverse stays within ± this value, so that atanh of it is finite.
_MAX_CORRELATION = 1 - 1e-9
# Newton's method has converged for a pair once its correlation changes by no more than this.
_NEWTON_TOLERANCE = 1e-7
# It stops after this many steps, which would suffice even for bisection alone.
_MAX_NEWTON_STEPS = 60


def normal_density(z: Array) -> Array:
    return np.exp(-z * z / 2) / np.sqrt(2 * np.pi)


@cache
def _unit_step_coefficients() -> Array:
    """Return the coefficients of a unit step at each threshold τ of the grid.

    They are φ(τ)·He_{t−1}(τ)/√t!, where φ is the normal density and He is the probabilists'
    Hermite polynomial. The result has shape (thresholds, terms).
    """
    n_points = round(2 * _GRID_LIMIT / _GRID_SPACING) + 2
    grid = np.arange(n_points) * _GRID_SPACING - _GRID_LIMIT
    coefficients = np.empty((_MAX_TERMS, n_points))
    # The three-term recurrence of the Hermite polynomials gives φ(τ)·He_k(τ)/√k! for each k.
    previous = np.zeros_like(grid)
    current = normal_density(grid)
    for k in range(_MAX_TERMS):
        coefficients[k] = current / np.sqrt(k + 1)
        previous, current = current, (grid * current - np.sqrt(k) * previous) / np.sqrt(k + 1)
    return np.ascontiguousarray(coefficients.T)


def hermite_coefficients(thresholds: list[Array], jumps: list[Array]) -> Array:
    """Return the coefficients of d step functions, as an array of shape (terms, d).

    Function i rises by ``jumps[i]`` at ``thresholds[i]``.
    """
    d = len(thresholds)
    variables = np.repeat(np.arange(d), [len(of_variable) for of_variable in thresholds])
    heights = np.concatenate(jumps)
    clipped = np.clip(np.concatenate(thresholds), -_GRID_LIMIT, _GRID_LIMIT)
    positions = (clipped + _GRID_LIMIT) / _GRID_SPACING

    # Each step is divided between the two nearest points of the grid.
    lower = positions.astype(int)
    fractions = positions % 1
    entries = np.r_[heights * (1 - fractions), heights * fractions]
    indices = np.r_[variables, variables], np.r_[lower, lower + 1]
    unit_steps = _unit_step_coefficients()
    steps_on_grid = scipy.sparse.csr_array((entries, indices), shape=(d, len(unit_steps)))
    return np.ascontiguousarray((steps_on_grid @ unit_steps).T)


def _evaluate_series(gram_block: Array, x: Array) -> tuple[Array, Array]:
    """Return f(x) and f′(x), given the products c_it·c_jt as an array of shape (terms, pairs)."""
    n_terms = len(gram_block)
    if len(x) < n_terms:
        # With so few pairs, explicit powers are faster than a Python loop over the terms.
        terms = gram_block * np.vander(x, n_terms, increasing=True).T
        return terms.sum(axis=0) * x, np.arange(1, n_terms + 1) @ terms

    # Horner's rule gives f(x)/x and its derivative.
    value = gram_block[-1].copy()
    slope = np.zeros(len(x))
    for coefficient in gram_block[-2::-1]:
        slope *= x
        slope += value
        value *= x
        value += coefficient
    return value * x, slope * x + value


@dataclass(frozen=True)
class MehlerSeries:
    """The correlation r of the scores as a function of the latent correlation ρ, for some pairs.

    Without covariates, r = f(ρ). With covariates, both are partial correlations, and

        r = (f(offset + ρ·latent_scale) − f(offset)) / score_scale.
    """

    #: The Hermite coefficients of all variables, of shape (terms, d).
    coefficients: Array
    #: The first variable of each pair.
    i: Array
    #: The second variable of each pair.
    j: Array
    #: The covariance that the covariates induce between each pair's latent variables.
    offset: Array
    #: The product of the two latent variables' standard deviations, given the covariates.
    latent_scale: Array
    #: The product of the two scores' standard deviations, given the covariates.
    score_scale: Array

    @classmethod
    def without_covariates(cls, coefficients: Array, i: Array, j: Array) -> "MehlerSeries":
        ones = np.ones(len(i))
        return cls(coefficients, i, j, offset=np.zeros(len(i)), latent_scale=ones, score_scale=ones)

    def _batches(self, pairs: Array, n_terms: int) -> Iterator[tuple[Array, Array]]:
        """Yield batches of ``pairs``, each with its products c_it·c_jt of shape (terms, batch)."""
        batch_size = _VALUES_PER_BATCH // n_terms
        leading = self.coefficients[:n_terms]
        for start in range(0, len(pairs), batch_size):
            batch = pairs[start : start + batch_size]
            yield batch, leading.take(self.i[batch], axis=1) * leading.take(self.j[batch], axis=1)

    def value_and_slope(self, x: Array) -> Array:
        """Return f(x) and f′(x) as an array of shape (2, pairs), given one x for each pair."""
        result = np.empty((2, len(x)))
        limits = [truncation.limit for truncation in _TRUNCATIONS[:-1]]
        truncation_indices = np.searchsorted(limits, np.abs(x))
        for index, truncation in enumerate(_TRUNCATIONS):
            pairs = np.flatnonzero(truncation_indices == index)
            for batch, gram_block in self._batches(pairs, truncation.n_terms):
                result[:, batch] = _evaluate_series(gram_block, x[batch])
        return result

    def forward(self, rho: Array) -> Array:
        """Return r at the latent correlations ``rho``."""
        total = self.value_and_slope(self.offset + rho * self.latent_scale)[0]
        due_to_covariates = self.value_and_slope(self.offset)[0]
        return (total - due_to_covariates) / self.score_scale

    def slope_at_zero(self) -> Array:
        """Return the derivative of r with respect to ρ, at ρ = 0."""
        return self.value_and_slope(self.offset)[1] * self.latent_scale / self.score_scale

    def inverse(self, r: Array, barrier: Array) -> Array:
        """Return the ρ that solves forward(ρ) + barrier·atanh(ρ) = r.

        The barrier keeps ρ away from ±1. If two rare levels never occur together, the series is
        flat there, and its plain inverse would be −1.
        """
        rho = np.zeros(len(r))
        is_unsolved = r != 0
        signs = np.sign(r)
        # The search moves outwards from zero, so only strong correlations need the long series.
        for limit, n_terms in _TRUNCATIONS:
            pairs = np.flatnonzero(is_unsolved & (np.abs(self.offset) <= limit))
            max_size = (limit - signs * self.offset) / self.latent_scale
            ends = signs * np.minimum(max_size, _MAX_CORRELATION)
            for batch, gram_block in self._batches(pairs, n_terms):
                offset = self.offset[batch]
                score_scale = self.score_scale[batch]
                due_to_covariates = _evaluate_series(gram_block, offset)[0] if offset.any() else 0
                rho[batch], is_unsolved[batch] = _find_roots(
                    gram_block,
                    offset=offset,
                    scale=self.latent_scale[batch],
                    barrier=barrier[batch] * score_scale,
                    target=r[batch] * score_scale + due_to_covariates,
                    start=rho[batch],
                    end=ends[batch],
                )
        return rho


def _find_roots(
    gram_block: Array,
    *,
    offset: Array,
    scale: Array,
    barrier: Array,
    target: Array,
    start: Array,
    end: Array,
) -> tuple[Array, Array]:
    """Solve f(offset + ρ·scale) + barrier·atanh(ρ) = target, for ρ between ``start`` and ``end``.

    This is Newton's method, with a bisection whenever a step would leave the bracket. It returns
    ρ, and a mask of the pairs whose root lies beyond ``end``. For those, ρ is ``end``.
    """
    value_at_end = _evaluate_series(gram_block, offset + end * scale)[0] + barrier * np.arctanh(end)
    is_beyond = (value_at_end - target) * end < 0
    roots = end.copy()
    active = np.flatnonzero(~is_beyond)

    # The numbers of each pair are one column of an array, so that pairs can be dropped together.
    low = np.minimum(start, end)
    high = np.maximum(start, end)
    state = np.array([offset, scale, barrier, target, low, high])[:, active]
    gram_block = gram_block[:, active]
    rho = start[active]
    for _ in range(_MAX_NEWTON_STEPS):
        offset, scale, barrier, target, low, high = state
        value, slope = _evaluate_series(gram_block, offset + rho * scale)
        residual = value + barrier * np.arctanh(rho) - target
        # These narrow the bracket in place, and so update ``state``.
        np.copyto(low, rho, where=residual < 0)
        np.copyto(high, rho, where=residual > 0)

        derivative = np.maximum(slope * scale + barrier / (1 - rho * rho), 1e-300)
        guess = rho - residual / derivative
        guess = np.where((low <= guess) & (guess <= high), guess, (low + high) / 2)
        is_moving = np.abs(guess - rho) > _NEWTON_TOLERANCE
        rho = guess
        roots[active] = rho
        if not is_moving.any():
            break
        # Dropping the converged pairs copies the arrays, so it waits until most have converged.
        if is_moving.mean() < 0.5:
            active = active[is_moving]
            state = state[:, is_moving]
            gram_block = gram_block[:, is_moving]
            rho = rho[is_moving]
    return roots, is_beyond
