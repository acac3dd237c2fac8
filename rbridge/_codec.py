"""Encode values as bytes for R, and decode the bytes that R sends.

Bytes are the one type that reticulate and rpy2 carry intact in all their versions.
``rpackage/R/codec.R`` is the other half of this module.

A value starts with a header of 32-bit integers: a tag for its type, its number of dimensions, and
those dimensions. A scalar has none. The elements follow in column-major order, and everything is
little-endian.

- Numbers and logicals are doubles.
- Strings are all their lengths in bytes, and then their UTF-8 text. A missing one has length −1.
- A list is its items, each encoded as a value. A named list has the array of its names first.
- A labelled value is a list of three: the value, its row names and its column names.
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

# The tags, which must match those in codec.R.
_NULL = 0
_DOUBLE = 1
_LOGICAL = 2
_STRING = 3
_LIST = 4
_NAMED_LIST = 5
_LABELLED = 6

# A double holds every integer up to this one exactly.
_MAX_EXACT_INTEGER = 2**53


class Labelled(NamedTuple):
    """An R value with names: a named vector, a matrix with dimnames, or a data frame."""

    #: An array, or for a data frame a dict of its columns.
    values: Any
    #: The row names, or the names of a vector. None if there are none.
    rows: Any
    #: The column names, or None.
    columns: Any


class PlainList(list[Any]):
    """An R list without names. It goes back to R as a list, and not as a vector."""


class NamedList(dict[str, Any]):
    """An R list whose names cannot all be keys, because some are empty or repeated.

    An item with an empty name has its position, from 1, as its key. Repeats of the name "a" have
    the keys "a.1", "a.2" and so on.
    """

    def __init__(self, names: Sequence[str | None] = (), values: Sequence[Any] = ()) -> None:
        #: R's name for each key.
        self.names: dict[str, str | None] = {}
        for position, (name, value) in enumerate(zip(names, values, strict=True), 1):
            stem = name or str(position)
            key = stem
            suffix = 0
            # A made-up key must not take the name of a later item either.
            while key in self or (key != name and key in names):
                suffix += 1
                key = f"{stem}.{suffix}"
            self[key] = value
            self.names[key] = name


def names_of(mapping: Mapping[Any, Any]) -> list[str | None]:
    """Return the names that the items of a mapping have in R."""
    r_names = mapping.names if isinstance(mapping, NamedList) else {}
    return [r_names.get(key, str(key)) for key in mapping]


# Encoding


def encode(value: Any) -> bytes:
    """Return a value as the bytes that R's ``decode()`` reads."""
    if value is None:
        return _pack_integers(_NULL, 0)
    if isinstance(value, pd.DataFrame):
        value = _frame_as_labelled(value)
    if isinstance(value, Labelled):
        return _encode_list(value, _LABELLED)
    if isinstance(value, Mapping):
        parts = [np.array(names_of(value), dtype=object), *value.values()]
        return _pack_integers(_NAMED_LIST, 1, len(value)) + b"".join(map(encode, parts))
    if isinstance(value, list | tuple):
        return _encode_sequence(value)

    array = value.toarray() if scipy.sparse.issparse(value) else np.asarray(value)
    if array.dtype == object:
        if isinstance(value, int):  # It is too large for NumPy's integers.
            return encode(float(value))
        return _encode_objects(array)
    if array.dtype.kind in "SUTM":  # Bytes, the two types of text, and dates.
        return _encode_strings(array)
    return _encode_numbers(array)


def _pack_integers(*values: int) -> bytes:
    return struct.pack(f"<{len(values)}i", *values)


def _array_header(tag: int, array: np.ndarray) -> bytes:
    return _pack_integers(tag, array.ndim, *array.shape)


def _encode_list(items: Sequence[Any], tag: int = _LIST) -> bytes:
    return _pack_integers(tag, 1, len(items)) + b"".join(map(encode, items))


def _encode_strings(array: np.ndarray) -> bytes:
    lengths = []
    texts = []
    for element in array.ravel(order="F"):
        if _is_missing(element):
            lengths.append(-1)
            continue
        if not isinstance(element, bytes):
            element = str(element).encode(errors="surrogateescape")
        lengths.append(len(element))
        texts.append(element)
    return _array_header(_STRING, array) + _pack_integers(*lengths) + b"".join(texts)


