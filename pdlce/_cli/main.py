"""The command's entry point, which runs a subcommand and turns a failure into a one-line error."""

import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from .options import parse_command_line
from .printing import print_problem

# By the shell's convention, a process that a signal stops exits with this plus the signal's number.
_SIGNAL_EXIT_OFFSET = 128


@contextmanager
def _sigterm_as_interrupt() -> Iterator[None]:
    """Turn SIGTERM into KeyboardInterrupt, so that a scheduler's stop cleans up as Ctrl-C does."""
    if threading.current_thread() is not threading.main_thread():
        yield  # Only the main thread can handle signals.
        return

    def interrupt(signal_number: int, frame: Any) -> None:
        raise KeyboardInterrupt(signal_number)

    previous_handler = signal.signal(signal.SIGTERM, interrupt)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, previous_handler or signal.SIG_DFL)


def main(arguments: list[str] | None = None) -> int:
    """Run the command with these arguments, by default the process's, and return its exit code."""
    start_time = time.perf_counter()
    if arguments is None:
        # A command that was run from a shell has already spent some time on its imports.
        start_time -= time.thread_time()

    flags, parameters = parse_command_line(arguments)
    try:
        with _sigterm_as_interrupt():
            # The library loads only now, so that --help and a mistyped flag are answered at once.
            from .commands import COMMANDS

            COMMANDS[flags.command](flags, parameters, start_time)
    except KeyboardInterrupt as interruption:
        print_problem("error", "interrupted")
        signal_number = interruption.args[0] if interruption.args else signal.SIGINT
        return _SIGNAL_EXIT_OFFSET + signal_number
    except OSError as error:
        print_problem("error", f"{error.filename}: {error.strerror}" if error.filename else error)
        return 1
    except Exception as error:
        # These two types carry messages that were written for the user. Others are unexpected.
        if isinstance(error, ValueError | MemoryError) and str(error):
            print_problem("error", error)
        else:
            print_problem("error", f"{type(error).__name__}: {error}")
        return 1
    return 0
