"""Printing to a terminal or a file, whatever its encoding."""

import sys
from typing import Any

from .spelling import render_for_command_line


def print_safely(text: str, stream: Any) -> None:
    """Print text, with escapes for any characters that the terminal cannot show."""
    encoding = getattr(stream, "encoding", None) or "utf-8"
    print(text.encode(encoding, "backslashreplace").decode(encoding), file=stream, flush=True)


def print_problem(severity: str, message: Any) -> None:
    """Print an "error" or a "warning" on a single line of the standard error stream."""
    one_line = " ".join(render_for_command_line(message).split())
    print_safely(f"pdlce: {severity}: {one_line}", sys.stderr)
