"""Values as bytes, the one type that crosses intact whatever the versions of R's bridges.

``rpackage/R/codec.R`` is the other half. A value is a tag, its dimensions, and its elements in
column order, all little-endian. Scalars have no dimensions, and a missing string has length −1.
A labelled value is a list of three: the value, its row names and its column names.
"""

import io
import numbers
import struct
import warnings
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import scipy.sparse

_NULL, _DOUBLE, _LOGICAL, _STRING, _LIST, _NAMED_LIST, _LABELLED = range(7)
_EXACT_INTEGERS = 2**53


class Labelled(NamedTuple):
    """A named vector (its names are ``rows``), a matrix with names, or a data frame's columns."""

    values: Any
    rows: Any
    columns: Any


class PlainList(list[Any]):
    """An R list without names, which goes back as one and not as a vector."""


class NamedList(dict[str, Any]):
    """An R list whose names are not all distinct keys.

    An empty name gives way to its position from 1, and repeats become "a.1", "a.2" and so on.
    """

    def __init__(self, names: Sequence[str | None] = (), values: Sequence[Any] = ()) -> None:
        self.names: dict[str, str | None] = {}
        for position, (name, value) in enumerate(zip(names, values, strict=True), 1):
            key, count = name or str(position), 0
            while key in self or (key != name and key in names):
                key = f"{name or position}.{(count := count + 1)}"
            self[key], self.names[key] = value, name


def names_of(mapping: Mapping[Any, Any]) -> list[str | None]:
    """The names that R has for the keys."""
    own = mapping.names if isinstance(mapping, NamedList) else {}
    return [own.get(key, str(key)) for key in mapping]


def _integers(*values: int) -> bytes:
    return struct.pack(f"<{len(values)}i", *values)


def _list(items: Sequence[Any], tag: int = _LIST) -> bytes:
    return _integers(tag, 1, len(items)) + b"".join(map(encode, items))


def _header(tag: int, array: np.ndarray) -> bytes:
    return _integers(tag, array.ndim, *array.shape)


def _is_missing(cell: Any) -> bool:
    return pd.api.types.is_scalar(cell) and pd.isna(cell)


def _strings(array: np.ndarray) -> bytes:
    cells = array.ravel(order="F")
    texts = [c if isinstance(c, bytes) else str(c).encode(errors="surrogateescape") for c in cells]
    sizes = [-1 if _is_missing(cell) else len(t) for cell, t in zip(cells, texts, strict=True)]
    kept = (text for text, size in zip(texts, sizes, strict=True) if size > 0)
    return _header(_STRING, array) + _integers(*sizes) + b"".join(kept)


def _numbers(array: np.ndarray) -> bytes:
    if array.dtype.kind == "c":
        raise TypeError("Complex numbers cannot be sent to R.")
    if array.dtype.kind in "iu" and ((array > _EXACT_INTEGERS) | (array < -_EXACT_INTEGERS)).any():
        warnings.warn("Integers beyond 2^53 are rounded on their way to R.", stacklevel=2)
    tag = _LOGICAL if array.dtype == bool else _DOUBLE
    return _header(tag, array) + array.astype("<f8").tobytes(order="F")


def _objects(array: np.ndarray) -> bytes:
    """As the one type that the cells share, or else as a list."""
    holes = np.array([_is_missing(cell) for cell in array.flat], bool).reshape(array.shape)
    cells = array[~holes].tolist()
    if cells and all(isinstance(cell, numbers.Complex | np.bool_) for cell in cells):
        known = np.array(np.where(holes, np.nan, array).tolist())
        return _numbers(known)
    if not any(isinstance(cell, numbers.Number) or _is_container(cell) for cell in cells):
        return _strings(array)
    return _list(list(array))


def _is_container(value: Any) -> bool:
    return isinstance(value, Mapping | list | tuple | np.ndarray | pd.DataFrame | pd.Series)


def _sequence(items: Sequence[Any]) -> bytes:
    """Rows of one length make a matrix, and anything uneven a list."""
    nested = any(isinstance(item, Mapping | pd.DataFrame | PlainList) for item in items)
    if nested or isinstance(items, PlainList):
        return _list(items)
    try:
        array = np.asarray(items)
    except ValueError:
        return _list(items)
    # NumPy would turn numbers beside text into text.
    return encode(np.array(items, dtype=object) if array.dtype.kind in "SU" else array)


def _frame(frame: pd.DataFrame) -> Labelled:
    names = [str(name) for name in frame.columns]
    columns = NamedList(names, [column.to_numpy() for _, column in frame.items()])
    named = frame.index.is_unique and frame.index.inferred_type == "string"
    return Labelled(columns, frame.index.to_numpy() if named else None, None)


def encode(value: Any) -> bytes:
    if value is None:
        return _integers(_NULL, 0)
    if isinstance(value, pd.DataFrame):
        value = _frame(value)
    if isinstance(value, Labelled):
        return _list(value, _LABELLED)
    if isinstance(value, Mapping):
        parts = [np.array(names_of(value), dtype=object), *value.values()]
        return _integers(_NAMED_LIST, 1, len(value)) + b"".join(map(encode, parts))
    if isinstance(value, list | tuple):
        return _sequence(value)
    array = value.toarray() if scipy.sparse.issparse(value) else np.asarray(value)
    if array.dtype.kind == "O":
        return _objects(array) if array.ndim or not isinstance(value, int) else encode(float(value))
    return _strings(array) if array.dtype.kind in "SUTM" else _numbers(array)


def _read(stream: io.BytesIO) -> Any:
    def integers(count: int) -> tuple[int, ...]:
        return struct.unpack(f"<{count}i", stream.read(4 * count))

    tag, rank = integers(2)
    shape = integers(rank)
    count = int(np.prod(shape, dtype=np.int64))
    if tag == _NULL:
        return None
    if tag in (_LIST, _LABELLED):
        items = [_read(stream) for _ in range(count)]
        return PlainList(items) if tag == _LIST else Labelled(*items)
    if tag == _NAMED_LIST:
        names = np.atleast_1d(_read(stream)).tolist()
        items = [_read(stream) for _ in names]
        distinct = all(names) and len(set(names)) == len(names)
        return dict(zip(names, items, strict=True)) if distinct else NamedList(names, items)
    if tag == _STRING:
        texts = [None if size < 0 else stream.read(size) for size in integers(count)]
        array = np.array(
            [text if text is None else text.decode(errors="surrogateescape") for text in texts],
            dtype=object,
        )
    else:
        array = np.frombuffer(stream.read(8 * count), "<f8").astype(
            bool if tag == _LOGICAL else float
        )
    return array.reshape(shape, order="F") if shape else array.item()


def decode(data: bytes) -> Any:
    return _read(io.BytesIO(data))
