"""Commands that are printed for the user to run."""

import shlex
import subprocess
import sys


def command_line(*words: str) -> str:
    """Quoted for the platform's shell."""
    return subprocess.list2cmdline(words) if sys.platform == "win32" else shlex.join(words)
