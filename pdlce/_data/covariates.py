"""Covariates, from numbers and categories to a matrix of numbers."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._utils.labels import format_labels
from .._utils.memory import require_memory
from .._utils.positions import shown
from .._utils.storable import Storable
from .._utils.types import Array
from ..exceptions import InputError
from .per_row import FILL_OR_LEAVE_OUT, warn_of_respellings


class Basis(NamedTuple):
    """Combinations of the covariates that have mean zero and are orthonormal under the weights."""

    centre: Array
    #: Of shape (q, rank). Covariates that repeat others add no axis.
    axes: Array

    @classmethod
    def of(cls, design: Array, weights: Array) -> "Basis":
        centre = np.average(design, axis=0, weights=weights)
        centred = (design - centre) * np.sqrt(weights)[:, None]
        lengths = np.linalg.norm(centred, axis=0)
        varies = lengths > 1e-13 * np.abs(centre) * weights.sum() ** 0.5
        inverse = np.divide(1, lengths, out=np.zeros_like(lengths), where=varies)
        _, sizes, directions = np.linalg.svd(centred * inverse, full_matrices=False)
        kept = sizes > 1e-7
        return cls(centre, inverse[:, None] * directions[kept].T / sizes[kept])

    def at(self, design: Array) -> Array:
        return (design - self.centre) @ self.axes


def _levels(column: pd.Series, name: str) -> list[Any] | None:
    """None for a column of numbers."""
    kind = pd.api.types.infer_dtype(column)
    if kind in ("integer", "floating", "mixed-integer-float", "decimal"):
        return None
    if kind.startswith(("date", "time", "period", "complex")):
        raise InputError(
            f"{name} holds {kind} values. Make them numbers for a trend, or text for batches."
        )
    warn_of_respellings(levels := list(column.drop_duplicates()), name)
    return levels


def _called(name: Any) -> str:
    return f"The covariate {shown(name) if isinstance(name, int) else name!r}"


@dataclass(frozen=True)
class Coding(Storable):
    """How a table of covariates becomes numbers. A category gets one column for each level."""

    names: list[Any]
    #: For each covariate, its levels, or None if it is a number.
    levels: list[list[Any] | None]

    @classmethod
    def of(cls, frame: pd.DataFrame) -> "Coding":
        if frame.columns.has_duplicates:
            repeated = frame.columns[frame.columns.duplicated()]
            raise InputError(f"covariates has duplicate column names: {format_labels(repeated)}.")
        levels = [_levels(column.dropna(), _called(name)) for name, column in frame.items()]
        for name, found in zip(frame.columns, levels, strict=True):
            if found is not None and len(found) >= len(frame) - 1 > 2:
                is_word = ~np.isfinite(pd.to_numeric(pd.Series(found), errors="coerce"))
                if 0 < is_word.mean() < 0.5:
                    word = found[is_word.argmax()]
                    raise InputError(f"{_called(name)} has {word!r} among its numbers. Correct it.")
                raise InputError(
                    f"{_called(name)} has {len(found):,} levels in {len(frame):,} rows, as an "
                    "identifier does. Such covariates use up the rows: leave it out."
                )
        return cls(list(frame.columns), levels)

    @property
    def owners(self) -> Array:
        """The covariate to which each column of the design belongs."""
        widths = [1 if levels is None else len(levels) for levels in self.levels]
        return np.repeat(np.arange(len(widths)), widths)

    def called(self, owner: int) -> str:
        return _called(self.names[owner])

    def _in_order(self, frame: pd.DataFrame) -> pd.DataFrame:
        if set(frame.columns) == set(self.names) and frame.columns.is_unique:
            return frame[self.names]
        numbering = list(range(len(self.names)))
        if frame.shape[1] != len(numbering) or numbering not in (self.names, list(frame.columns)):
            raise InputError(
                f"The fit has the covariates {format_labels(self.names)}; got "
                f"{format_labels(frame.columns)}."
            )
        return frame

    def design(self, frame: pd.DataFrame, row_labels: Any, unused: Array) -> Array:
        """Of shape (n, q). The rows ``unused`` may hold anything."""
        frame, parts, width = self._in_order(frame), [], len(self.owners)
        require_memory(
            32.0 * len(frame) * width, f"Coding {width} covariates", "Try groups instead."
        )
        for (_, column), name, levels in zip(frame.items(), self.names, self.levels, strict=True):
            if levels is None:
                numbers = pd.to_numeric(column, errors="coerce").to_numpy(float, na_value=np.nan)
                part, usable = numbers[:, None], np.isfinite(numbers)
            else:
                places = pd.Index(levels, dtype=object).get_indexer(column.astype(object))
                part, usable = places[:, None] == np.arange(len(levels)), places >= 0
            if not (usable := usable | unused).all():
                i = int(np.argmin(usable))
                wanted = "a finite number" if levels is None else "among the fitted categories"
                value, row = column.tolist()[i], shown(i, row_labels)
                problem = "is missing" if pd.isna(value) else f"is {value!r}, not {wanted},"
                raise InputError(f"{_called(name)} {problem} at row {row}. {FILL_OR_LEAVE_OUT}")
            parts.append(part)
        return np.hstack(parts, dtype=float)
