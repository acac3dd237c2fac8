"""Whether modules hold in a second data set, by the Z summary of Langfelder and others (2011).

The modules come from the *reference* data, and are judged in the *test* data. Four *density*
statistics ask whether a module's members are still correlated there. Three *connectivity*
statistics ask whether the same members are still the central ones. Each statistic is standardised
by its mean and standard deviation over random sets of as many test variables. The Z summary is the
mean of the median density Z and the median connectivity Z.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._checks.read import checked_method, read
from .._correlation.base import Statistic
from .._correlation.columns import Columns
from .._data.containers import unpack
from .._data.table import RowMetadata, Table
from .._messages import warn
from .._networks.communities import SOFT_THRESHOLD_POWER
from .._utils.blocks import divide_or_zero
from .._utils.checks import check_count, draw_seed
from .._utils.labels import format_labels
from .._utils.storable import Storable
from .._utils.types import Array
from ..exceptions import InputError

# A larger module is judged by this many of its members, which bounds the time and the memory.
_MAX_MEMBERS = 500
# A correlation across fewer members than this is nearly always close to ±1, and so says nothing.
_MIN_MEMBERS = 4
# The test data need this many observations, as every test of correlations does.
_MIN_OBSERVATIONS = 4
# The random sets are drawn from this many random variables, whose correlations are computed once.
_POOL_SIZE = 2000
# Random sets are evaluated together until their correlation matrices have this many entries.
_BATCH_ENTRIES = 250_000
# The steps of the power method for a set's first principal component.
_POWER_STEPS = 30
# A statistic whose standard deviation over the random sets is below this varies only by rounding.
_MIN_STANDARD_DEVIATION = 1e-12
# Langfelder and others' guidelines: a Z summary above the first is weak to moderate evidence that a
# module is preserved, and one above the second is strong evidence.
_MODERATE_EVIDENCE = 2
_STRONG_EVIDENCE = 10
# Of the statistics that ``_statistics`` returns, this many at the start measure density.
_N_DENSITY_STATISTICS = 4


@dataclass(frozen=True, eq=False)
class Reference(Storable):
    """What the modules must remember of their own data, to be judged in other data."""

    #: The names of the user's variables, if they had any, and the module of each.
    names: list[Any] | None
    labels: Array
    method: str
    signed: bool
    #: For each module, the positions of the members by which it is judged, and their correlations.
    members: list[Array]
    correlations: list[Array]

    @classmethod
    def of(
        cls, table: Table, statistic: Statistic, positions: Array, labels: Array, signed: bool
    ) -> "Reference":
        """``positions`` holds the place of each variable of ``statistic`` among the user's."""
        members = []
        correlations = []
        for number in range(1, labels.max() + 1):
            judged = np.flatnonzero(labels[positions] == number)
            if len(judged) > _MAX_MEMBERS:
                judged = judged[np.linspace(0, len(judged) - 1, _MAX_MEMBERS).astype(int)]
            members.append(positions[judged])
            correlations.append(_correlation_matrix(statistic.scores, judged))
        names = table.with_all_variables.labels
        return cls(names, labels, statistic.name, signed, members, correlations)


def _correlation_matrix(columns: Columns, members: Array) -> Array:
    matrix = np.array(columns.correlation(members, members))
    np.fill_diagonal(matrix, 1)
    return matrix


class _Structure(NamedTuple):
    """The network of each of b sets of s variables. The names in brackets are WGCNA's."""

    #: The correlation of each pair, of shape (b, s·(s − 1)/2).
    correlations: Array
    #: Each variable's mean adjacency to the others, of shape (b, s) (kIM, divided by s − 1).
    connectivities: Array
    #: Each variable's correlation with the first principal component, of shape (b, s) (kME).
    memberships: Array


