"""Ranks, normal scores and a robust scale. A row's weight counts as that many copies of it."""

import numpy as np
from scipy.special import ndtri
from scipy.stats import rankdata

from .._support.types import Array

# As the share of a column that ties at one value goes through this range, the MAD gives way to a
# winsorised standard deviation. Near a half the MAD would collapse.
_FEW_TIES, _MANY_TIES = 0.05, 0.25
_WINSORISED_AT = 5.0


def weighted_ranks(column: Array, weights: Array) -> Array:
    """Mid-ranks of a column without holes."""
    positions = np.unique(column, return_inverse=True)[1]
    masses = np.bincount(positions, weights)
    return (np.cumsum(masses) - (masses - 1) / 2)[positions]


def ranks(values: Array, weights: Array | None = None) -> Array:
    missing = np.isnan(values)
    if weights is None:
        return rankdata(values, axis=0, nan_policy="omit" if missing.any() else "propagate")
    found = np.full(values.shape, np.nan)
    for j, seen in enumerate(~missing.T):
        found[seen, j] = weighted_ranks(values[seen, j], weights[seen])
    return found


def observed_weight(values: Array, weights: Array | None) -> Array:
    seen = ~np.isnan(values)
    return seen.sum(axis=0) if weights is None else weights @ seen


def normal_scores(values: Array, weights: Array | None = None) -> Array:
    return ndtri(ranks(values, weights) / (observed_weight(values, weights) + 1))


def _median(values: Array, weights: Array) -> float:
    order = np.argsort(values)
    shares = np.cumsum(weights[order]) / weights.sum()
    return float(values[order[np.searchsorted(shares, [0.5 - 1e-12, 0.5 + 1e-12])]].mean())


def column_location_and_scale(
    column: Array, weights: Array, assume_centered: bool
) -> tuple[float, float]:
    """The median, and a scale that is the MAD where few values tie and is continuous in ties."""
    seen = ~np.isnan(column) & (weights > 0)
    if not seen.any():
        return 0.0, 0.0
    values, positions = np.unique(column[seen], return_inverse=True)
    masses = np.bincount(positions, weights[seen])
    location = 0.0 if assume_centered else _median(values, masses)
    mad = _median(np.abs(values - location), masses) / ndtri(0.75)
    mode = values[np.argmax(masses)]
    share = np.interp((masses.max() - 1) / masses.sum(), (_FEW_TIES, _MANY_TIES), (0, 1))
    if len(values) == 1 or (mad > 0 and not share):
        return location, mad
    others = values != mode
    reach = _WINSORISED_AT * _median(np.abs(values[others] - mode), masses[others])
    clipped = np.clip(values, mode - reach, mode + reach)
    centre = 0.0 if assume_centered else np.average(clipped, weights=masses)
    spread = np.sqrt(np.average((clipped - centre) ** 2, weights=masses))
    return location, float((1 - share) * mad + share * spread if mad > 0 else spread)


def location_and_scale(
    values: Array, weights: Array | None, assume_centered: bool
) -> tuple[Array, Array]:
    n, d = values.shape
    location, scale, singly = np.zeros(d), np.zeros(d), np.ones(d, bool)
    if weights is None:
        # Columns with no holes and few ties need only their MAD, and go together.
        singly = ~(
            (np.diff(np.sort(values, axis=0), axis=0) > 0).sum(axis=0) + 1 >= (1 - _FEW_TIES) * n
        )
        singly |= np.isnan(values).any(axis=0)
        location = location if assume_centered else np.median(values, axis=0)
        scale = np.median(np.abs(values - location), axis=0) / ndtri(0.75)
    each = np.ones(n) if weights is None else weights
    for j in np.flatnonzero(singly):
        location[j], scale[j] = column_location_and_scale(values[:, j], each, assume_centered)
    return location, scale
