"""What the subcommands share: reading the input, printing, and writing the common files."""

import os
import sys
import time
import warnings
from argparse import Namespace
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeVar

import pandas as pd

from .._io.result import Reading
from .._utils.labels import format_labels, recording_cut_lists
from .._utils.progress import report, showing_progress, stage
from .._utils.text import format_facts
from .._version import __version__
from .destination import check_destination, staging_folder
from .printing import print_problem, print_safely
from .reading import is_matrix_file, read_input
from .row_metadata import metadata_names
from .spelling import render_for_command_line
from .summary_file import write_summary_file
from .writing import write_frame, write_graphml

Result = TypeVar("Result")

# Beyond this many edges, network.graphml is written only if --graphml asks for it.
_MAX_GRAPHML_EDGES = 100_000

# From this many edges on, the user is warned of the size of edges.csv.
_MANY_EDGES = 1_000_000

# About this many lines of edges.csv make a megabyte.
_EDGES_PER_MEGABYTE = 8000

# This many notes on the input are printed, so that they fit on a screen. summary.json has them all.
_MAX_NOTES_SHOWN = 12


def shows_progress(flags: Namespace) -> bool:
    return sys.stderr.isatty() and not flags.quiet


def _input_files(flags: Namespace) -> list[Path]:
    """Return the files that the flags name, which the output must not replace."""
    # An earlier summary.json may be replaced, since the new one has the values taken from it.
    paths = [
        value
        for name, value in vars(flags).items()
        if isinstance(value, Path) and name not in ("min_eig", "tuned")
    ]
    paths += [Path(name) for name in metadata_names(flags)]
    return [path for path in paths if os.path.isfile(path)]


def _describe_size(table: pd.DataFrame, is_matrix: bool) -> str:
    n_samples, n_features = table.shape
    n_missing = sum(int(column.isna().sum()) for _, column in table.items() if column.hasnans)
    if is_matrix:
        size = f"Read a matrix of {n_features} variables"
        missing = f", with {n_missing // 2} unknown pair(s)"
    else:
        size = f"Read {n_samples} observations and {n_features} variables"
        missing = f", with {n_missing} missing values"
    return f"{size}{missing if n_missing > 0 else ''}."


def _describe_set_aside(set_aside: list[tuple[str, str]]) -> list[str]:
    """Return a line for each column that was set aside or, if they are many, for each reason."""
    if len(set_aside) <= _MAX_NOTES_SHOWN:
        return [f"Set aside {name!r} ({reason})" for name, reason in set_aside]
    names_by_reason: dict[str, list[str]] = {}
    for name, reason in set_aside:
        names_by_reason.setdefault(reason, []).append(name)
    return [
        f"Set aside {format_labels(names)} ({reason})" for reason, names in names_by_reason.items()
    ]


def _cut_short(notes: list[str]) -> list[str]:
    n_hidden = len(notes) - _MAX_NOTES_SHOWN
    if n_hidden <= 1:
        return notes
    return [*notes[:_MAX_NOTES_SHOWN], f"{n_hidden} more notes are in summary.json."]


def _describe_input(reading: Reading, is_matrix: bool) -> str:
    """Return the lines that tell the user what was read, and what was not."""
    notes = reading.notes
    messages = notes.messages
    if len(messages) > _MAX_NOTES_SHOWN:
        # The doubtful points come first, so that a long preamble does not hide them.
        doubtful = set(notes.warnings)
        messages = sorted(messages, key=lambda message: message not in doubtful)
    lines = _cut_short(_describe_set_aside(notes.set_aside)) + _cut_short(messages)
    return "\n  ".join([_describe_size(reading.table, is_matrix), *lines])


