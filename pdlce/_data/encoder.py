"""All that a fit learnt about its columns, by which new rows are read as the training rows were."""

from dataclasses import dataclass, field, replace
from typing import Any, Protocol

import numpy as np
import pandas as pd

from .._messages import option
from .._utils.blocks import ALL, Index
from .._utils.labels import format_labels
from .._utils.positions import shown
from .._utils.storable import Storable
from .._utils.types import Array
from ..exceptions import InputError
from .containers import Levels
from .covariates import Coding
from .rows import Rows
from .table import Cells, RowMetadata, Table, checked_table


class RowModel(Protocol):
    """Puts rows and an estimate in the form in which a Gaussian likelihood compares them."""

    def deviations(self, piece: Rows, members: Index = ALL) -> Array:
        """A new array from a dense piece of the columns ``members``, with NaN in its holes."""

    def covariance(self, estimate: Any, members: Index = ALL) -> Any:
        """What an estimate among ``members`` implies for their deviations."""


@dataclass(frozen=True, eq=False)
class Encoder(Storable):
    d: int
    labels: list[Any] | None = None
    levels: Levels | None = None
    coding: Coding | None = None
    cells: Cells = field(default_factory=Cells)
    #: None where a row's deviations are simply its values less the estimate's location.
    model: RowModel | None = None
    #: The columns that the model describes, if it leaves out the constant ones.
    members: Array | None = None

    @classmethod
    def of(cls, table: Table, model: RowModel) -> "Encoder":
        given, is_plain = table.given, table.coding is None and table.cells.are_measurements
        kept = None if is_plain else model
        return cls(given.rows.d, given.labels, given.levels, table.coding, table.cells, kept)

    def rows(self, X: Any, side: RowMetadata, allow_missing: bool, owner: str) -> Rows:
        """``owner`` is the estimator's name."""
        if self.coding is None and side.covariates is not None:
            raise InputError(f"The fit had no {option('covariates')}, so it cannot take any here.")
        if self.coding is not None and side.covariates is None:
            names = format_labels(self.coding.names)
            raise InputError(f"The fit took out the covariates {names}: give them.")
        if side.depth is not None and not self.cells.takes_depth:
            raise InputError(f"{option('depth')} does not apply to the method of this fit.")
        table = checked_table(
            X,
            side,
            allow_missing=allow_missing,
            stays_sparse=True,
            coding=self.coding,
            inspect=lambda table: self._check_columns(table, owner),
        )
        rows = self.cells.read(self._at_fitted_levels(table)).rows
        return rows if self.members is None else rows.among(self.members)

    def _check_columns(self, table: Table, owner: str) -> None:
        given, fitted = table.labels, self.labels
        if given is not None and fitted is not None and given != fitted:
            unshared = set(given) ^ set(fitted)
            problem = f"differ in {format_labels(unshared)}" if unshared else "are in another order"
            raise InputError(
                f"The feature names should match those that were passed during fit, but they "
                f"{problem}. Select the fitted columns in their order: {format_labels(fitted)}."
            )
        if table.rows.d != self.d:
            raise InputError(
                f"X has {table.rows.d} features, but {owner} is expecting {self.d} features as "
                f"input."
            )
        if not self.cells.takes_levels:
            table.refuse_levels()

    def _at_fitted_levels(self, table: Table) -> Table:
        """New rows may lack some levels, which must not renumber the others."""
        if table.levels is None or self.levels is None or table.levels == self.levels:
            return table
        values, first = table.values.copy(), shown(0)  # R counts the levels from 1.
        for j, (own, fitted) in enumerate(zip(table.levels, self.levels, strict=True)):
            if own and fitted:
                seen = ~np.isnan(values[:, j])
                cells = pd.Index(own, dtype=object)[values[seen, j].astype(int) - first]
                places = pd.Index(fitted, dtype=object).get_indexer(cells)
                values[seen, j] = places + first
                if (places < 0).any():
                    raise InputError(
                        f"Column {shown(j, table.labels)!r} has {cells[places < 0][0]!r}, but its "
                        f"fitted levels are {format_labels(fitted)}."
                    )
        return replace(table, rows=replace(table.rows, values=values))
