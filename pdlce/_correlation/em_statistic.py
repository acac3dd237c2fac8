"""Pearson's statistic of a table whose cells are missing at random, given the observed ones."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from .._data.rows import Rows
from .._utils.blocks import ALL, Index, ratio, spans
from .._utils.types import Array
from .base import Method
from .columns import DenseColumns
from .em import Model, fitted_model
from .pearson import Pearson
from .regression import regressors


def _modelled(scores: DenseColumns, weights: Array) -> Model:
    rows, [(x, _)] = replace(scores.rows, weights=weights), scores.standardised()
    basis = regressors(rows)[:, : (rows.rank + 1) * scores.centres]
    return fitted_model(x.T, np.asarray(scores.rows.present).T, weights, basis)


def _in_units(scores: DenseColumns, standardised: Array) -> DenseColumns:
    rows, spread = scores.rows, np.sqrt(ratio(scores.squares, scores.rows.observed_weight))
    return DenseColumns(
        replace(rows, values=scores.means.at(rows) + standardised * spread), scores.centres
    )


def refill_without(scores: DenseColumns, held: Array) -> DenseColumns:
    """Complete columns, by a model in which the rows ``held`` have no say."""
    model = _modelled(scores, scores.rows.row_weights * ~held)
    return _in_units(scores, model.drawn(np.random.default_rng(0)))


class EMStatistic(Pearson):
    """Its moments are those that EM expects of the whole table. Its scores keep their holes."""

    scores: DenseColumns

    def __init__(self, rows: Rows, method: Method) -> None:
        super().__init__(rows, method)
        self._em, total = _modelled(self.scores, rows.row_weights), rows.row_weights.sum()
        self._filled = filled = _in_units(self.scores, self._em.filled)
        pairwise = ratio(self.scores.squares, rows.observed_weight)
        # Standard deviations over the observed cells' own: of the filled table, and in all.
        self._narrow = np.sqrt(ratio(filled.squares / total, pairwise))
        unseen = np.concatenate([self._em.unseen(span, span).diagonal() for span in spans(self.d)])
        self._wide = np.sqrt(np.maximum(self._narrow**2 + unseen, 0)) * (pairwise > 0)
        divisor = max(total * (1 - rows.rank / rows.count) - method.ddof, 1)
        self.model, self.location = filled.means, filled.means.location
        self.scale = self._wide * np.sqrt(pairwise * total / divisor)

    def _correlation(self, rows: Index, columns: Index) -> Array:
        narrow, wide = (np.outer(x[rows], x[columns]) for x in (self._narrow, self._wide))
        block = self._filled.correlation(rows, columns) * narrow + self._em.unseen(rows, columns)
        return np.clip(ratio((block + block.T) / 2 if columns is rows else block, wide), -1, 1)

    def unknown(self, rows: Index = ALL, columns: Index = ALL) -> None:
        """The model has a value for every pair."""

    def tested(self, rows: Index, columns: Index) -> Array:
        return self._correlation(rows, columns)

    def shared(self, rows: Index, columns: Index) -> Array:
        """Rows that were selected to be alike in a variable say less about its correlations."""
        spreads = self.scores.shared_variances(rows, columns)
        shares = (
            ratio(spreads[0], self._wide[rows, None] ** 2),
            ratio(spreads[1], self._wide[columns] ** 2),
        )
        return self.rows.shared(rows, columns) * np.minimum(np.minimum(*shares), 1)

    @cached_property
    def whole_rows(self) -> DenseColumns:
        return _in_units(self.scores, self._em.drawn(np.random.default_rng(0)))


Pearson.filling = EMStatistic
