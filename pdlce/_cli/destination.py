"""The output folder, which receives either all of a run's files or none of them."""

import json
import os
import shutil
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from ..exceptions import InputError

_EDGE_FILES = ["edges.csv", "network.graphml"]
_MATRIX_FILES = ["covariance.csv", "covariance.mtx", "correlation.csv", "correlation.mtx"]

# The files that each subcommand may write, beside report.png and summary.json.
_OUTPUT_FILES = {
    "fit": [*_EDGE_FILES, *_MATRIX_FILES, "loadings.csv", "remainder.mtx", "variables.csv"],
    "network": [*_EDGE_FILES, "matrix.csv", "modules.csv"],
    "modules": ["modules.csv", "scores.csv", "traits.csv"],
    "repair": ["repaired.csv", "changes.csv"],
}


def _possible_outputs(commands: Iterable[str]) -> list[str]:
    """Return the names of all the files that these subcommands may write."""
    names = [name for command in commands for name in _OUTPUT_FILES[command]]
    return [*names, "report.png", "summary.json"]


def _is_input(path: Path, input_files: list[Path]) -> bool:
    return path.exists() and any(map(path.samefile, input_files))


def check_destination(out: Path, command: str, input_files: list[Path]) -> None:
    """Raise an error before the analysis if writing its results would fail or destroy an input."""
    nearest = next(folder for folder in (out, *out.absolute().parents) if folder.exists())
    if not nearest.is_dir() or not os.access(nearest, os.W_OK):
        raise InputError(f"--out {out}: {nearest} is not a folder that can be written to.")

    for name in _possible_outputs([command]):
        target = out / name
        if _is_input(target, input_files):
            raise InputError(f"{target} is the input, and would be replaced. Choose another --out.")
        if target.is_dir():
            raise InputError(f"{target} is a folder. Choose another --out.")


def _earlier_outputs(out: Path) -> list[str]:
    """Return the names of the files that an earlier run's summary.json says that it wrote.

    Only names that the command itself uses are returned, since these files will be deleted.
    """
    try:
        listed = json.loads((out / "summary.json").read_text(encoding="utf-8"))["files"]
        return [name for name in _possible_outputs(_OUTPUT_FILES) if name in listed]
    except (OSError, ValueError, KeyError, TypeError):
        return []


def _plan_moves(
    out: Path, new_folder: Path, backup_folder: Path, input_files: list[Path]
) -> list[tuple[Path, Path]]:
    """Return the (source, target) moves that take the old files out and then put the new in."""
    new_names = [path.name for path in new_folder.iterdir()]
    moves = []
    for name in {*new_names, *_earlier_outputs(out)}:
        if os.path.lexists(out / name) and not _is_input(out / name, input_files):
            moves.append((out / name, backup_folder / name))
    return moves + [(new_folder / name, out / name) for name in new_names]


@contextmanager
def staging_folder(out: Path, input_files: list[Path]) -> Iterator[Path]:
    """Yield a temporary folder whose files replace those of an earlier run in ``out``.

    After an error or an interruption, even while the files are being moved, ``out`` is put back as
    it was. The temporary folder lies inside ``out``, so that each move is an atomic rename.
    """
    out_existed = out.exists()
    out.mkdir(parents=True, exist_ok=True)
    scratch = Path(tempfile.mkdtemp(prefix=".pdlce-", dir=out))
    new_folder = scratch / "new"
    backup_folder = scratch / "old"
    attempted_moves = []
    try:
        new_folder.mkdir()
        backup_folder.mkdir()
        yield new_folder
        for source, target in _plan_moves(out, new_folder, backup_folder, input_files):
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
