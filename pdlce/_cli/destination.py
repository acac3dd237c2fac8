"""The output folder, which receives either all of a run's files or none of them.

A run replaces the files of an earlier run of the same subcommand, and keeps those of the others.
If it needs the name of one that it keeps, that file gets the name of its subcommand as a prefix, so
that the summary.json of a fit becomes fit.summary.json.
"""

import json
import os
import shutil
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from ..exceptions import InputError

_EDGE_FILES = ["edges.csv", "network.graphml"]
_MATRIX_FILES = ["covariance.csv", "covariance.mtx", "correlation.csv", "correlation.mtx"]

# The files that each subcommand may write, beside report.png and summary.json.
_OUTPUT_FILES = {
    "fit": [
        *_EDGE_FILES,
        *_MATRIX_FILES,
        "loadings.csv",
        "remainder.mtx",
        "variables.csv",
        "imputed.csv",
        "observations.csv",
    ],
    "network": [*_EDGE_FILES, "matrix.csv", "modules.csv"],
    "modules": [
        "modules.csv",
        "memberships.csv",
        "scores.csv",
        "network.graphml",
        "traits.csv",
        "traits.png",
        "new_scores.csv",
        "preservation.csv",
    ],
    "repair": ["repaired.csv", "changes.csv"],
}

# The subcommand for each value of "estimator" in summary.json. Any other value is that of a fit.
_COMMAND_OF_FUNCTION = {
    "discover": "network",
    "differences": "network",
    "find_modules": "modules",
    "repair": "repair",
}


def _possible_outputs(command: str) -> list[str]:
    """Return the names of all the files that a subcommand may write."""
    return [*_OUTPUT_FILES[command], "report.png", "summary.json"]


def _is_input(path: Path, input_files: list[Path]) -> bool:
    return path.exists() and any(map(path.samefile, input_files))


def _make_scratch_folder(parent: Path) -> Path:
    """Create a hidden folder with a name of its own, and with the usual permissions.

    ``tempfile.mkdtemp`` would admit only its owner. On Windows the files that are written in such a
    folder inherit that, and keep it when they are moved out.
    """
    folder = parent / f".pdlce-{uuid.uuid4().hex[:12]}"
    folder.mkdir()
    return folder


def _check_can_write(out: Path) -> None:
    """Write a file in ``out``, or in the folder in which it will be made, and remove it again.

    ``os.access`` cannot tell, since it ignores the access control lists of Windows, and quotas.
    """
    nearest = next(folder for folder in (out, *out.absolute().parents) if os.path.exists(folder))
    try:
        scratch = _make_scratch_folder(nearest)
        try:
            (scratch / "trial").write_bytes(b"trial")
        finally:
            shutil.rmtree(scratch, ignore_errors=True)
    except OSError as error:
        raise InputError(
            f"--out {out}: {nearest} is not a folder that can be written to ({error.strerror})."
        ) from None


def check_destination(out: Path, command: str, input_files: list[Path]) -> None:
    """Raise an error before the analysis if writing its results would fail or destroy a file."""
    _check_can_write(out)
    for name in _possible_outputs(command):
        target = out / name
        if _is_input(target, input_files):
            raise InputError(f"{target} is the input, and would be replaced. Choose another --out.")
        if target.is_dir():
            raise InputError(f"{target} is a folder. Choose another --out.")

    for name, new_name in _plan_renaming(out, command, _possible_outputs(command)).items():
        if os.path.lexists(out / new_name):
            raise InputError(
                f"{out / name} is a result of another command, and cannot be kept as {new_name}, "
                "which exists. Choose another --out."
            )


def _read_run(summary_path: Path) -> tuple[str, list[str]] | None:
    """Return the subcommand that wrote a summary and the files that it lists, or None.

    Only names that the subcommand itself uses are returned, since these files may be deleted.
    """
    try:
        summary = json.loads(summary_path.read_text(encoding="utf-8"))
        command = _COMMAND_OF_FUNCTION.get(summary.get("estimator"), "fit")
        return command, [name for name in _possible_outputs(command) if name in summary["files"]]
    except (OSError, ValueError, KeyError, TypeError, AttributeError):
        return None


def _earlier_results(out: Path) -> dict[str, str]:
    """Return the present name of each file from an earlier run, with that run's subcommand."""
    writer_of: dict[str, str] = {}
    latest_run = _read_run(out / "summary.json")
    if latest_run is not None:
        command, names = latest_run
        writer_of = dict.fromkeys(names, command)

    for command in _OUTPUT_FILES:
        run = _read_run(out / f"{command}.summary.json")
        if run is None or command in writer_of.values():
            continue
        _, names = run
        for name in names:
            was_renamed = (out / f"{command}.{name}").exists()
            writer_of.setdefault(f"{command}.{name}" if was_renamed else name, command)
    return {name: command for name, command in writer_of.items() if os.path.lexists(out / name)}


def _plan_renaming(out: Path, command: str, needed_names: list[str]) -> dict[str, str]:
    """Return a new name for each result of another subcommand that has one of these names."""
    return {
        name: f"{writer}.{name}"
        for name, writer in _earlier_results(out).items()
        if writer != command and name in needed_names
    }


def _plan_removal(
    out: Path, command: str, needed_names: list[str], input_files: list[Path]
) -> list[str]:
    """Return the names of the files that a run replaces."""
    writer_of = _earlier_results(out)
    names = {name for name, writer in writer_of.items() if writer == command}
    names |= {name for name in needed_names if name not in writer_of}
    return [
        name
        for name in sorted(names)
        if os.path.lexists(out / name) and not _is_input(out / name, input_files)
    ]


@contextmanager
def staging_folder(
    out: Path, command: str, input_files: list[Path], renamed: dict[str, str]
) -> Iterator[Path]:
    """Yield a temporary folder whose files replace those of an earlier run of ``command``.

    After an error or an interruption, even while the files are being moved, ``out`` is put back as
    it was. The temporary folder lies inside ``out``, so that each move is an atomic rename. The
    old and new names of any results of other subcommands that had to move are put in ``renamed``.
    """
    out_existed = out.exists()
    out.mkdir(parents=True, exist_ok=True)
    scratch = _make_scratch_folder(out)
    new_folder = scratch / "new"
    backup_folder = scratch / "old"
    attempted_moves = []
    try:
        new_folder.mkdir()
        backup_folder.mkdir()
        yield new_folder

        new_names = [path.name for path in new_folder.iterdir()]
        renamed.update(_plan_renaming(out, command, new_names))
        removed = _plan_removal(out, command, new_names, input_files)
        moves = [(out / name, backup_folder / name) for name in removed]
        moves += [(out / name, out / new_name) for name, new_name in renamed.items()]
        moves += [(new_folder / name, out / name) for name in new_names]
        for source, target in moves:
            # The move is recorded first, so that an interruption cannot leave one unrecorded.
            attempted_moves.append((source, target))
            os.replace(source, target)
    except BaseException:
        for source, target in reversed(attempted_moves):
            if not os.path.lexists(source):
                os.replace(target, source)
        shutil.rmtree(scratch)
        if not out_existed:
            with suppress(OSError):
                out.rmdir()
        raise
    shutil.rmtree(scratch)
