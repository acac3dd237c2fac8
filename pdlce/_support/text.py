"""The layout of a printed summary."""

import textwrap
from collections.abc import Iterable

import pandas as pd

_WIDTH = 78


class Summary(str):
    """Text that shows as itself at a prompt."""

    def __repr__(self) -> str:
        return str(self)

    def as_text(self) -> str:
        return str(self)


def percent(share: float) -> str:
    """Never 100% unless it is."""
    return f"{share if share == 1 else min(share, 0.999):.1%}"


def heading(title: str, facts: Iterable[tuple[str, str]]) -> list[str]:
    """The title, over labelled facts in two columns."""
    half = _WIDTH // 2 - 1
    cells = [f"{label}: {text:>{half - len(label) - 2}}" for label, text in facts]
    rows = (len(cells) + 1) // 2
    lines = [title.center(_WIDTH).rstrip(), "=" * _WIDTH]
    return lines + ["  ".join(cells[row::rows]) for row in range(rows)]


def remark(text: str) -> list[str]:
    return ["-" * _WIDTH, *textwrap.wrap(text, _WIDTH, break_on_hyphens=False)]


def titled_table(title: str, table: pd.DataFrame, least_width: int = 12) -> list[str]:
    text = table.to_string(index=False, float_format="{:.4g}".format, col_space=least_width)
    return ["=" * _WIDTH, title, "-" * _WIDTH, text]


def closed(lines: list[str]) -> Summary:
    return Summary("\n".join([*lines, "=" * _WIDTH]))
