"""Positions as messages show them: from 0, or for R from 1."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

import numpy as np

_first = ContextVar("first_position", default=0)


@contextmanager
def counting_from_one() -> Iterator[None]:
    token = _first.set(1)
    try:
        yield
    finally:
        _first.reset(token)


def shown(position: Any, labels: Sequence[Any] | None = None) -> Any:
    """The label at a position, or where there are none its number."""
    if labels is None or not len(labels):
        return int(position) + _first.get()
    label = labels[position]
    return label.item() if isinstance(label, np.generic) else label
