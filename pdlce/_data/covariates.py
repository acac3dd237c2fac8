"""Turning numeric and categorical covariates into a design matrix, and finding a basis for it.

The design matrix has shape (n, q): one column for each numeric covariate, and one indicator column
for each level of a categorical one.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._utils.labels import format_labels
from .._utils.memory import require_memory
from .._utils.positions import label_or_position
from .._utils.storable import Storable
from .._utils.types import Array
from ..exceptions import InputError
from .per_row import MISSING_METADATA_ADVICE, warn_of_similar_labels

# A column of the design is constant if its standard deviation is below this fraction of its mean.
_CONSTANT_TOLERANCE = 1e-13
# With columns of unit length, a smaller singular value than this means that they are collinear.
_RANK_TOLERANCE = 1e-7


class Basis(NamedTuple):
    """Linear combinations of the design's columns that are centred and orthonormal.

    Both properties hold under the weights of the observations.
    """

    #: The weighted mean of each column of the design, of shape (q,).
    centre: Array
    #: The coefficients of the combinations, of shape (q, rank). Collinear columns add no axis.
    axes: Array

    @classmethod
    def from_design(cls, design: Array, weights: Array) -> "Basis":
        """Find the basis by a singular value decomposition of the standardised design."""
        centre = np.average(design, axis=0, weights=weights)
        centred = (design - centre) * np.sqrt(weights)[:, None]
        lengths = np.linalg.norm(centred, axis=0)
        varies = lengths > _CONSTANT_TOLERANCE * np.abs(centre) * weights.sum() ** 0.5
        inverse_lengths = np.divide(1, lengths, out=np.zeros_like(lengths), where=varies)

        _, singular_values, Vt = np.linalg.svd(centred * inverse_lengths, full_matrices=False)
        keep = singular_values > _RANK_TOLERANCE
        return cls(centre, inverse_lengths[:, None] * Vt[keep].T / singular_values[keep])

    def at(self, design: Array) -> Array:
        """Return the coordinates of a design's rows in this basis, of shape (n, rank)."""
        return (design - self.centre) @ self.axes


def _describe_covariate(name: Any) -> str:
    """Return the words with which a message begins, such as "The covariate 'age'"."""
    label = label_or_position(name) if isinstance(name, int) else name
    return f"The covariate {label!r}"


def _find_levels(column: pd.Series, description: str) -> list[Any] | None:
    """Return a covariate's levels in order of appearance, or None if it is numeric."""
    inferred_type = pd.api.types.infer_dtype(column)
    if inferred_type in ("integer", "floating", "mixed-integer-float", "decimal"):
        return None
    if inferred_type.startswith(("date", "time", "period", "complex")):
        raise InputError(
            f"{description} holds {inferred_type} values. Make them numbers for a trend, or text "
            "for batches."
        )
    levels = list(column.drop_duplicates())
    warn_of_similar_labels(levels, description)
    return levels


def _refuse_identifier(name: Any, levels: list[Any], n: int) -> None:
    """Raise if nearly every one of the ``n`` observations has a level of its own."""
    if n <= 3 or len(levels) < n - 1:
        return
    # If most levels are numbers, the covariate is a numeric one with a typing error.
    is_word = ~np.isfinite(pd.to_numeric(pd.Series(levels), errors="coerce"))
    if 0 < is_word.mean() < 0.5:
        word = levels[is_word.argmax()]
        raise InputError(f"{_describe_covariate(name)} has {word!r} among its numbers. Correct it.")
    raise InputError(
        f"{_describe_covariate(name)} has {len(levels):,} levels in {n:,} observations, as an "
        "identifier does. Such a covariate uses up the degrees of freedom: leave it out."
    )


@dataclass(frozen=True)
class Coding(Storable):
    """The rule, learnt from the training data, that turns covariates into a design matrix."""

    #: The name of each covariate, or its position if it has none.
    names: list[Any]
    #: For each covariate, its levels, or None if it is numeric.
    levels: list[list[Any] | None]

    @classmethod
    def from_frame(cls, frame: pd.DataFrame) -> "Coding":
        """Learn the names and the levels of the covariates in the columns of ``frame``."""
        if frame.columns.has_duplicates:
            repeated = frame.columns[frame.columns.duplicated()]
            raise InputError(f"covariates has duplicate column names: {format_labels(repeated)}.")
        levels = [
            _find_levels(column.dropna(), _describe_covariate(name))
            for name, column in frame.items()
        ]
        for name, covariate_levels in zip(frame.columns, levels, strict=True):
            if covariate_levels is not None:
                _refuse_identifier(name, covariate_levels, len(frame))
        return cls(list(frame.columns), levels)

    @property
    def covariate_of_column(self) -> Array:
        """For each column of the design, the position of the covariate that it comes from."""
        widths = [1 if levels is None else len(levels) for levels in self.levels]
        return np.repeat(np.arange(len(widths)), widths)

    def called(self, position: int) -> str:
        """Return the words by which a message refers to the covariate at ``position``."""
        return _describe_covariate(self.names[position])

    def _in_fitted_order(self, frame: pd.DataFrame) -> pd.DataFrame:
        """Match the columns to the fitted covariates by name, or by position if a side has none."""
        if set(frame.columns) == set(self.names) and frame.columns.is_unique:
            return frame[self.names]
        default_names = list(range(len(self.names)))
        one_is_unnamed = default_names in (self.names, list(frame.columns))
        if frame.shape[1] != len(self.names) or not one_is_unnamed:
            raise InputError(
                f"The fit has the covariates {format_labels(self.names)}; got "
                f"{format_labels(frame.columns)}."
            )
        return frame

    def design_matrix(self, frame: pd.DataFrame, row_labels: Any, is_left_out: Array) -> Array:
        """Return the design matrix, of shape (n, q), for the covariates in ``frame``.

        A missing or unknown value is an error, except in the rows that ``is_left_out`` marks.
        """
        frame = self._in_fitted_order(frame)
        q = len(self.covariate_of_column)
        require_memory(32.0 * len(frame) * q, f"Coding {q} covariates", "Try groups instead.")

        blocks = []
        for (_, column), name, levels in zip(frame.items(), self.names, self.levels, strict=True):
            if levels is None:
                numbers = pd.to_numeric(column, errors="coerce").to_numpy(float, na_value=np.nan)
                blocks.append(numbers[:, None])
                is_valid = np.isfinite(numbers)
                expected = "a finite number"
            else:
                codes = pd.Index(levels, dtype=object).get_indexer(column.astype(object))
                blocks.append(codes[:, None] == np.arange(len(levels)))
                is_valid = codes >= 0
                expected = "among the fitted categories"

            is_valid = is_valid | is_left_out
            if not is_valid.all():
                i = int(np.argmin(is_valid))
                value = column.tolist()[i]
                problem = "is missing" if pd.isna(value) else f"is {value!r}, not {expected},"
                raise InputError(
                    f"{_describe_covariate(name)} {problem} at row "
                    f"{label_or_position(i, row_labels)}. "
                    f"{MISSING_METADATA_ADVICE}"
                )
        return np.hstack(blocks, dtype=float)
