"""Writing summary.json, the record of a run, and reading the floors back from an earlier one."""

import json
import math
from pathlib import Path
from typing import Any

from ..exceptions import InputError

#: The version of the layout of summary.json, for the programs that read it.
FORMAT_VERSION = 1


def _as_json_value(value: Any) -> Any:
    """Return a value in the types that JSON has.

    Arrays become lists, NaN and infinities become None, and other objects become text.
    """
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, dict):
        return {key: _as_json_value(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_as_json_value(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None
    if value is None or isinstance(value, str | int | float):
        return value
    return str(value)


def write_summary_file(folder: Path, content: dict[str, Any]) -> None:
    """Write summary.json, with this content and a list of all the files in the folder."""
    file_names = sorted([*(path.name for path in folder.iterdir()), "summary.json"])
    summary = _as_json_value({"format_version": FORMAT_VERSION, **content, "files": file_names})
    text = json.dumps(summary, indent=2, ensure_ascii=False, allow_nan=False)
    (folder / "summary.json").write_bytes((text + "\n").encode("utf-8", "backslashreplace"))


def read_stored_floors(path: Path) -> dict[str, float] | float:
    """Return the eigenvalue floors of an earlier fit, by the names of the variables.

    A summary.json from version 0.1 holds a single floor, which is returned as a number.
    """
    try:
        summary = json.loads(path.read_text(encoding="utf-8"))
        if summary.get("floors") is None:
            return float(summary["result"]["min_eig"])
        return dict(zip(summary["input"]["variables"], summary["floors"], strict=True))
    except (ValueError, KeyError, TypeError, AttributeError):
        raise InputError(
            f"--min-eig {path}: this is not a summary.json of a fit with floors."
        ) from None
