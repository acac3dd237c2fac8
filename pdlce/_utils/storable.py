"""Small records of numbers as text, which R can keep. Reading one runs no code."""

import base64
import json
from dataclasses import fields
from typing import Any

import numpy as np

from .._compat import MigratesFields, with_present_field_names

_CLASSES: dict[str, type] = {}


class Storable(MigratesFields):
    """A dataclass that stored fits hold. They name its class, so that name must stay."""

    def __init_subclass__(cls) -> None:
        _CLASSES[cls.__name__] = cls


def _plain(value: Any) -> Any:
    if isinstance(value, np.generic):
        return value.item()
    if isinstance(value, np.ndarray):
        array = value.astype("<i8" if value.dtype.kind == "i" else "<f8")
        text = base64.b64encode(array.tobytes()).decode()
        return {"dtype": array.dtype.str, "shape": array.shape, "bytes": text}
    return {"class": type(value).__name__} | {f.name: getattr(value, f.name) for f in fields(value)}


def _rebuilt(item: dict[str, Any]) -> Any:
    if "class" in item:
        cls = _CLASSES[item.pop("class")]
        return cls(**with_present_field_names(cls, item))
    if "bytes" in item:
        return np.frombuffer(base64.b64decode(item["bytes"]), item["dtype"]).reshape(item["shape"])
    return item


def as_json(record: Storable) -> str:
    return json.dumps(record, default=_plain)


def from_json(text: str) -> Any:
    return json.loads(text, object_hook=_rebuilt)
