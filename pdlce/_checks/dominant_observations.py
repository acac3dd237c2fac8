"""Detection of whole observations so extreme that they decide the correlations.

An observation's *contribution* is the proportion of a variable's variance that it accounts for,
averaged over the variables. The contributions sum to 1, so an ordinary one is about 1/n. An
observation with a contribution of c moves a typical correlation by up to about c.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import betaincinv

from .._correlation.base import Method, columns_of, recommended_method
from .._correlation.columns import Columns
from .._data.table import Table
from .._messages import warn
from .._utils.blocks import tile_slices
from .._utils.types import Array
from ..exceptions import WildCellWarning

# A dominant observation contributes more than this, however large the sample is.
_MIN_CONTRIBUTION = 0.25
# In a small sample it must contribute more than Grubbs's test allows at this level. The test is
# for one Gaussian variable, and so is cautious for an average over several.
_LEVEL = 0.001
# Observations that dominate together are found if they are at most this many, and at most this
# fraction of the sample. More than that are a part of the population.
_MAX_COUNT = 10
_MAX_FRACTION = 0.2
# An observation is named only if it is at least this fraction as extreme as the most extreme one.
# An extreme observation shifts the mean of its batch, and the rest of the batch must not be blamed.
_MIN_RELATIVE_EXTREMENESS = 0.1
# A dominant observation is extreme in at least this many variables. Extremes in fewer are outlying
# values, which have their own warning.
_MIN_VARIABLES = 3
# Grubbs's test has no power with fewer observations than this.
_MIN_OBSERVATIONS = 5


class Dominant(NamedTuple):
    """The observations that dominate a sample."""

    #: Their positions in the sample, with the most extreme first.
    positions: Array
    #: The sum of their contributions.
    contribution: float


_NONE = Dominant(np.zeros(0, int), 0.0)


def warn_of_dominant_observations(table: Table, method: Method) -> Array:
    """Warn if one observation or a few dominate the data, and return their positions."""
    rows = table.rows
    if rows.d < _MIN_VARIABLES or rows.n < _MIN_OBSERVATIONS:
        return _NONE.positions
    dominant = find_dominant(columns_of(rows, centres=not method.assume_centered))
    count = len(dominant.positions)
    if count == 0:
        return dominant.positions

    names = ", ".join(str(table.row_name(row)) for row in dominant.positions)
    percent = f"{dominant.contribution:.0%}"
    if count == 1:
        fact = f"One observation dominates {table.called}: row {names} accounts for {percent}"
    else:
        fact = f"{count} observations dominate {table.called}: rows {names} account for {percent}"
    warn(
        f"{fact} of the variance of the average variable, among {rows.n:,} observations. Such an "
        "observation largely decides the correlations. If it is an error, such as a sample on "
        "another scale, correct it or leave it out. If it is real, such as a market crash, it "
        f"belongs in an estimate of risk, and {recommended_method('outliers')} gives correlations "
        "that depend little on it.",
        WildCellWarning,
    )
    return dominant.positions


def find_dominant(columns: Columns) -> Dominant:
    """Return the observations that dominate a sample, of which there are usually none.

    Several extreme observations mask each other. So, as in Rosner's (1983) generalised extreme
    Studentised deviate test, each of the most extreme is compared only with those that are less
    extreme. The last one that stands out is dominant, and so are all before it.
    """
    rows = columns.rows
    weights = rows.row_weights / rows.row_weights.sum()
    squares = _squared_lengths(columns)
    total = weights @ squares
    if not total > 0:
        return _NONE
    contributions = weights * squares / total
    # A large weight is the user's own choice, so it must not make an observation look extreme.
    extremeness = np.minimum(weights, 1 / rows.effective_n) * squares / total

    max_count = min(_MAX_COUNT, max(1, int(_MAX_FRACTION * rows.n)))
    candidates = np.argpartition(-extremeness, max_count)[:max_count]
    candidates = candidates[np.argsort(-extremeness[candidates], kind="stable")]
    # The variance that is left when the candidates before each one are removed.
    remaining_variance = np.cumsum(contributions[candidates][::-1])[::-1]
    remaining_variance += np.delete(contributions, candidates).sum()
    remaining_n = rows.effective_n - rows.covariate_rank - np.arange(max_count)
    stands_out = extremeness[candidates] > _critical_contribution(remaining_n) * remaining_variance
    stands_out &= extremeness[candidates] >= _MIN_RELATIVE_EXTREMENESS * extremeness.max()
    if not stands_out.any():
        return _NONE

    candidates = candidates[: np.flatnonzero(stands_out)[-1] + 1]
    candidates = candidates[_are_extreme_in_several_variables(columns, candidates)]
    contribution = float(contributions[candidates].sum())
    if contribution <= _MIN_CONTRIBUTION:
        return _NONE
    return Dominant(candidates, contribution)


def _squared_lengths(columns: Columns) -> Array:
    """Return the sum of the squared standardised values of each observation."""
    squares = np.zeros(len(columns.rows.row_weights))
    for members in tile_slices(columns.rows.d):
        chunks = columns.standardised(members)
        squares += np.concatenate([np.einsum("jn,jn->n", scores, scores) for scores, _ in chunks])
    return squares


def _critical_contribution(n: Array) -> Array:
    """Return the contribution above which one of n observations is dominant."""
    # In a Gaussian variable, n / (n − 1) times a contribution has the distribution
    # Beta(1/2, (n − 2) / 2). Grubbs's test applies Bonferroni's correction to that.
    n = np.maximum(n, 3)
    by_chance = (n - 1) / n * betaincinv(0.5, (n - 2) / 2, 1 - _LEVEL / n)
    return np.maximum(by_chance, _MIN_CONTRIBUTION)


def _are_extreme_in_several_variables(columns: Columns, observations: Array) -> Array:
    """Return a mask of the observations whose contribution is not due to one or two values."""
    squares = np.nan_to_num(columns.standardised_deviations(observations) ** 2)
    is_extreme = squares > squares.mean(axis=1, keepdims=True) / 2
    return is_extreme.sum(axis=1) >= _MIN_VARIABLES
