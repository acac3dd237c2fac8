"""How messages refer to a row or a column: by its label, or else by its position."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

import numpy as np

# The number of the first row or column. Python counts from 0, and R from 1.
_first_position = ContextVar("first_position", default=0)


@contextmanager
def counting_from_one() -> Iterator[None]:
    """Make the messages that are built inside this context count positions from 1."""
    token = _first_position.set(1)
    try:
        yield
    finally:
        _first_position.reset(token)


def label_or_position(position: Any, labels: Sequence[Any] | None = None) -> Any:
    """Return the label at a position, or without labels the position as the user counts it."""
    if labels is None or not len(labels):
        return int(position) + _first_position.get()
    label = labels[position]
    return label.item() if isinstance(label, np.generic) else label
