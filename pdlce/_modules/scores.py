"""The modules' scores, or eigengenes, for the training data and for new observations.

A score is the first principal component of its module's standardised variables. What is
standardised depends on the correlation method: the values themselves, their normal scores, or the
deviations that the method's model gives for counts, compositions or ordered categories. Any
covariates are regressed out first.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from .._correlation.base import Statistic
from .._correlation.chunked_columns import ChunkedColumns
from .._correlation.columns import Columns, DenseColumns
from .._correlation.ranks import RankStatistic, normal_scores
from .._correlation.regression import Means
from .._data.containers import Unpacked, unpack
from .._data.encoder import Encoder, RowModel
from .._data.rows import Rows
from .._data.table import RowMetadata, Table
from .._messages import warn
from .._networks.communities import weight_matrix
from .._utils.blocks import ALL, Index, divide_or_zero, tile_slices
from .._utils.labels import format_labels
from .._utils.storable import Storable
from .._utils.types import Array
from ..exceptions import InputError
from .search import Partition
from .variables import Variables, rescale_for_missing_values

# The power method stops when no weight changes by more than this, or else after this many steps.
# The weights of a module have unit length, so its score is then right to about four digits.
_POWER_TOLERANCE = 1e-5
_MAX_POWER_STEPS = 100
# A variable's map from values to normal scores is kept at about this many points.
_N_KNOTS = 100


@dataclass(frozen=True)
class NormalScoreModel(Storable):
    """Gives a new value the normal score that it would have had among the training values.

    Between the training values it interpolates, and beyond them it gives the most extreme score.
    """

    #: The effects of the covariates, which are taken out before the values are ranked.
    means: Means
    #: For each variable, some of its training values in ascending order, and their normal scores.
    knots: list[Array]
    scores: list[Array]

    @classmethod
    def of(cls, statistic: RankStatistic, rows: Rows) -> "NormalScoreModel":
        """Learn the model from the training ``rows`` and their rank statistic."""
        means = Means(np.zeros(rows.d))
        if isinstance(statistic.model, Means) and statistic.model.effects is not None:
            # The statistic leaves a variable with many ties as it is, so as not to break them.
            is_adjusted = np.nansum(np.abs(statistic.rows.values - rows.values), axis=0) > 0
            effects = np.where(is_adjusted, statistic.model.effects, 0)
            means = Means(means.location, statistic.model.centre, effects)

        knots = []
        scores = []
        for members in tile_slices(rows.d):
            ranked = statistic.rows.dense_subset(members=members)
            for values, normal in zip(ranked.values.T, normal_scores(ranked).values.T, strict=True):
                is_observed = ~np.isnan(values)
                distinct, positions = np.unique(values[is_observed], return_index=True)
                distinct_scores = normal[is_observed][positions]
                kept = _choose_knots(distinct_scores)
                knots.append(distinct[kept])
                scores.append(distinct_scores[kept])
        return cls(means, knots, scores)

    def deviations(self, piece: Rows, members: Index = ALL) -> Array:
        values = self.means.deviations(piece, members)
        for column, j in zip(values.T, np.arange(len(self.knots))[members], strict=True):
            column[:] = np.interp(column, self.knots[j], self.scores[j])
        return values

    def covariance(self, estimate: Any, members: Index = ALL) -> Any:
        return estimate


def _choose_knots(scores: Array) -> Array:
    """Return the positions of the ascending scores that lie on either side of an even grid."""
    if len(scores) <= 2 * _N_KNOTS:
        return np.arange(len(scores))
    above = np.searchsorted(scores, np.linspace(scores[0], scores[-1], _N_KNOTS))
    return np.union1d(above, np.maximum(above - 1, 0))


def scored_variables(statistic: Statistic, rows: Rows) -> tuple[Columns, RowModel | None]:
    """Return the variables of which the scores are sums, and the model that makes them from data.

    The model is None if the variables are the values themselves.
    """
    if statistic.has_units:
        return statistic.scores, None
    model = statistic.model
    if isinstance(statistic, RankStatistic):
        model = NormalScoreModel.of(statistic, rows)
    if rows.is_sparse:
        return ChunkedColumns(rows, True, model.deviations), model
    return DenseColumns(replace(rows, values=model.deviations(rows)), True), model


def _covariances_with_own_module(variables: Variables, labels: Array, sums: Array) -> Array:
    weighted = sums * variables.row_weights
    products = np.zeros(variables.d)
    for members in tile_slices(variables.d):
        start = 0
        for chunk, _ in variables.columns.standardised(members):
            stop = start + chunk.shape[1]
            own_sums = weighted[labels[members], start:stop]
            products[members] += np.einsum("jn,jn->j", chunk, own_sums)
            start = stop
    return products / variables.observed_fraction


def principal_components(variables: Variables, partition: Partition) -> tuple[Array, Array]:
    """Return each variable's weight in its module's score, and the scores, of shape (m, n).

    Each score has a variance of 1, and rises with most of its members.
    """
    labels, weights = partition
    for _ in range(_MAX_POWER_STEPS):
        sums = variables.weighted_sums(weight_matrix(labels, weights))
        covariances = _covariances_with_own_module(variables, labels, sums)
        lengths = np.sqrt(np.bincount(labels, covariances**2))
        previous_weights = weights
        weights = divide_or_zero(covariances, lengths[labels])
        if np.abs(weights - previous_weights).max() <= _POWER_TOLERANCE:
            break

    sums = variables.weighted_sums(weight_matrix(labels, weights))
    signs = np.where(np.bincount(labels, weights) < 0, -1, 1)
    multipliers = divide_or_zero(signs, np.sqrt(sums**2 @ variables.row_weights))
    return weights * multipliers[labels], (sums * multipliers[:, None])[1:]


def correlations_with_scores(variables: Variables, scores: Array, members: slice) -> Array:
    """Return Pearson's correlation of each of ``members`` with each score, where it is observed."""
    covariances, variances = variables.moments(scores, members)
    observed_mask = variables.columns.rows.observed_mask
    if observed_mask is not None:
        sums = observed_mask[members] @ (scores * variables.row_weights).T
        variances = variances - (sums / variables.observed_fraction[members, None]) ** 2
    return np.clip(divide_or_zero(covariances, np.sqrt(np.maximum(variances, 0))), -1, 1)