class Run:
    """One run of a subcommand. Creating it checks the output folder and reads the input.

    Attributes
    ----------
    reading : Reading
        Everything that was read from the data file.
    table : DataFrame
        The data, of shape (observations, variables).
    row_metadata : dict
        The groups, covariates and so on, by the names of the library's arguments.
    input_files : list of Path
        The files that were read, which are never overwritten.
    warnings : list of str
        The distinct warnings that the library has issued so far, for summary.json.
    elapsed_seconds : float
        The duration of the run, which is measured when summary.json is written.
    """

    def __init__(self, flags: Namespace, start_time: float) -> None:
        self.flags = flags
        self.start_time = start_time
        self.elapsed_seconds = 0.0
        self.warnings: list[str] = []
        self._complete_lists: dict[str, str] = {}
        self.input_files = _input_files(flags)
        check_destination(flags.out, flags.command, self.input_files)

        self.reading, self.row_metadata = self.call(read_input, flags)
        self.table = self.reading.table
        self.variable_names = list(self.table.columns)

        self.print(_describe_input(self.reading, is_matrix_file(flags)))
        if flags.quiet:
            # The description was not printed, so its doubtful points are shown as warnings.
            for message in _cut_short(self.reading.notes.warnings):
                print_problem("warning", message)

    def call(self, function: Callable[..., Result], /, *args: Any, **kwargs: Any) -> Result:
        """Call a function and return its result, printing and recording each new warning.

        A warning is printed as soon as it is issued, since it may be about the work to come.
        """
        with warnings.catch_warnings(), recording_cut_lists(self._complete_lists):
            warnings.simplefilter("always", UserWarning)
            warnings.showwarning = self._show_warning
            return function(*args, **kwargs)

    def _show_warning(self, message: Warning | str, *_: Any, **__: Any) -> None:
        text = render_for_command_line(message)
        if text not in self.warnings:
            self.warnings.append(text)
            print_problem("warning", text)

    def _in_full(self, message: str) -> str:
        """Return a message for summary.json, with all the names in any list that it cuts short."""
        for cut_list, complete_list in self._complete_lists.items():
            message = message.replace(cut_list, complete_list)
        return render_for_command_line(message)

    def print(self, text: str) -> None:
        """Print text on the standard output, unless --quiet was given."""
        if not self.flags.quiet:
            print_safely(render_for_command_line(text), sys.stdout)

    def print_facts(self, facts: dict[str, Any]) -> None:
        """Print the figures of a result's summary, one on each line, and the run's duration."""
        lines = [*format_facts(facts), ("Time", f"{self.elapsed_seconds:.2f} s")]
        self.print("\n".join(f"{label:<25} {text}" for label, text in lines))

    def title(self, n_samples: int) -> str:
        """Return the title of report.png."""
        source = self.flags.example or self.flags.file.name
        title = f"{source}: {n_samples} observations, {len(self.variable_names)} variables"
        # A file's name may hold bytes that are not valid UTF-8, which cannot be drawn.
        return title.encode(errors="replace").decode()

    @contextmanager
    def output_folder(self) -> Iterator[Path]:
        """Yield a folder to write in, whose files move to --out only if the block succeeds."""
        renamed: dict[str, str] = {}
        with (
            showing_progress(shows_progress(self.flags)),
            stage("Writing"),
            staging_folder(self.flags.out, self.flags.command, self.input_files, renamed) as folder,
        ):
            yield folder
        if renamed:
            changes = ", ".join(f"{old} is now {new}" for old, new in renamed.items())
            print_problem(
                "warning",
                f"{self.flags.out} also holds results of another command. To keep them, {changes}.",
            )

    def write_edges(self, folder: Path, result: Any, n_edges: int) -> None:
        """Write the pairs of an estimator or a network to edges.csv and to network.graphml."""
        if n_edges >= _MANY_EDGES:
            remedy = "--min-correlation"
            if self.flags.command != "network":
                remedy = f"pdlce network {remedy}"
            print_problem(
                "warning",
                f"Writing {n_edges:,} edges, about {n_edges // _EDGES_PER_MEGABYTE:,} MB. For the "
                f"strong pairs only, use {remedy}. For groups of variables, use pdlce modules.",
            )
        write_frame(folder / "edges.csv", result.edges())

        wants_graphml = self.flags.graphml
        if wants_graphml is None:
            wants_graphml = n_edges <= _MAX_GRAPHML_EDGES
        if wants_graphml:
            report("network.graphml")
            write_graphml(folder, result)

    def write_summary(
        self, folder: Path, estimator_name: str, facts: dict[str, Any], **extra_entries: Any
    ) -> str:
        """Write summary.json, which comes last, and return a sentence that lists all the files."""
        self.elapsed_seconds = time.perf_counter() - self.start_time
        notes = self.reading.notes
        summary = {
            "pdlce_version": __version__,
            "estimator": estimator_name,
            "result": {**facts, "seconds": self.elapsed_seconds},
            "warnings": [self._in_full(message) for message in self.warnings],
            "options": vars(self.flags),
            "input": {
                "set_aside": [
                    {"name": name, "reason": render_for_command_line(reason)}
                    for name, reason in notes.set_aside
                ],
                "notes": [self._in_full(message) for message in notes.messages],
                "variables": self.variable_names,
            },
        }
        write_summary_file(folder, summary | extra_entries)
        file_names = sorted(path.name for path in folder.iterdir())
        return f"Wrote {', '.join(file_names)} to {self.flags.out}"
