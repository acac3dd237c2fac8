"""Writing a fit's files, all of them or none."""

import json
import math
import os
import re
import shutil
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np
import orjson
import pandas as pd
import scipy.io
import scipy.sparse

from .._interface import fit_record, graph_of
from .._utils.progress import report
from .._utils.types import Array
from ..exceptions import InputError

FORMAT_VERSION = 1
_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
_MAX_NETWORK_CELLS = _CELLS_AT_ONCE = 10**6
_OF_PAIRS = ["edges.csv", "network.graphml"]
_MATRICES = ["covariance.csv", "covariance.mtx", "correlation.csv", "correlation.mtx"]
#: What each command may write, beside its picture and its summary.
_FILES = {
    "fit": [*_OF_PAIRS, *_MATRICES, "loadings.csv", "remainder.mtx", "variables.csv"],
    "network": [*_OF_PAIRS, "matrix.csv", "modules.csv"],
    "modules": ["modules.csv", "scores.csv", "traits.csv"],
    "repair": ["repaired.csv", "changes.csv"],
}


def _files_of(*commands: str) -> list[str]:
    own = [name for command in commands for name in _FILES[command]]
    return [*own, "report.png", "summary.json"]


def _is_input(path: Path, inputs: list[Path]) -> bool:
    return path.exists() and any(map(path.samefile, inputs))


def check_destination(out: Path, command: str, inputs: list[Path]) -> None:
    """Refuse before the fit what would fail, or destroy the input, after it."""
    nearest = next(folder for folder in (out, *out.absolute().parents) if folder.exists())
    if not nearest.is_dir() or not os.access(nearest, os.W_OK):
        raise InputError(f"--out {out}: {nearest} is not a folder that can be written to.")
    for target in (out / name for name in _files_of(command)):
        if _is_input(target, inputs):
            raise InputError(f"{target} is the input, and would be replaced. Choose another --out.")
        if target.is_dir():
            raise InputError(f"{target} is a folder. Choose another --out.")


def _earlier_outputs(out: Path) -> list[str]:
    try:
        files = json.loads((out / "summary.json").read_text(encoding="utf-8"))["files"]
        return [name for name in _files_of(*_FILES) if name in files]
    except (OSError, ValueError, KeyError, TypeError):
        return []


@contextmanager
def staged(out: Path, inputs: list[Path]) -> Iterator[Path]:
    """A folder to write in. Its files replace an earlier run's in ``out`` only on success."""
    existed = out.exists()
    out.mkdir(parents=True, exist_ok=True)
    scratch = Path(tempfile.mkdtemp(prefix=".pdlce-", dir=out))
    new, old, moves = scratch / "new", scratch / "old", []
    try:
        new.mkdir()
        old.mkdir()
        yield new
        names = [path.name for path in new.iterdir()]
        replaced = [
            name for name in {*names, *_earlier_outputs(out)} if os.path.lexists(out / name)
        ]
        planned = [
            (out / name, old / name) for name in replaced if not _is_input(out / name, inputs)
        ]
        for source, target in planned + [(new / name, out / name) for name in names]:
            moves.append((source, target))
            os.replace(source, target)
    except BaseException:
        for source, target in reversed(moves):
            if not os.path.lexists(source):
                os.replace(target, source)
        shutil.rmtree(scratch)
        if not existed:
            with suppress(OSError):
                out.rmdir()
        raise
    shutil.rmtree(scratch)


def as_text(name: str) -> str:
    """A leading apostrophe keeps a spreadsheet from running the name as a formula."""
    return "'" + name if name.startswith(("=", "+", "-", "@", "\t", "\r", "'")) else name


def _quoted(name: Any) -> bytes:
    text = as_text(name) if isinstance(name, str) else str(name)
    needs_quotes = not text or re.search('[,"\r\n]', text)
    return ('"' + text.replace('"', '""') + '"' if needs_quotes else text).encode()


def _cells(values: Array) -> list[bytes]:
    """The text of each row. Numbers read back to the same bits, ten times as fast as by repr."""
    if values.dtype.kind not in "iuf":
        places, names = pd.factorize(values)
        return np.array([*map(_quoted, names)], dtype=object)[places].tolist()
    rows = np.ascontiguousarray(values).reshape(len(values), -1)
    if not np.isfinite(rows).all():  # JSON has no word for these.
        return [",".join(map(repr, row)).encode() for row in rows.tolist()]
    return orjson.dumps(rows, option=orjson.OPT_SERIALIZE_NUMPY)[2:-2].split(b"],[")


