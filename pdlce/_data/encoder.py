"""Reading new observations in the same way as those that an estimator was fitted on."""

from dataclasses import dataclass, field, replace
from typing import Any, Protocol

import numpy as np
import pandas as pd

from .._messages import option
from .._utils.blocks import ALL, Index
from .._utils.labels import format_labels
from .._utils.positions import label_or_position
from .._utils.storable import Storable
from .._utils.types import Array
from ..exceptions import InputError
from .containers import Levels
from .covariates import Coding
from .rows import Rows
from .table import Cells, RowMetadata, Table
from .validation import checked_table


class RowModel(Protocol):
    """A model that puts observations and an estimate on the scale of a Gaussian likelihood.

    It may remove the effects of covariates, or transform counts or ordered categories.
    """

    def deviations(self, piece: Rows, members: Index = ALL) -> Array:
        """Return the observations' deviations from their means, as a new array.

        ``piece`` is dense, and holds only the variables ``members``. Missing values stay NaN.
        """

    def covariance(self, estimate: Any, members: Index = ALL) -> Any:
        """Return the covariance of those deviations, given an estimate for the same variables."""


@dataclass(frozen=True, eq=False)
class Encoder(Storable):
    """What a fit remembers about its training data, in order to check and read new data."""

    #: The number of variables, including constant ones.
    d: int
    #: The names of the variables, if they had any.
    labels: list[Any] | None = None
    #: The levels of the variables with ordered categories, if there were any.
    levels: Levels | None = None
    #: How the covariates become a design matrix, if there were any.
    coding: Coding | None = None
    #: How the correlation method interprets the values.
    cells: Cells = field(default_factory=Cells)
    #: None if an observation's deviations are simply its values less the estimate's location.
    model: RowModel | None = None
    #: The positions of the variables that the model describes, if it leaves out constant ones.
    members: Array | None = None

    @classmethod
    def of(cls, table: Table, model: RowModel) -> "Encoder":
        """Return the encoder for the training data ``table``. It keeps the model only if needed."""
        needs_model = table.coding is not None or not table.cells.are_measurements
        return cls(
            d=table.with_all_variables.rows.d,
            labels=table.with_all_variables.labels,
            levels=table.with_all_variables.levels,
            coding=table.coding,
            cells=table.cells,
            model=model if needs_model else None,
        )

    def rows(self, X: Any, metadata: RowMetadata, allow_missing: bool, owner: str) -> Rows:
        """Check new data against the training data, and return their observations.

        ``owner`` is the estimator's name in messages.
        """
        if self.coding is None and metadata.covariates is not None:
            raise InputError(f"The fit had no {option('covariates')}, so it cannot take any here.")
        if self.coding is not None and metadata.covariates is None:
            names = format_labels(self.coding.names)
            raise InputError(f"The fit took out the covariates {names}: give them.")
        if metadata.depth is not None and not self.cells.takes_depth:
            raise InputError(f"{option('depth')} does not apply to the method of this fit.")

        table = checked_table(
            X,
            metadata,
            allow_missing=allow_missing,
            keep_sparse=True,
            coding=self.coding,
            inspect=lambda table: self._check_variables(table, owner),
        )
        rows = self.cells.read(self._recode_levels(table)).rows
        return rows if self.members is None else rows.select_variables(self.members)

    def _check_variables(self, table: Table, estimator_name: str) -> None:
        """Raise unless the new data have the fitted variables, in the fitted order."""
        if table.labels is not None and self.labels is not None and table.labels != self.labels:
            unshared = set(table.labels) ^ set(self.labels)
            problem = f"differ in {format_labels(unshared)}" if unshared else "are in another order"
            raise InputError(
                f"The feature names should match those that were passed during fit, but they "
                f"{problem}. Select the fitted columns in their order: "
                f"{format_labels(self.labels)}."
            )
        if table.rows.d != self.d:
            raise InputError(
                f"X has {table.rows.d} features, but {estimator_name} is expecting {self.d} "
                "features as input."
            )
        if not self.cells.takes_levels:
            table.refuse_levels()

    def _recode_levels(self, table: Table) -> Table:
        """Number the ordered categories of new data by their positions among the fitted levels.

        New data may lack some levels, and that must not change the numbers of the others.
        """
        if table.levels is None or self.levels is None or table.levels == self.levels:
            return table

        values = table.values.copy()
        first_code = label_or_position(0)  # R counts the levels from 1.
        for j, (new_levels, fitted_levels) in enumerate(
            zip(table.levels, self.levels, strict=True)
        ):
            if not new_levels or not fitted_levels:
                continue
            is_observed = ~np.isnan(values[:, j])
            new_codes = values[is_observed, j].astype(int) - first_code
            categories = pd.Index(new_levels, dtype=object)[new_codes]
            fitted_codes = pd.Index(fitted_levels, dtype=object).get_indexer(categories)
            is_unknown = fitted_codes < 0
            if is_unknown.any():
                raise InputError(
                    f"Column {label_or_position(j, table.labels)!r} has "
                    f"{categories[is_unknown][0]!r}, but its "
                    f"fitted levels are {format_labels(fitted_levels)}."
                )
            values[is_observed, j] = fitted_codes + first_code
        return replace(table, rows=replace(table.rows, values=values))