def _structure(matrices: Array, signed: bool) -> _Structure:
    """Describe a stack of correlation matrices, of shape (b, s, s)."""
    count, size, _ = matrices.shape
    # A signed network's adjacency is ((1 + r) / 2) to twice the power of an unsigned one's.
    squares = ((1 + matrices) / 2) ** 4 if signed else matrices**2
    adjacencies = squares.copy()
    for _ in range(SOFT_THRESHOLD_POWER // 2 - 1):
        adjacencies *= squares
    connectivities = (adjacencies.sum(axis=2) - 1) / (size - 1)

    # The power method starts from the correlations of the best connected variable.
    vectors = matrices[np.arange(count), connectivities.argmax(axis=1), :, None]
    for _ in range(_POWER_STEPS):
        vectors = matrices @ (vectors / np.linalg.norm(vectors, axis=1, keepdims=True))
    # The length of each vector is now its eigenvalue.
    memberships = (vectors / np.sqrt(np.linalg.norm(vectors, axis=1, keepdims=True)))[:, :, 0]
    is_above_diagonal = np.triu(np.ones((size, size), bool), 1)
    return _Structure(matrices[:, is_above_diagonal], connectivities, memberships)


def _row_correlations(reference: Array, test: Array) -> Array:
    """Return the correlation of the one row of ``reference`` with each row of ``test``."""
    reference = reference[0] - reference.mean()
    test = test - test.mean(axis=1, keepdims=True)
    lengths = np.linalg.norm(test, axis=1) * np.linalg.norm(reference)
    return divide_or_zero(test @ reference, lengths)


def _statistics(reference: _Structure, test: _Structure) -> Array:
    """Return the seven statistics of each of b test sets, as an array of shape (b, 7)."""
    # The sign of a principal component is arbitrary, so absolute values are taken of two of these.
    signed_memberships = np.sign(reference.memberships) * test.memberships
    density = [
        (np.sign(reference.correlations) * test.correlations).mean(axis=1),  # meanCor
        test.connectivities.mean(axis=1),  # meanAdj
        (test.memberships**2).mean(axis=1),  # propVarExpl
        np.abs(signed_memberships.mean(axis=1)),  # meanKME
    ]
    connectivity = [
        _row_correlations(reference.connectivities, test.connectivities),  # cor.kIM
        np.abs(_row_correlations(reference.memberships, test.memberships)),  # cor.kME
        _row_correlations(reference.correlations, test.correlations),  # cor.cor
    ]
    return np.column_stack(density + connectivity)


def _z_statistics(
    in_reference: Array, in_test: Array, pool: Array, random_sets: Array, signed: bool
) -> tuple[float, float]:
    """Return the density Z and the connectivity Z of one module, from its two correlation matrices.

    Each row of ``random_sets`` holds as many positions in the correlation matrix ``pool``.
    """
    reference = _structure(in_reference[None], signed)
    observed = _statistics(reference, _structure(in_test[None], signed))[0]

    batch_size = _BATCH_ENTRIES // in_test.size + 1
    batches = []
    for start in range(0, len(random_sets), batch_size):
        sets = random_sets[start : start + batch_size]
        matrices = pool[sets[:, :, None], sets[:, None, :]]
        batches.append(_statistics(reference, _structure(matrices, signed)))
    null = np.vstack(batches)

    deviations = null.std(axis=0, ddof=1)
    deviations[deviations < _MIN_STANDARD_DEVIATION] = 0
    z = divide_or_zero(observed - null.mean(axis=0), deviations)
    return float(np.median(z[:_N_DENSITY_STATISTICS])), float(np.median(z[_N_DENSITY_STATISTICS:]))


def _positions_in_test_data(reference: Reference, table: Table) -> Array:
    """Return the position in ``table`` of each reference variable, or −1 if it is not there."""
    d = len(reference.labels)
    given = table.with_all_variables
    if reference.names is None or given.labels is None:
        if given.rows.d != d:
            raise InputError(
                f"{table.called} has {given.rows.d:,} variables, and the modules were found in "
                f"{d:,}. Variables can be matched by name only if both data sets have names."
            )
        return pd.Index(table.positions).get_indexer(range(d))

    position_of = {label: position for position, label in enumerate(table.labels or [])}
    positions = np.array([position_of.get(name, -1) for name in reference.names])
    absent = [name for name in reference.names if name not in position_of]
    if d - len(absent) < min(_MIN_MEMBERS, d):
        raise InputError(
            f"{table.called} has too few of the variables that the modules were found in. It lacks "
            f"{format_labels(absent)}. Its variables must be in its columns, under the same names."
        )
    if absent:
        warn(
            f"{table.called} lacks {len(absent):,} of the {d:,} variables, such as "
            f"{format_labels(absent, 3)}. Each module is judged by its other members."
        )
    return positions


def _evidence(z_summary: float) -> str:
    if np.isnan(z_summary):
        return "too few variables"
    if z_summary > _STRONG_EVIDENCE:
        return "strong"
    if z_summary > _MODERATE_EVIDENCE:
        return "moderate"
    return "none"


def preservation_table(
    reference: Reference, Y: Any, metadata: RowMetadata, n_permutations: Any, random_state: Any
) -> pd.DataFrame:
    """Return one row for each module, which says how well it is preserved in the data ``Y``."""
    n_permutations = check_count(n_permutations, "n_permutations", 10)
    rng = np.random.default_rng(draw_seed(random_state))
    method = checked_method(reference.method, "pairwise")
    table = read(
        unpack(Y, "Y"),
        metadata,
        method,
        missing="pairwise",
        constant="keep",
        min_rows=_MIN_OBSERVATIONS,
        keep_sparse=True,
    )
    positions = _positions_in_test_data(reference, table)
    columns = method.of(table.rows).scores

    n_modules = len(reference.members)
    is_shared = positions >= 0
    sizes = np.bincount(reference.labels[is_shared], minlength=n_modules + 1)[1:]
    if sizes.max(initial=0) > is_shared.sum() / 2:
        warn(
            f"Module {sizes.argmax() + 1} has most of the variables, so random sets are largely "
            "its own members. Its Z statistics understate how well it is preserved."
        )
    pool = _correlation_matrix(columns, rng.permutation(positions[is_shared])[:_POOL_SIZE])
    permutations = np.array([rng.permutation(len(pool)) for _ in range(n_permutations)])

    z = np.full((n_modules, 2), np.nan)
    for k, members in enumerate(reference.members):
        judged = np.flatnonzero(is_shared[members])
        if len(judged) >= _MIN_MEMBERS:
            z[k] = _z_statistics(
                in_reference=reference.correlations[k][np.ix_(judged, judged)],
                in_test=_correlation_matrix(columns, positions[members[judged]]),
                pool=pool,
                random_sets=permutations[:, : len(judged)],
                signed=reference.signed,
            )
    z_summary = z.mean(axis=1)
    return pd.DataFrame(
        {
            "module": np.arange(1, n_modules + 1),
            "size": sizes,
            "z_density": z[:, 0],
            "z_connectivity": z[:, 1],
            "z_summary": z_summary,
            "evidence": [_evidence(value) for value in z_summary],
        }
    )
