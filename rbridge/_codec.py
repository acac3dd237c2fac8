"""Values as bytes, the one type that crosses intact whatever the versions of R's bridges.

``rpackage/R/codec.R`` is the other half. A value is a tag, its dimensions, and its elements in
column order, all little-endian. Scalars have no dimensions.
"""

import io
import struct
from typing import Any

import numpy as np
import pandas as pd
import scipy.sparse

_NULL, _DOUBLE, _LOGICAL, _STRING, _LIST, _NAMED_LIST = range(6)


def _integers(*values: int) -> bytes:
    return struct.pack(f"<{len(values)}i", *values)


def encode(value: Any) -> bytes:
    if value is None:
        return _integers(_NULL, 0)
    if scipy.sparse.issparse(value):
        upper = scipy.sparse.triu(value, format="coo")
        value = {"i": upper.row + 1, "j": upper.col + 1, "x": upper.data, "d": value.shape[0]}
    if isinstance(value, pd.DataFrame):
        value = {name: column.to_numpy() for name, column in value.items()}
    if isinstance(value, dict):
        parts = [list(value), *value.values()]
        return _integers(_NAMED_LIST, 1, len(value)) + b"".join(map(encode, parts))
    array = np.asarray(value)
    shape = _integers(array.ndim, *array.shape)
    if array.dtype.kind in "OU":
        texts = [str(item).encode() for item in array.ravel()]
        return _integers(_STRING) + shape + _integers(*map(len, texts)) + b"".join(texts)
    tag = _LOGICAL if array.dtype == bool else _DOUBLE
    return _integers(tag) + shape + array.astype("<f8").tobytes(order="F")


def _read(stream: io.BytesIO) -> Any:
    def integers(count: int) -> tuple[int, ...]:
        return struct.unpack(f"<{count}i", stream.read(4 * count))

    tag, rank = integers(2)
    shape = integers(rank)
    count = int(np.prod(shape, dtype=np.int64))
    if tag == _NULL:
        return None
    if tag == _LIST:
        return [_read(stream) for _ in range(count)]
    if tag == _NAMED_LIST:
        names = np.atleast_1d(_read(stream)).tolist()
        return {name: _read(stream) for name in names}
    if tag == _STRING:
        array = np.array([stream.read(size).decode() for size in integers(count)], dtype=object)
    else:
        array = np.frombuffer(stream.read(8 * count), "<f8").astype(
            bool if tag == _LOGICAL else float
        )
    return array.reshape(shape, order="F") if shape else array.item()


def decode(data: bytes) -> Any:
    return _read(io.BytesIO(data))
