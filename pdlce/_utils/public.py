"""Giving a public class the name of the module from which users import it."""

from typing import TypeVar

Class = TypeVar("Class", bound=type)


def public(cls: Class) -> Class:
    """Make pickles name the class as ``pdlce.Name``, so that moving its file cannot break them.

    Apply it above ``@dataclass``, which needs the real module to read the annotations.
    """
    cls.__module__ = "pdlce"
    return cls
