"""Commands that are printed for the user to run."""

import shlex
import subprocess
import sys


def command_line(*words: str) -> str:
    """Join words into one command, quoted for the shell of this platform."""
    return subprocess.list2cmdline(words) if sys.platform == "win32" else shlex.join(words)
