"""The files of single-cell counts: h5ad, and what 10x Genomics' Cell Ranger writes."""

import gzip
import io
from pathlib import Path
from typing import Any

import pandas as pd
import scipy.io
import scipy.sparse

from .._messages import option
from .._utils.labels import format_labels
from ..exceptions import InputError
from .arrays import FEATURE_TYPES, Labelled
from .formats import library, refuse_format
from .options import Options, parts
from .unpack import require_room

_MATRIX = "matrix.mtx"


def _require_room_for(stored: Any, options: Options) -> None:
    arrays = stored.values() if hasattr(stored, "values") else [stored]
    require_room(sum(getattr(array, "nbytes", 0) for array in arrays), options)


def _h5ad(file: Any, options: Options) -> Labelled:
    layers = {name: (f"layers/{name}", "var") for name in file.get("layers", ())}
    for name, matrix, genes in (("X", "X", "var"), ("raw", "raw/X", "raw/var")):
        if matrix in file:
            layers.setdefault(name, (matrix, genes))
    if (name := options.layer or "X") not in layers:
        raise InputError(
            f"The h5ad file has no {name!r}. Choose with {option('layer', ...)} among "
            f"{format_labels(layers) or 'none'}."
        )
    read, (matrix, genes) = library("anndata.io", "h5ad").read_elem, layers[name]
    _require_room_for(file[matrix], options)
    var, obs = read(file[genes]), read(file["obs"])
    return Labelled(read(file[matrix]), [*map(str, var.index)], [*map(str, obs.index)], var, obs)


def _cell_ranger(matrix: Any, options: Options) -> Labelled:
    _require_room_for(matrix, options)
    arrays = tuple(matrix[name][:] for name in ("data", "indices", "indptr"))
    # Before version 3, Cell Ranger knew only genes.
    is_recent = "features" in matrix
    places = ("features/name", "features/feature_type") if is_recent else ("gene_names",)
    barcodes, names, *types = (
        matrix[at].asstr("utf-8")[:].tolist() for at in ("barcodes", *places)
    )
    values = scipy.sparse.csc_matrix(arrays, shape=(len(names), len(barcodes)))
    values.check_format()
    about = pd.DataFrame({FEATURE_TYPES: types[0] if types else [matrix.name[1:]] * len(names)})
    return Labelled(values, barcodes, names, about_rows=about)


def read_hdf5(data: bytes, path: Path, options: Options) -> Labelled:
    with library("h5py", "HDF5").File(io.BytesIO(data)) as file:
        if {"obs", "var"} <= set(file):
            return _h5ad(file, options)
        if "matrix/features/name" in file:
            return _cell_ranger(file["matrix"], options)
        if genomes := [name for name in file if f"{name}/gene_names" in file]:
            if len(wanted := parts(genomes, "genomes", options)) > 1:
                raise InputError(
                    f"Choose one of {format_labels(wanted)} with {option('sheet', ...)}."
                )
            return _cell_ranger(file[wanted[0]], options)
        kind = "a loom file" if "row_attrs" in file else "HDF5 but not h5ad"
        raise refuse_format(kind, "Convert it to h5ad or CSV.")


def _beside(path: Path, stems: tuple[str, ...], count: int) -> list[list[str]]:
    """The fields of each line in a file that Cell Ranger writes beside its matrix."""
    prefix = path.name.partition(_MATRIX)[0]
    for name in (f"{prefix}{stem}.tsv{end}" for stem in stems for end in (".gz", "")):
        if _MATRIX in path.name and (file := path.with_name(name)).is_file():
            opener: Any = gzip.open if name.endswith(".gz") else open
            with opener(file, "rt", encoding="utf-8-sig", errors="replace") as stream:
                lines = stream.read(1000 * count).rstrip().splitlines()
            if len(lines) != count:
                raise InputError(f"{name} has {len(lines)} names, but the matrix needs {count}.")
            return [[field.strip('" ') for field in line.split("\t")] for line in lines]
    return []


def read_matrix_market(data: bytes, path: Path, options: Options) -> Labelled:
    height, width, entries = scipy.io.mminfo(io.BytesIO(data))[:3]
    # A name takes some sixty bytes.
    require_room(16 * entries + 60 * (height + width), options)
    # A feature's fields are its identifier, its name and its type. Older files lack the last.
    features = _beside(path, ("features", "genes"), height)
    barcodes = [fields[0] for fields in _beside(path, ("barcodes",), width)] or None
    names = [fields[:2][-1] for fields in features] or None
    # A peak's fields are its chromosome, start and end.
    types = [fields[2] for fields in features if len(fields) > 2 and not fields[2].isdigit()]
    about = pd.DataFrame({FEATURE_TYPES: types}) if len(types) == height else None
    return Labelled(scipy.io.mmread(io.BytesIO(data)), barcodes, names, about_rows=about)


def matrix_in(folder: Path) -> Path:
    """The one matrix of a 10x folder, packed or not."""
    found = {
        path.name.removesuffix(".gz"): path
        for end in (".gz", "")
        for path in sorted(folder.glob(f"*{_MATRIX}{end}"))
        if not path.name.startswith(".")
    }
    if len(found) != 1:
        has = (
            f"several matrices: {format_labels(found)}"
            if found
            else f"no {_MATRIX} of 10x Genomics"
        )
        raise InputError(f"{folder} is a folder with {has}. Name the file to read.")
    return next(iter(found.values()))
