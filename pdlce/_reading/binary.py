"""Formats that hold typed arrays, each read by its own library."""

import gzip
import importlib
import io
import sys
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import scipy.io

from .._support.memory import require
from .._support.shell import command_line
from .cells import InputError
from .formats import refuse_format
from .options import Options
from .unpack import SMALLER, require_within_limit


class Labelled(NamedTuple):
    """An array or a sparse matrix as the file lays it out, with any names."""

    values: Any
    columns: list[str] | None = None
    rows: list[str] | None = None


def _library(module: str, kind: str) -> Any:
    try:
        return importlib.import_module(module)
    except ImportError:
        package = module.partition(".")[0].replace("h5py", "anndata")
        install = command_line(sys.executable, "-m", "pip", "install", package)
        raise InputError(f"The file is {kind}, which needs {package}. Run: {install}") from None


def _require_room(n_bytes: float, options: Options) -> None:
    require_within_limit(n_bytes, options)
    require(4 * n_bytes, "Reading the file", SMALLER)


def _npy(data: bytes, path: Path, options: Options) -> Labelled | pd.DataFrame:
    values = np.load(io.BytesIO(data), allow_pickle=False)
    return pd.DataFrame(values) if values.dtype.names else Labelled(values)


def _parquet(data: bytes, path: Path, options: Options) -> pd.DataFrame:
    file = _library("pyarrow.parquet", "Parquet").ParquetFile(io.BytesIO(data))
    about = file.metadata
    stored = sum(about.row_group(k).total_byte_size for k in range(about.num_row_groups))
    _require_room(max(stored, 8 * about.num_rows * about.num_columns), options)
    return file.read().to_pandas()


def _feather(data: bytes, path: Path, options: Options) -> pd.DataFrame:
    arrow = _library("pyarrow", "Feather")
    if data.startswith(b"FEA1"):
        return _library("pyarrow.feather", "Feather").read_feather(io.BytesIO(data))
    if not data.startswith(b"ARROW1"):
        batches, size = [], 0
        for batch in arrow.ipc.open_stream(data):
            _require_room(size := size + batch.nbytes, options)
            batches.append(batch)
        return arrow.Table.from_batches(batches).to_pandas()
    # A fragment counts its rows from their headers, without unpacking them.
    fragment = (
        _library("pyarrow.dataset", "Feather").IpcFileFormat().make_fragment(arrow.py_buffer(data))
    )
    _require_room(8 * fragment.count_rows() * len(fragment.physical_schema), options)
    return arrow.ipc.open_file(data).read_all().to_pandas()


def _h5ad(data: bytes, path: Path, options: Options) -> Labelled:
    h5py = _library("h5py", "HDF5")
    with h5py.File(io.BytesIO(data)) as file:
        if not {"X", "obs", "var"} <= set(file):
            kind = "a loom file" if "row_attrs" in file else "HDF5 but not h5ad"
            raise refuse_format(kind, "Convert it to h5ad or CSV.")
        read, X = _library("anndata.io", "h5ad").read_elem, file["X"]
        parts = [X] if isinstance(X, h5py.Dataset) else X.values()
        _require_room(sum(part.nbytes for part in parts), options)
        names = [list(map(str, read(file[axis]).index)) for axis in ("var", "obs")]
        return Labelled(read(X), *names)


def _beside(path: Path, stems: tuple[str, ...], count: int) -> list[str] | None:
    """The names that Cell Ranger writes beside its matrix: the second field, if there is one."""
    prefix = path.name.partition("matrix.mtx")[0]
    for name in (f"{prefix}{stem}.tsv{end}" for stem in stems for end in (".gz", "")):
        if "matrix.mtx" in path.name and (file := path.with_name(name)).is_file():
            opener: Any = gzip.open if name.endswith(".gz") else open
            with opener(file, "rt", encoding="utf-8", errors="replace") as stream:
                lines = stream.read(1000 * count).splitlines()
            if len(lines) != count:
                raise InputError(f"{name} has {len(lines)} names, but the matrix needs {count}.")
            return [line.split("\t")[:2][-1] for line in lines]
    return None


def _matrix_market(data: bytes, path: Path, options: Options) -> Labelled:
    height, width, entries = scipy.io.mminfo(io.BytesIO(data))[:3]
    # A name takes some sixty bytes.
    _require_room(16 * entries + 60 * (height + width), options)
    names = _beside(path, ("barcodes",), width), _beside(path, ("features", "genes"), height)
    return Labelled(scipy.io.mmread(io.BytesIO(data)), *names)


READERS: dict[str, Callable[[bytes, Path, Options], Labelled | pd.DataFrame]] = {
    "npy": _npy,
    "Parquet": _parquet,
    "Feather": _feather,
    "HDF5": _h5ad,
    "Matrix Market": _matrix_market,
}


def read_binary(kind: str, data: bytes, path: Path, options: Options) -> Labelled | pd.DataFrame:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # About metadata, which is not used.
            return READERS[kind](data, path, options)
    except (InputError, MemoryError):
        raise
    except Exception as error:
        raise InputError(
            f"The {kind} file is damaged or of a kind that cannot be read: {error}"
        ) from None
