"""What every statistic gives, and the options that choose one."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from .._data.encoder import RowModel
from .._data.rows import Rows
from .._data.table import Cells
from .._messages import option
from .._utils.blocks import ALL, Index, entries_at, spans
from .._utils.types import Array
from .columns import Columns, DenseColumns
from .dependence import Dependence, EffectiveSampleSize
from .link import Link
from .sparse_columns import SparseColumns
from .tall_columns import TallColumns, is_tall

#: Each subclass of :class:`Statistic` that has a name enters itself.
STATISTICS: dict[str, type["Statistic"]] = {}


def method_for(data: str) -> str:
    """The option that a message should recommend."""
    return option("method", next(name for name, kind in STATISTICS.items() if kind.suits == data))


@dataclass(frozen=True)
class Method:
    """Which statistic to compute, and by which conventions."""

    kind: type["Statistic"]
    assume_centered: bool = False
    ddof: int = 0
    #: Whether holes are filled by EM, rather than skipped.
    fills: bool = False

    def of(self, rows: Rows) -> "Statistic":
        filling = self.fills and rows.present is not None and self.kind.filling
        return (filling or self.kind)(rows, self)

    @property
    def pairwise(self) -> "Method":
        """For work that is not worth a model of the holes."""
        return replace(self, fills=False)


def columns_of(rows: Rows, centres: bool = True) -> Columns:
    kind = SparseColumns if rows.is_sparse else TallColumns if is_tall(rows) else DenseColumns
    return kind(rows, centres)


class Statistic:
    """One method's account of one sample, in three parts.

    Its ``cells`` and its ``model`` turn rows into scores. ``scores`` holds their product moments.
    Its ``link`` leads from their correlations to those of the variables. A column that is constant
    in this sample has scale 0 and no correlation with the others.
    """

    #: What ``method=`` calls it, and the data for which messages recommend it.
    name: ClassVar[str]
    suits: ClassVar[str]
    cells: ClassVar[type[Cells]] = Cells
    #: Whether a sparse table can stay sparse, without covariates and with them.
    takes_sparse, adjusts_sparse = True, False
    #: Whether one wild cell cannot sway it.
    resists_outliers = True
    #: Whether its scores are the rows' own deviations, in their units.
    has_units = False
    #: Whether its variables have variances of their own.
    has_variances = True
    #: Whether a pair's correlation needs no other column.
    is_pairwise = True
    #: Its form for ``missing="em"``, if it has one.
    filling: ClassVar["type[Statistic] | None"] = None

    location: Array
    scale: Array
    model: RowModel
    #: Columns that are uncorrelated where the variables are. Tests and errors use them.
    scores: Columns
    link = Link()

    def __init_subclass__(cls) -> None:
        if "name" in vars(cls):
            STATISTICS[cls.name] = cls

    def __init__(self, rows: Rows, method: Method) -> None:
        self.rows, self.method, self.d = rows, method, rows.d

    def _correlation(self, rows: Index, columns: Index) -> Array:
        """A new block, in which the diagonal and the unobserved pairs may be anything."""
        block = self.link.from_scores(self.scores.correlation(rows, columns), rows, columns)
        return np.clip(block, -1, 1)

    def deviations(self, rows: Rows, test: Array, members: Index) -> Array:
        """The rows ``test`` of ``rows`` as a Gaussian likelihood takes them, with NaN in holes."""
        deviations = self.model.deviations(rows.piece(test, members), members)
        # Rows that helped to fit the covariates lie closer to that fit than new ones would.
        return deviations / np.sqrt(1 - rows.rank / rows.count)

    def covariance_of_deviations(self, estimate: Any, members: Index) -> Any:
        """What an estimate of the covariance implies for :meth:`deviations`."""
        return self.model.covariance(estimate, members)

    def tested(self, rows: Index, columns: Index) -> Array:
        return self.link.tested(self.scores.correlation(rows, columns), rows, columns)

    def correlations_at(self, i: Array, j: Array) -> Array:
        """At the pairs (i, j), with i < j."""
        return entries_at(self.correlation, self.d, i, j)

    def from_tested(self, i: Array, j: Array, tested: Array) -> Array:
        return self.link.from_tested(i, j, tested)

    @cached_property
    def sample_size(self) -> EffectiveSampleSize:
        return (
            Dependence(self.scores) if self.rows.are_dependent else EffectiveSampleSize(self.rows)
        )

    def shared(self, rows: Index, columns: Index) -> Array:
        """The rows on which each pair is tested."""
        return self.rows.shared(rows, columns)

    def unknown(self, rows: Index = ALL, columns: Index = ALL) -> Array | None:
        """The pairs that have no correlation, if there can be any."""
        return None if self.rows.present is None else self.rows.unobserved(rows, columns)

    @cached_property
    def whole_rows(self) -> DenseColumns:
        """The scores without holes, for the estimators that work on rows."""
        return self.scores.dense

    def effective_rows(self, rows: Index, columns: Index) -> Array:
        """What each pair's rows are worth, by its holes and its noise."""
        shared = self.rows.shared(rows, columns) * (self.sample_size.effective_n / self.rows.count)
        return shared if (noise := self.link.noise(rows, columns)) is None else shared / noise**2

    def correlation(self, rows: Index = ALL, columns: Index = ALL) -> Array:
        """A block of the correlation matrix. Unobserved pairs are NaN."""
        worth_keeping = self.rows.is_sparse or rows is columns is ALL
        if worth_keeping and len(spans(self.d)) == 1:
            return self._one_tile[rows][:, columns].copy()
        return self._completed(rows, columns)

    @cached_property
    def _one_tile(self) -> Array:
        return self._completed(ALL, ALL)

    def _completed(self, rows: Index, columns: Index) -> Array:
        block = self._correlation(rows, columns)
        if (unknown := self.unknown(rows, columns)) is not None:
            block[unknown] = np.nan
        if columns is rows:
            np.fill_diagonal(block, 1)
        return block

    def covariance(self, rows: Index = ALL, columns: Index = ALL) -> Array:
        block = self.correlation(rows, columns)
        block *= np.outer(self.scale[rows], self.scale[columns])
        return block

    @property
    def gives_its_parts(self) -> bool:
        """Whether :meth:`of_part` saves work, which makes this worth keeping for the splits."""
        return False

    def of_part(self, chosen: Array) -> "Statistic":
        return self.method.of(self.rows.take(chosen))