@dataclass(frozen=True, eq=False)
class Scorer(Storable):
    """What is needed to compute the modules' scores for new observations.

    Its arrays describe the variables ``encoder.members``, in that order.
    """

    encoder: Encoder
    #: The training means and standard deviations of what the encoder's model gives.
    means: Means
    scale: Array
    #: Each variable's module, and its weight in that module's score.
    labels: Array
    weights: Array

    @classmethod
    def of(
        cls,
        table: Table,
        positions: Array,
        columns: Columns,
        model: RowModel | None,
        partition: Partition,
    ) -> "Scorer":
        """``positions`` holds the place of each of ``columns`` among the user's variables."""
        encoder = Encoder(
            d=table.with_all_variables.rows.d,
            labels=table.with_all_variables.labels,
            levels=table.with_all_variables.levels,
            coding=table.coding,
            cells=table.cells,
            model=model,
            members=positions,
        )
        scale = np.sqrt(columns.sums_of_squares / columns.rows.observed_weight)
        return cls(encoder, columns.means, scale, partition.labels, partition.weights)

    def transform(self, X: Any, metadata: RowMetadata) -> pd.DataFrame:
        """Return the scores of new observations, with a column for each module."""
        data = _select_by_name(unpack(X), self.encoder.labels)
        rows = self.encoder.rows(data, metadata, allow_missing=True, owner="find_modules")
        weights = weight_matrix(self.labels, self.weights)[1:]

        parts = [np.empty((0, weights.shape[0]))]
        n_unobserved = 0
        for chunk in rows.chunks():
            if self.encoder.model is not None:
                chunk = replace(chunk, values=self.encoder.model.deviations(chunk))
            deviations = self.means.deviations(chunk).T
            observed_mask = (~np.isnan(deviations)).astype(float)
            standardised = divide_or_zero(np.nan_to_num(deviations), self.scale[:, None])
            parts.append(
                rescale_for_missing_values(weights @ standardised, weights, observed_mask).T
            )
            n_unobserved += int(np.count_nonzero(weights**2 @ observed_mask == 0))
        if n_unobserved > 0:
            warn(
                f"For {n_unobserved:,} score(s), every variable of the module is missing in that "
                "observation. Such a score is given as 0, which is the mean."
            )
        return score_frame(np.vstack(parts), data.row_labels)


def score_frame(scores: Array, row_labels: Any) -> pd.DataFrame:
    """Label an n×m matrix of scores by its observations, and by its modules from 1."""
    return pd.DataFrame(scores, row_labels, pd.RangeIndex(1, scores.shape[1] + 1, name="module"))


def _select_by_name(data: Unpacked, names: list[Any] | None) -> Unpacked:
    """Return the variables of new data that have these names, in this order, if both have names."""
    if names is None or data.labels is None or data.labels == names:
        return data
    position_of = {label: position for position, label in enumerate(data.labels)}
    if len(position_of) < len(data.labels):
        return data  # The encoder refuses repeated names.
    absent = [name for name in names if name not in position_of]
    if absent:
        raise InputError(
            f"{data.called} lacks {len(absent):,} of the variables that the modules were found in: "
            f"{format_labels(absent)}. To score without them, add them as missing values."
        )
    order = [position_of[name] for name in names]
    values = data.values.tocsc() if hasattr(data.values, "tocsc") else np.asarray(data.values)
    levels = None if data.levels is None else [data.levels[j] for j in order]
    return data._replace(values=values[:, order], labels=names, levels=levels)
