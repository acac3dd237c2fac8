"""Direct links: partial correlations, from the inverse of a method's matrix.

Their variance is that of Gaussian rows, or a jackknife's where that is larger. The jackknife needs
nothing from the method, and leaves out whole groups or stretches.
"""

from dataclasses import replace

import numpy as np
from scipy.special import stdtr, stdtrit

from .._correlation.base import Statistic
from .._correlation.link import fisher_interval
from .._data.rows import Rows
from .._data.table import Table
from .._data.units import Units, is_one_series, units_of
from .._messages import option, warn
from .._utils.blocks import ALL
from .._utils.memory import require_memory
from .._utils.progress import report
from .._utils.scaling import to_correlation
from .._utils.types import Array
from ..exceptions import InputError
from .pair_test import TestedPairs, beyond

# More sets would add little power. A series has fewer, so that each is this many times g rows.
_SETS, _MIN_SETS, _ROWS_PER_INFLATION = 50, 10, 5
# A floor is at most these shares of √(d/n), by which noise moves an eigenvalue, and of the scores'
# least. Half of each would lose half the power on rare items, and all of each would lose the level.
_OF_NOISE, _OF_SCORES = 0.75, 0.8
_MIN_FREEDOM, _MIN_EIGENVALUE = 5, 1e-8


def _matrices(statistic: Statistic) -> Array:
    return np.nan_to_num([statistic.correlation(), statistic.scores.correlation(ALL, ALL)])


def _shares(statistic: Statistic) -> Array:
    """Of the method's matrix and of the scores', so that noise leaves no eigenvalue near zero."""
    own, of_scores = np.linalg.eigvalsh(_matrices(statistic))[:, 0]
    noise = (statistic.d / statistic.sample_size.effective_n) ** 0.5
    floor = min(_OF_SCORES * of_scores, _OF_NOISE * noise)
    share = (floor - own) / (of_scores - own) if floor > max(own, _MIN_EIGENVALUE) else 0.0
    if share and statistic.link.adds_noise:
        warn(
            f"The method's matrix is too noisy to invert, so it is moved {share:.0%} of the way to "
            "that of the scores. Direct links are then too weak, and the weakest may be false."
        )
    return np.array([1 - share, share])


def _fisher_z(statistic: Statistic, shares: Array, table: Table) -> Array:
    values, vectors = np.linalg.eigh(np.tensordot(shares, _matrices(statistic), 1))
    if values[0] < _MIN_EIGENVALUE:
        weights = np.abs(vectors[:, 0])
        culprits = np.argsort(-weights)[: min(4, np.count_nonzero(weights > weights.max() / 3))]
        raise InputError(
            "The correlation matrix is singular, or nearly so, and direct links need its inverse. "
            f"Columns such as {table.names(culprits)} are copies or sums of others, or have too "
            "few rows, or too rare answers, for so many columns. Drop some, or leave out "
            f"{option('partial')}."
        )
    partial = -to_correlation(vectors / values @ vectors.T)[np.triu_indices(len(values), 1)]
    return np.arctanh(partial)


def _sets(rows: Rows, inflation: float) -> Units:
    if is_one_series(rows):
        count = int(np.clip(rows.n / inflation / _ROWS_PER_INFLATION, _MIN_SETS, _SETS))
        return Units(np.arange(rows.n) * min(count, rows.n) // rows.n)
    units = units_of(rows, 0)
    order = np.random.default_rng(0).permutation(units.count)
    return replace(units, codes=order[units.codes] % _SETS)


def direct_links(statistic: Statistic, table: Table, min_correlation: float) -> TestedPairs:
    """Every pair, with its partial correlation as r."""
    d, n = statistic.d, statistic.sample_size.effective_n
    if (freedom := n - d) < _MIN_FREEDOM:
        raise InputError(
            f"Direct links need more effective rows than columns: these {d:,} columns need "
            f"{d + _MIN_FREEDOM:,}, and the rows are worth {n:,.0f}. Use fewer columns, or keep "
            f"only strong pairs with {option('min_correlation')} in place of {option('partial')}."
        )
    require_memory(100.0 * d * d, f"Direct links among {d:,} columns", "Use fewer columns.")
    sets, shares = _sets(table.rows, statistic.sample_size.inflation), _shares(statistic)
    z = _fisher_z(statistic, shares, table)
    rows, (sums, squares) = sets.of(table.rows), np.zeros((2, len(z)))
    for left_out in range(sets.count):
        report(f"{left_out} of {sets.count} jackknife fits")
        change = _fisher_z(statistic.method.of(rows.at(sets.codes != left_out)), shares, table) - z
        sums, squares = sums + change, squares + change**2
    # The jackknife overstates the variance by the rows' ratio to those that the columns leave.
    jackknife = (squares - sums**2 / sets.count) * (1 - 1 / sets.count) * (1 - d / table.rows.count)
    variances = np.maximum(jackknife, 1 / (freedom - 1))
    # Satterthwaite's degrees of freedom: only what the jackknife adds is noisy.
    degrees = (sets.count - 1) / np.maximum(1 - 1 / (freedom - 1) / variances, 1e-3) ** 2
    p = 2 * stdtr(degrees, -np.abs(z) / variances**0.5)
    reach = stdtrit(degrees, 0.975) * variances**0.5
    (i, j), r = np.triu_indices(d, 1), np.tanh(z)
    p = beyond(min_correlation, p, r, fisher_interval(r, reach)) if min_correlation else p
    return TestedPairs(
        i, j, r, reach, p, np.broadcast_to(table.rows.records(ALL, ALL), (d, d))[i, j]
    )
