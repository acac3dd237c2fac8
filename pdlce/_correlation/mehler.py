"""Between the correlation of two normal variables, and that of two step functions of them.

By Mehler's formula the second is f(x) = Σ_t c_it·c_jt·x^t, where x is the first and the c are each
step function's Hermite coefficients.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache

import numpy as np
import scipy.sparse

from .._utils.types import Array

# Up to each size of x, so many terms leave an error below 1e-5. In the last stage it is larger.
_STAGES = (0.25, 8), (0.7, 32), (0.98, 256), (1.0, 256)
_TERMS = _STAGES[-1][1]
# Steps are shared between the two nearest points of this grid, where the coefficients are tabled.
_REACH, _SPACING = 7.0, 0.005
_CELLS_AT_ONCE = 2**17
_NEARLY_ONE = 1 - 1e-9


def density(z: Array) -> Array:
    return np.exp(-z * z / 2) / np.sqrt(2 * np.pi)


@cache
def _table() -> Array:
    """φ(τ)·He_{t−1}(τ)/√t!, the coefficients of a unit step at each point τ of the grid."""
    cuts = np.arange(round(2 * _REACH / _SPACING) + 2) * _SPACING - _REACH
    table, previous, current = np.empty((_TERMS, len(cuts))), np.zeros_like(cuts), density(cuts)
    for k in range(_TERMS):
        table[k] = current / np.sqrt(k + 1)
        previous, current = current, (cuts * current - np.sqrt(k) * previous) / np.sqrt(k + 1)
    return np.ascontiguousarray(table.T)


def coefficients(cuts: list[Array], jumps: list[Array]) -> Array:
    """Of shape (terms, d), for step functions that rise by ``jumps`` at ``cuts``."""
    owners = np.repeat(np.arange(len(cuts)), [len(each) for each in cuts])
    places = (np.clip(np.concatenate(cuts), -_REACH, _REACH) + _REACH) / _SPACING
    below, share, sizes = places.astype(int), places % 1, np.concatenate(jumps)
    layout = (
        np.r_[sizes * (1 - share), sizes * share],
        (np.r_[owners, owners], np.r_[below, below + 1]),
    )
    steps = scipy.sparse.csr_array(layout, shape=(len(cuts), len(_table())))
    return np.ascontiguousarray((steps @ _table()).T)


def _series(products: Array, x: Array) -> tuple[Array, Array]:
    """f(x) and f′(x), by Horner's rule unless the pairs are too few to repay its loop."""
    if len(x) < len(products):
        terms = products * np.vander(x, len(products), increasing=True).T
        return terms.sum(axis=0) * x, np.arange(1, len(products) + 1) @ terms
    value, slope = products[-1].copy(), np.zeros(len(x))
    for row in products[-2::-1]:
        slope *= x
        slope += value
        value *= x
        value += row
    return value * x, slope * x + value


@dataclass(frozen=True)
class Series:
    """The scores' correlation as a function of the latent one, ρ, at some pairs (i, j).

    It is (f(e + ρ·s) − f(e))/v. Covariates give the latent variables the correlation e, and leave s
    of their spread and v of the scores'. Without any, e = 0 and s = v = 1.
    """

    coefficients: Array
    i: Array
    j: Array
    e: Array
    s: Array
    v: Array

    def _pieces(self, chosen: Array, terms: int) -> Iterator[tuple[Array, Array]]:
        size, leading = _CELLS_AT_ONCE // terms, self.coefficients[:terms]
        for start in range(0, len(chosen), size):
            some = chosen[start : start + size]
            yield some, leading.take(self.i[some], axis=1) * leading.take(self.j[some], axis=1)

    def f(self, x: Array) -> Array:
        """f(x) and f′(x), of shape (2, pairs)."""
        found = np.empty((2, len(x)))
        stages = np.searchsorted([limit for limit, _ in _STAGES[:-1]], np.abs(x))
        for stage, (_, terms) in enumerate(_STAGES):
            for some, products in self._pieces(np.flatnonzero(stages == stage), terms):
                found[:, some] = _series(products, x[some])
        return found

    def forward(self, rho: Array) -> Array:
        return (self.f(self.e + rho * self.s)[0] - self.f(self.e)[0]) / self.v

    def slope_at_zero(self) -> Array:
        return self.f(self.e)[1] * self.s / self.v

    def inverse(self, r: Array, barrier: Array) -> Array:
        """The ρ at which the link plus barrier·atanh(ρ) is ``r``.

        Where two rare levels never meet, the link is flat and its plain inverse would be −1.
        """
        rho, is_open, signs = np.zeros(len(r)), r != 0, np.sign(r)
        for limit, terms in _STAGES:
            chosen = np.flatnonzero(is_open & (np.abs(self.e) <= limit))
            ends = signs * np.minimum((limit - signs * self.e) / self.s, _NEARLY_ONE)
            for some, products in self._pieces(chosen, terms):
                e, s, v = self.e[some], self.s[some], self.v[some]
                level = r[some] * v + (_series(products, e)[0] if e.any() else 0)
                rho[some], is_open[some] = _root(
                    products, e, s, barrier[some] * v, level, rho[some], ends[some]
                )
        return rho


def _root(
    products: Array, e: Array, s: Array, barrier: Array, level: Array, start: Array, end: Array
) -> tuple[Array, Array]:
    """Solve f(e + ρ·s) + barrier·atanh(ρ) = level from ``start`` to ``end``, by guarded Newton.

    Returns ρ, and where the root lies beyond ``end``, which is then returned in its place.
    """
    is_beyond = (_series(products, e + end * s)[0] + barrier * np.arctanh(end) - level) * end < 0
    found, at = end.copy(), np.flatnonzero(~is_beyond)
    state = np.array([e, s, barrier, level, np.minimum(start, end), np.maximum(start, end)])[:, at]
    products, rho = products[:, at], start[at]
    for _ in range(60):
        e, s, barrier, level, low, high = state
        value, slope = _series(products, e + rho * s)
        excess = value + barrier * np.arctanh(rho) - level
        np.copyto(low, rho, where=excess < 0)
        np.copyto(high, rho, where=excess > 0)
        guess = rho - excess / np.maximum(slope * s + barrier / (1 - rho * rho), 1e-300)
        guess = np.where((low <= guess) & (guess <= high), guess, (low + high) / 2)
        found[at], moving, rho = guess, np.abs(guess - rho) > 1e-7, guess
        if not moving.any():
            break
        if moving.mean() < 0.5:
            at = at[moving]
            state = state[:, moving]
            products = products[:, moving]
            rho = rho[moving]
    return found, is_beyond
