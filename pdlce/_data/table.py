"""The user's data after they were checked, with their labels. ``validation`` builds them."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar

import numpy as np

from .._messages import option
from .._utils.labels import format_labels
from .._utils.positions import label_or_position
from .._utils.storable import Storable
from .._utils.types import Array
from ..exceptions import InputError
from .containers import Levels, refuse_columns
from .covariates import Coding
from .rows import Rows


@dataclass(frozen=True)
class RowMetadata:
    """The user's arguments about the observations, exactly as given and not yet checked."""

    #: The public option ``rows``: "independent", "series" or "frequencies".
    kind: str = "independent"
    sample_weight: Any = None
    groups: Any = None
    covariates: Any = None
    depth: Any = None


@dataclass(frozen=True)
class Cells(Storable):
    """How a correlation method interprets the values of the data.

    This base class takes them as they are. The methods for counts, compositions and ordered
    categories have subclasses.
    """

    #: Whether the values measure the variables directly. If not, the variables are latent.
    are_measurements: ClassVar[bool] = True
    #: Whether the data may have ordered categories.
    takes_levels: ClassVar[bool] = False
    #: Whether the argument ``depth`` applies.
    takes_depth: ClassVar[bool] = False

    @classmethod
    def of(cls, table: "Table") -> "Cells":
        """Learn from the training data any settings that must also apply to new data."""
        return cls()

    @classmethod
    def from_old_pickle(cls, model: Any, depth_is_given: bool) -> "Cells":
        """Recover those settings from the model that version 0.3 stored."""
        return cls()

    def read(self, table: "Table") -> "Table":
        """Return the data as the method needs them, or raise for values that it cannot describe.

        Each observation is treated on its own, so this applies to new data as well.
        """
        return table

    def check_sample(self, table: "Table") -> None:
        """Raise or warn if the training data hold too little information for the method."""


@dataclass(frozen=True)
class Table:
    """A checked data set, together with what relates it to the user's input.

    The numbers are in ``rows``, a ``Rows``, which is all that the statistics need. The table adds
    the labels, the coding of categories and covariates, and a record of which observations and
    variables were set aside. So it is the table that names a variable in a message, and that maps
    an argument for the user's variables to those that are fitted.
    """

    #: The values in float64, with the checked metadata of each observation.
    rows: Rows
    #: The names of the variables, if they have any.
    labels: list[Any] | None
    #: The names of the observations, if they have any.
    row_labels: Any = None
    #: The levels of the variables with ordered categories, if there are any.
    levels: Levels | None = None
    #: The name of the data in messages.
    called: str = "X"
    #: How the covariates became a design matrix, if there are any.
    coding: Coding | None = None
    #: How the correlation method interprets the values.
    cells: Cells = field(default_factory=Cells)
    #: The user's own label for each observation's group, including observations that were dropped.
    group_labels: Array | None = None
    #: A mask of the user's observations that remain, if some were dropped for having no weight.
    kept: Array | None = None
    #: If constant variables were set aside, the table that still has them, and the positions in
    #: it of the variables that remain.
    source: "tuple[Table, Array] | None" = None
    #: The rows and the columns of any outlying values, and the ordinary values to replace them by.
    outliers: tuple[Array, Array, Array] | None = None
    #: Whether these are only some observations of the user's data, which were examined as a whole.
    is_training_set: bool = False

    @property
    def values(self) -> Any:
        """The n×d values, as an array or, for large sparse data, as a CSC matrix."""
        return self.rows.values

    @property
    def with_all_variables(self) -> "Table":
        """The table with all of the user's variables, which is what the user's options refer to."""
        return self if self.source is None else self.source[0]

    @property
    def positions(self) -> Array:
        """The position of each of this table's variables among all of the user's."""
        return np.arange(self.rows.d) if self.source is None else self.source[1]

    def select_variables(self, columns: Array) -> "Table":
        """Return the table of a subset of the variables, given as ascending positions."""
        if len(columns) == self.rows.d:
            return self
        labels = None
        if self.labels is not None:
            labels = [self.labels[j] for j in columns.tolist()]
        return replace(
            self,
            rows=self.rows.select_variables(columns),
            labels=labels,
            source=(self.with_all_variables, self.positions[columns]),
            outliers=None,
        )

    def restricted(self, argument: Any) -> Any:
        """Restrict a vector or a square matrix over all of the user's variables to this table's.

        A single number, or None, is returned as it is.
        """
        if self.source is None or argument is None or np.ndim(argument) == 0:
            return argument
        argument = argument[self.positions]
        return argument if argument.ndim == 1 else argument[:, self.positions]

    def name(self, column: int) -> Any:
        """Return a variable's label, or without labels its position in the user's data."""
        return label_or_position(self.positions[column], self.with_all_variables.labels)

    def row_name(self, row: int) -> Any:
        """Return an observation's label, or without labels its position in the user's data."""
        if self.kept is not None:
            # Unlabelled observations were then labelled by their positions from 0.
            positions = np.flatnonzero(self.kept)
            if np.array_equal(self.row_labels, positions):
                return label_or_position(positions[row])
        return label_or_position(row, self.row_labels)

    def names(self, columns: Array) -> str:
        """List the variables at these positions, for a message."""
        return format_labels(map(self.name, columns.tolist()))

    def winsorised(self) -> Rows:
        """Return the observations with each outlying value set to the most extreme ordinary one."""
        if self.outliers is None:
            return self.rows
        rows, columns, replacements = self.outliers
        values = self.values.copy()
        values[rows, columns] = replacements
        return replace(self.rows, values=values)

    def refuse(self, columns: Array, problem: str, advice: str = "") -> None:
        """Raise an error that names the variables in the mask ``columns``, if it marks any."""
        if columns.any():
            positions = self.positions[columns].tolist()
            refuse_columns(self.called, self.with_all_variables.labels, positions, problem, advice)

    def refuse_levels(self, advice: str = "Drop or convert them.") -> None:
        """Raise if any variable has ordered categories."""
        if self.levels is not None:
            has_levels = np.array([bool(levels) for levels in self.levels])
            self.refuse(has_levels, "ordered categories", advice)

    def refuse_missing_values(self) -> None:
        if self.rows.observed_mask is not None:
            advice = (
                f"Fill or drop them, or use {option('missing', 'em')} or "
                f"{option('missing', 'pairwise')}."
            )
            self.refuse(np.isnan(self.values).any(axis=0), "missing values (NaN)", advice)

    def refuse_values(self, is_bad: Callable[[Array], Array], problem: str, advice: str) -> None:
        """Raise an error that names the variables with any value for which ``is_bad`` is true.

        ``is_bad`` must be false for zero, because the zeros of sparse data are not tested.
        """
        if self.rows.is_sparse:
            bad_entries = np.flatnonzero(is_bad(self.values.data))
            bad_columns = np.searchsorted(self.values.indptr, bad_entries, "right") - 1
            has_bad_value = np.isin(np.arange(self.rows.d), bad_columns)
        else:
            has_bad_value = np.asarray(is_bad(self.values).any(axis=0))
        self.refuse(has_bad_value, problem, advice)

    def refuse_rows(self, rows: Array, problem: str, advice: str) -> None:
        """Raise an error that names the observations in the mask ``rows``, if it marks any."""
        if rows.any():
            names = format_labels(map(self.row_name, np.flatnonzero(rows).tolist()))
            noun = "rows" if rows.sum() > 1 else "row"
            raise InputError(f"{self.called} has {problem} in {noun} {names}. {advice}")
