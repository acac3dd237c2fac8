"""From a file to a table of variables, with an account of what was set aside."""

import io
from argparse import Namespace
from collections import Counter
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pandas as pd

from .._sample.table import is_constant
from .._support.labels import listed
from .._support.types import Array
from ..datasets import load_srbct
from .cells import InputError, as_label, decimal_mark, is_text, number
from .grid import Grid, read_text, read_workbook
from .layout import find_layout

_DELIMITER_NAMES = {"tab": "\t", "\\t": "\t", "space": " ", "comma": ",", "semicolon": ";"}


@dataclass
class Reading:
    table: pd.DataFrame
    #: (name, reason) for each column that is not a variable.
    set_aside: list[tuple[str, str]] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


def _numbered(count: int) -> list[str]:
    return [f"V{j + 1}" for j in range(count)]


def _distinct(names: list[str], notes: list[str]) -> list[str]:
    names = [name or f"V{j + 1}" for j, name in enumerate(names)]
    repeated = [name for name, count in Counter(names).items() if count > 1]
    if repeated:
        notes.append(f"Repeated names got a suffix (.2, .3, …): {listed(repeated, 4)}")
    taken, copies, distinct = set(names), Counter[str](), []
    for name in names:
        copies[name] += 1
        label = name
        while copies[name] > 1 and (label := f"{name}.{copies[name]}") in taken:
            copies[name] += 1
        taken.add(label)
        distinct.append(label)
    return distinct


def _excluded(names: list[str], reading: Reading, options: Namespace) -> Array:
    """Which of ``names`` to keep. Those that --exclude names are recorded."""
    reading.set_aside += [(name, "--exclude") for name in names if name in options.exclude]
    return np.array([name not in options.exclude for name in names], dtype=bool)


def _from_grid(grid: Grid, options: Namespace) -> Reading:
    header = {"auto": None, "yes": True, "no": False}[options.header]
    rows = grid.rows[: max(0, len(grid.rows) - options.skip_footer)]
    layout = find_layout(rows, header, options.label_columns)
    reading, n_labels = (
        Reading(pd.DataFrame(), [], grid.notes + layout.notes),
        len(layout.label_reasons),
    )
    for j, reason in enumerate(layout.label_reasons):
        name = (layout.header[j] if layout.header else "") or f"column {layout.positions[j]}"
        reading.set_aside.append((name, f"label: {reason}"))
    if layout.header is None:
        reading.notes.append("The first row holds data, so there is no header.")

    body, by_row = layout.body, options.variables == "rows"
    columns = (
        layout.header[n_labels:] if layout.header else _numbered(len(body[0].cells) - n_labels)
    )
    row_names = [as_label(row.cells[0]) for row in body] if n_labels else _numbered(len(body))
    if by_row:
        row_names = _distinct(row_names, reading.notes)
        keep_rows = _excluded(row_names, reading, options)
        body = [row for row, keep in zip(body, keep_rows, strict=True) if keep]
        row_names = [name for name in row_names if name not in options.exclude]
    else:
        columns = _distinct(columns, reading.notes)
    kept = np.flatnonzero(_excluded(columns, reading, options)).tolist()

    cells = [[row.cells[n_labels + j] for j in kept] for row in body]
    decimal = {"point": ".", "comma": ",", ".": ".", ",": ","}.get(options.decimal)
    decimal = decimal or decimal_mark((cell for row in cells for cell in row), grid.delimiter)
    values = np.empty((len(body), len(kept)))
    for i, row in enumerate(cells):
        numbers = [number(cell, decimal) for cell in row]
        holes = options.missing != "pairwise"
        for j, value in enumerate(numbers):
            if value is None or (holes and value != value):
                place = (
                    f"Line {body[i].line}, column {layout.positions[n_labels + kept[j]]} "
                    f"({columns[kept[j]]!r}): {row[j]!r}"
                )
                raise InputError(f"{place} {_diagnosis(cells, i, j, value is None)}")
        values[i] = numbers
    if by_row:
        reading.table = pd.DataFrame(values.T, [columns[j] for j in kept], row_names)
    else:
        lines = [f"{i + 1} (line {row.line})" for i, row in enumerate(body)]
        reading.table = pd.DataFrame(values, lines, [columns[j] for j in kept])
    return reading


def _diagnosis(cells: list[list[str | float]], i: int, j: int, is_bad: bool) -> str:
    if not is_bad:
        return "is a missing value. Pass --missing pairwise, or fill it in."
    if not is_text(cells[i][j]):
        return "has another decimal mark than the rest. Correct it, or pass --decimal."
    if sum(is_text(row[j]) for row in cells) > len(cells) / 2:
        return "is not a number, nor is most of that column. Set it aside with --exclude."
    if len(cells[i]) > 1 and all(map(is_text, cells[i])):
        return "is in a row of text. Remove it, or pass --skip-rows or --skip-footer."
    return "is not a number. Correct it, or set the column aside with --exclude."


def _from_array(values: Array, names: list[str] | None, options: Namespace) -> Reading:
    if values.ndim != 2 or values.dtype.kind not in "biuf":
        raise InputError(f"The array must be 2-D and numeric; got {values.shape} {values.dtype}.")
    reading, n_labels = Reading(pd.DataFrame()), options.label_columns or 0
    reading.set_aside += [(f"column {j + 1}", "label: --label-columns") for j in range(n_labels)]
    values = values[:, n_labels:].T if options.variables == "rows" else values[:, n_labels:]
    names = (
        names[n_labels:] if names and options.variables != "rows" else _numbered(values.shape[1])
    )
    table = pd.DataFrame(values.astype(float), range(1, len(values) + 1), names)
    reading.table = table.loc[:, _excluded(names, reading, options)]
    return reading


def _from_file(path: Path, options: Namespace) -> Reading:
    data = path.read_bytes()
    if data.startswith(b"\x93NUMPY"):
        return _from_array(np.load(io.BytesIO(data), allow_pickle=False), None, options)
    if data.startswith(b"PK\x03\x04"):
        return _from_grid(read_workbook(data, options.sheet, options.skip_rows), options)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError("The file is an old or encrypted Excel workbook. Save it as xlsx or CSV.")
    delimiter = _DELIMITER_NAMES.get(options.delimiter, options.delimiter)
    if delimiter is not None and len(delimiter) != 1:
        raise InputError("--delimiter takes one character, or tab, space, comma or semicolon.")
    return _from_grid(read_text(data, options.encoding, delimiter, options.skip_rows), options)


def read(options: Namespace) -> Reading:
    if options.example:
        genes = load_srbct("all" if options.example == "srbct-all" else "paper")
        reading = _from_array(genes.data, genes.feature_names, options)
    else:
        reading = _from_file(options.file, options)
    if unknown := set(options.exclude) - {name for name, _ in reading.set_aside}:
        raise InputError(
            f"--exclude names {listed(sorted(unknown))}, which the file does not have."
        )

    table = reading.table
    constant = table.columns[is_constant(table.to_numpy())] if len(table) > 1 else []
    if len(constant) and not options.drop_constant:
        raise InputError(
            f"Constant or empty: {listed(constant)}. Pass --drop-constant to set them aside."
        )
    reading.set_aside += [(name, "constant") for name in constant]
    reading.table = table.drop(columns=constant)
    if not reading.table.shape[1]:
        raise InputError("No variable is left.")
    return reading