def _write_csv(path: Path, header: Iterable[Any], parts: list[Array]) -> None:
    """Each part is one column or a block of them."""
    n, parts = len(parts[0]), [parts[0], *(part for part in parts[1:] if part.size)]
    height = _CELLS_AT_ONCE // sum(math.prod(part.shape[1:]) for part in parts) + 1
    with path.open("wb") as file:
        file.write(b",".join(_quoted(name) if name != "" else b"" for name in header) + b"\n")
        for top in range(0, n, height):
            report(f"{top / n:.0%} of {path.name}")
            rows = zip(*(_cells(part[top : top + height]) for part in parts), strict=True)
            file.write(b"\n".join(map(b",".join, rows)) + b"\n")


def write_frame(path: Path, frame: pd.DataFrame) -> None:
    _write_csv(path, frame.columns, [column.to_numpy() for _, column in frame.items()])


def write_matrix(path: Path, matrix: Any, rows: Any, columns: Any) -> None:
    if scipy.sparse.issparse(matrix):
        scipy.io.mmwrite(path.with_suffix(".mtx"), matrix, symmetry="symmetric", precision=17)
    else:
        _write_csv(
            path.with_suffix(".csv"), ["", *columns], [np.array(rows, object), np.asarray(matrix)]
        )


def write_tables(folder: Path, estimator: Any, names: list[str]) -> None:
    if (estimate := fit_record(estimator).estimate).is_low_rank:
        factors = [f"factor {k + 1}" for k in range(estimator.n_factors_)]
        write_matrix(folder / "loadings", estimate.loadings, names, factors)
        write_matrix(folder / "remainder", estimate.remainder, names, names)
    else:
        write_matrix(folder / "covariance", estimate.covariance, names, names)
        write_matrix(folder / "correlation", estimate.correlation, names, names)
    if scipy.sparse.issparse(estimate.remainder):
        write_frame(folder / "variables.csv", pd.DataFrame({"name": names}))


def write_network_matrix(folder: Path, network: Any) -> None:
    """A larger one would say no more than the edges."""
    d, split = graph_of(network).d, graph_of(network).split
    if (split or d) * (d - split) <= _MAX_NETWORK_CELLS:
        matrix = network.to_matrix()
        write_matrix(folder / "matrix", matrix, *matrix.axes)


def write_graph(folder: Path, source: Any) -> None:
    """Nodes are identified by their names, and hold them as text too, for Cytoscape's tables."""
    import networkx

    graph = source.to_networkx()
    names = [_NOT_IN_XML.sub(lambda found: ascii(found[0])[1:-1], name) for name in graph]
    if names != list(graph):
        graph = networkx.relabel_nodes(graph, dict(zip(graph, names, strict=True)))
    networkx.set_node_attributes(graph, {name: name for name in graph}, "name")
    for *_, values in graph.edges(data=True):  # igraph refuses a subnormal number.
        values.update({key: 0.0 for key, value in values.items() if 0 < abs(value) < 1e-300})
    networkx.write_graphml(graph, folder / "network.graphml", named_key_ids=True)


def _plain(value: Any) -> Any:
    """JSON has no arrays of NumPy's, no infinity and no objects."""
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, float) and not abs(value) < float("inf"):
        return None
    return value if value is None or isinstance(value, str | int | float) else str(value)


def write_summary(folder: Path, content: dict[str, Any]) -> None:
    files = sorted([*(path.name for path in folder.iterdir()), "summary.json"])
    summary = _plain({"format_version": FORMAT_VERSION, **content, "files": files})
    text = json.dumps(summary, indent=2, ensure_ascii=False, allow_nan=False)
    (folder / "summary.json").write_text(text + "\n", encoding="utf-8", errors="backslashreplace")


def stored_floors(path: Path) -> dict[str, float] | float:
    """The floors of an earlier run, by variable. Version 0.1 stored a single one."""
    try:
        summary = json.loads(path.read_text(encoding="utf-8"))
        if summary.get("floors") is None:
            return float(summary["result"]["min_eig"])
        return dict(zip(summary["input"]["variables"], summary["floors"], strict=True))
    except (ValueError, KeyError, TypeError, AttributeError):
        raise InputError(
            f"--min-eig {path}: this is no summary.json of a fit with floors."
        ) from None
