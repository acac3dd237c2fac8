"""What the commands share: reading the table, speaking to the user, and the summary's frame."""

import os
import signal
import sys
import threading
import time
import warnings
from argparse import Namespace
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

from .._io.options import Reading
from .._utils.progress import report, showing_progress, stage
from .._utils.text import fact_lines
from .._version import __version__
from .reading import read
from .row_metadata import side_options
from .spelling import in_flags
from .writing import check_destination, staged, write_frame, write_graph, write_summary

Result = TypeVar("Result")
_MAX_GRAPH_EDGES, _MANY_EDGES = 100_000, 1_000_000


def _say(text: str, stream: Any) -> None:
    """Print, even where the terminal cannot show a column's name."""
    encoding = getattr(stream, "encoding", None) or "utf-8"
    print(text.encode(encoding, "backslashreplace").decode(encoding), file=stream, flush=True)


def complain(kind: str, message: Any) -> None:
    _say(f"pdlce: {kind}: {' '.join(in_flags(message).split())}", sys.stderr)


@contextmanager
def interrupted_by_sigterm() -> Iterator[None]:
    """So that a scheduler's stop cleans up as Ctrl-C does. Only the main thread hears signals."""

    def interrupt(number: int, _: Any) -> None:
        raise KeyboardInterrupt(number)

    with ExitStack() as stack:
        if threading.current_thread() is threading.main_thread():
            before = signal.signal(signal.SIGTERM, interrupt)
            stack.callback(signal.signal, signal.SIGTERM, before or signal.SIG_DFL)
        yield


def shows_progress(options: Namespace) -> bool:
    return sys.stderr.isatty() and not options.quiet


def _describe_input(reading: Reading) -> str:
    n, d = reading.table.shape
    holes = sum(int(column.isna().sum()) for _, column in reading.table.items() if column.hasnans)
    lines = [
        f"Read {n} rows and {d} variables" + (f", with {holes} missing cells." if holes else ".")
    ]
    lines += [f"  Set aside {name!r} ({reason})" for name, reason in reading.account.set_aside]
    return "\n".join(lines + [f"  {note}" for note in reading.account.notes])


class Run:
    """One command, from the moment that it has read its table."""

    def __init__(self, options: Namespace, started: float) -> None:
        # An earlier summary.json may give way, since the new one holds the same floors.
        given = [value for name, value in vars(options).items() if name != "min_eig"]
        named = [*given, *map(Path, side_options(options)["side_columns"])]
        self.inputs = [path for path in named if isinstance(path, Path) and os.path.isfile(path)]
        check_destination(options.out, options.command, self.inputs)
        self.options, self.started, self.seconds, self.warnings = options, started, 0.0, list[str]()
        self.reading, self.side = self.analysed(partial(read, options))
        self.table, self.names = self.reading.table, list(self.reading.table.columns)
        self.tell(_describe_input(self.reading))
        for surprise in self.reading.account.surprises if options.quiet else ():
            complain("warning", surprise)

    def tell(self, text: str) -> None:
        if not self.options.quiet:
            _say(in_flags(text), sys.stdout)

    def analysed(self, work: Callable[[], Result]) -> Result:
        """Its warnings are shown even if it fails, since they may say why."""
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", UserWarning)
            try:
                return work()
            finally:
                for message in (in_flags(each.message) for each in caught):
                    if message not in self.warnings:
                        self.warnings.append(message)
                        complain("warning", message)

    @contextmanager
    def writing(self) -> Iterator[Path]:
        with (
            showing_progress(shows_progress(self.options)),
            stage("Writing"),
            staged(self.options.out, self.inputs) as folder,
        ):
            yield folder

    def write_edges(self, folder: Path, source: Any, count: int) -> None:
        if count >= _MANY_EDGES:
            stronger = (
                "--min-correlation"
                if self.options.command == "network"
                else "pdlce network --min-correlation"
            )
            complain(
                "warning",
                f"Writing {count:,} edges, about {count // 8000:,} MB. For the strong pairs only, "
                f"use {stronger}. For groups of variables, use pdlce modules.",
            )
        write_frame(folder / "edges.csv", source.edges())
        if count <= _MAX_GRAPH_EDGES if self.options.graphml is None else self.options.graphml:
            report("network.graphml")
            write_graph(folder, source)

    def title(self, n: int) -> str:
        source = self.options.example or self.options.file.name
        return f"{source}: {n} rows, {len(self.names)} variables".encode(errors="replace").decode()

    def summarise(self, folder: Path, name: str, result: dict[str, Any], **more: Any) -> str:
        """Write summary.json, the last file. Returns a line that lists them all."""
        account, self.seconds = self.reading.account, time.perf_counter() - self.started
        set_aside = [{"name": column, "reason": in_flags(why)} for column, why in account.set_aside]
        notes = [in_flags(note) for note in account.notes]
        summary = {
            "pdlce_version": __version__,
            "estimator": name,
            "result": {**result, "seconds": self.seconds},
            "warnings": self.warnings,
            "options": vars(self.options),
            "input": {"set_aside": set_aside, "notes": notes, "variables": self.names},
        }
        write_summary(folder, summary | more)
        files = sorted(path.name for path in folder.iterdir())
        return f"Wrote {', '.join(files)} to {self.options.out}"

    def tell_facts(self, facts: dict[str, Any]) -> None:
        shown = [*fact_lines(facts), ("Time", f"{self.seconds:.2f} s")]
        self.tell("\n".join(f"{label:<25} {text}" for label, text in shown))
