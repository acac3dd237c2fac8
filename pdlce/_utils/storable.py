"""Storing small dataclasses as JSON text, which R can keep in its own objects.

Unlike a pickle, this text cannot run code when it is read.
"""

import base64
import json
from dataclasses import fields
from typing import Any

import numpy as np

from .._compat import MigratesFields, with_present_field_names

# Every subclass of Storable, by its name.
_CLASSES: dict[str, type] = {}


class Storable(MigratesFields):
    """The base of the dataclasses that can be stored as JSON.

    Stored fits refer to a subclass by its name, so that name must never change.
    """

    def __init_subclass__(cls) -> None:
        _CLASSES[cls.__name__] = cls


def _encode(value: Any) -> Any:
    """Convert a NumPy number, an array or a dataclass to types that JSON can hold."""
    if isinstance(value, np.generic):
        return value.item()
    if isinstance(value, np.ndarray):
        array = value.astype("<i8" if value.dtype.kind == "i" else "<f8")
        text = base64.b64encode(array.tobytes()).decode()
        return {"dtype": array.dtype.str, "shape": array.shape, "bytes": text}
    attributes = {field.name: getattr(value, field.name) for field in fields(value)}
    return {"class": type(value).__name__} | attributes


def _decode(item: dict[str, Any]) -> Any:
    """Rebuild the dataclass or the array that a JSON object stands for, if it is either."""
    if "class" in item:
        cls = _CLASSES[item.pop("class")]
        return cls(**with_present_field_names(cls, item))
    if "bytes" in item:
        return np.frombuffer(base64.b64decode(item["bytes"]), item["dtype"]).reshape(item["shape"])
    return item


def as_json(record: Storable) -> str:
    return json.dumps(record, default=_encode)


def from_json(text: str) -> Any:
    return json.loads(text, object_hook=_decode)