def _encode_numbers(array: np.ndarray) -> bytes:
    if array.dtype.kind == "c":
        raise TypeError("Complex numbers cannot be sent to R.")
    is_integer = array.dtype.kind in "iu"
    if is_integer and ((array > _MAX_EXACT_INTEGER) | (array < -_MAX_EXACT_INTEGER)).any():
        warnings.warn("Integers beyond 2^53 are rounded on their way to R.", stacklevel=2)
    tag = _LOGICAL if array.dtype == bool else _DOUBLE
    return _array_header(tag, array) + array.astype("<f8").tobytes(order="F")


def _encode_objects(array: np.ndarray) -> bytes:
    """Encode an array of objects as numbers or as strings if all are so, and else as a list."""
    missing = np.array([_is_missing(element) for element in array.flat], bool).reshape(array.shape)
    present = array[~missing].tolist()
    if present and all(isinstance(element, numbers.Complex | np.bool_) for element in present):
        return _encode_numbers(np.array(np.where(missing, np.nan, array).tolist()))
    if any(isinstance(element, numbers.Number) or _is_container(element) for element in present):
        return _encode_list(list(array))
    return _encode_strings(array)


def _encode_sequence(items: Sequence[Any]) -> bytes:
    """Encode a list or a tuple as a vector or a matrix if it is regular, and else as a list."""
    holds_r_lists = any(isinstance(item, Mapping | pd.DataFrame | PlainList) for item in items)
    if holds_r_lists or isinstance(items, PlainList):
        return _encode_list(items)
    try:
        array = np.asarray(items)
    except ValueError:  # The items differ in length.
        return _encode_list(items)
    if array.dtype.kind in "SU":
        # NumPy has turned any numbers among the text into text, so go back to the items.
        array = np.array(items, dtype=object)
    return encode(array)


def _frame_as_labelled(frame: pd.DataFrame) -> Labelled:
    names = [str(name) for name in frame.columns]
    columns = NamedList(names, [column.to_numpy() for _, column in frame.items()])
    has_row_names = frame.index.is_unique and frame.index.inferred_type == "string"
    return Labelled(columns, rows=frame.index.to_numpy() if has_row_names else None, columns=None)


def _is_missing(element: Any) -> bool:
    return pd.api.types.is_scalar(element) and pd.isna(element)


def _is_container(value: Any) -> bool:
    return isinstance(value, Mapping | list | tuple | np.ndarray | pd.DataFrame | pd.Series)


# Decoding


def decode(data: bytes) -> Any:
    """Return the value that R's ``encode()`` wrote."""
    return _read_value(io.BytesIO(data))


def _read_value(stream: io.BytesIO) -> Any:
    tag, n_dimensions = _read_integers(stream, 2)
    shape = _read_integers(stream, n_dimensions)
    size = int(np.prod(shape, dtype=np.int64))

    if tag == _NULL:
        return None
    if tag == _LIST:
        return PlainList([_read_value(stream) for _ in range(size)])
    if tag == _LABELLED:
        return Labelled(*[_read_value(stream) for _ in range(size)])
    if tag == _NAMED_LIST:
        return _read_named_list(stream)

    if tag == _STRING:
        array = _read_strings(stream, size)
    else:
        dtype = bool if tag == _LOGICAL else float
        array = np.frombuffer(stream.read(8 * size), "<f8").astype(dtype)
    return array.reshape(shape, order="F") if shape else array.item()


def _read_integers(stream: io.BytesIO, count: int) -> tuple[int, ...]:
    return struct.unpack(f"<{count}i", stream.read(4 * count))


def _read_named_list(stream: io.BytesIO) -> dict[str, Any]:
    names = np.atleast_1d(_read_value(stream)).tolist()
    items = [_read_value(stream) for _ in names]
    if all(names) and len(set(names)) == len(names):
        return dict(zip(names, items, strict=True))
    return NamedList(names, items)


def _read_strings(stream: io.BytesIO, count: int) -> np.ndarray:
    texts = [
        None if length < 0 else stream.read(length).decode(errors="surrogateescape")
        for length in _read_integers(stream, count)
    ]
    return np.array(texts, dtype=object)
