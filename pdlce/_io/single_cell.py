"""Reading single-cell counts: AnnData's h5ad files, and the output of 10x Genomics' Cell Ranger.

An h5ad file has the cells in rows and the genes in columns. Cell Ranger has the *features* (genes,
antibodies or peaks) in rows, and the cells, named by their barcodes, in columns. It writes either
one HDF5 file, or a folder with a Matrix Market file and two lists of names.
"""

import gzip
import inspect
import io
from pathlib import Path
from typing import Any

import pandas as pd
import scipy.io
import scipy.sparse

from .._messages import option
from .._utils.labels import format_labels
from ..exceptions import InputError
from .arrays import FEATURE_TYPES, LabelledArray
from .formats import import_optional, unsupported_format_error
from .options import Options
from .selection import select_parts
from .unpack import check_size_and_memory

# Cell Ranger's name for its Matrix Market file. It may have a prefix, and may end in ".gz".
_MATRIX_FILE_NAME = "matrix.mtx"

# The memory for one entry of a sparse matrix: its value and its two indices.
_BYTES_PER_ENTRY = 16

# The approximate memory for the name of a row or a column.
_BYTES_PER_NAME = 60

# A list of names is read only up to this many characters for each name, which bounds the memory.
_MAX_CHARACTERS_PER_NAME = 1000


def read_hdf5(data: bytes, path: Path, options: Options) -> LabelledArray:
    """Read an HDF5 file that is either h5ad or from Cell Ranger."""
    with import_optional("h5py", "HDF5").File(io.BytesIO(data)) as file:
        if {"obs", "var"} <= set(file):
            return _read_h5ad(file, options)
        if "matrix/features/name" in file:
            return _read_cell_ranger_group(file["matrix"], options)

        # Before version 3, Cell Ranger wrote one group for each genome.
        genomes = [name for name in file if f"{name}/gene_names" in file]
        if genomes:
            selected = select_parts(genomes, "genomes", options)
            if len(selected) > 1:
                raise InputError(
                    f"Choose one of {format_labels(selected)} with {option('sheet', ...)}."
                )
            return _read_cell_ranger_group(file[selected[0]], options)

        description = "a loom file" if "row_attrs" in file else "HDF5 but not h5ad"
        raise unsupported_format_error(description, "Convert it to h5ad or CSV.")


def _check_hdf5_size(element: Any, options: Options) -> None:
    """Raise an error if an HDF5 dataset, or a group of them, is too large to read."""
    datasets = element.values() if hasattr(element, "values") else [element]
    check_size_and_memory(sum(getattr(dataset, "nbytes", 0) for dataset in datasets), options)


def _read_h5ad(file: Any, options: Options) -> LabelledArray:
    # For each layer, the locations in the file of its matrix and of its annotations of the genes.
    layers = {name: (f"layers/{name}", "var") for name in file.get("layers", ())}
    if "X" in file:
        layers.setdefault("X", ("X", "var"))
    if "raw/X" in file:
        layers.setdefault("raw", ("raw/X", "raw/var"))

    layer = options.layer or "X"
    if layer not in layers:
        raise InputError(
            f"The h5ad file has no {layer!r}. Choose with {option('layer', ...)} among "
            f"{format_labels(layers) or 'none'}."
        )
    matrix_location, genes_location = layers[layer]

    read_element = import_optional("anndata.io", "h5ad").read_elem
    _check_hdf5_size(file[matrix_location], options)
    genes = read_element(file[genes_location])
    cells = read_element(file["obs"])
    return LabelledArray(
        read_element(file[matrix_location]),
        column_names=[str(name) for name in genes.index],
        row_names=[str(name) for name in cells.index],
        column_annotations=genes,
        row_annotations=cells,
    )


def _read_cell_ranger_group(group: Any, options: Options) -> LabelledArray:
    """Read the HDF5 group in which Cell Ranger stores a CSC matrix and its names."""

    def read_strings(location: str) -> list[str]:
        return group[location].asstr("utf-8")[:].tolist()

    _check_hdf5_size(group, options)
    csc_arrays = (group["data"][:], group["indices"][:], group["indptr"][:])
    barcodes = read_strings("barcodes")
    if "features" in group:
        names = read_strings("features/name")
        types = read_strings("features/feature_type")
    else:
        # Before version 3 there were only genes. The group's name, a genome, serves as their type.
        names = read_strings("gene_names")
        types = [group.name[1:]] * len(names)

    values = scipy.sparse.csc_matrix(csc_arrays, shape=(len(names), len(barcodes)))
    values.check_format()
    annotations = pd.DataFrame({FEATURE_TYPES: types})
    return LabelledArray(
        values, column_names=barcodes, row_names=names, row_annotations=annotations
    )


def _parse_matrix_market(data: bytes) -> Any:
    # Recent versions of SciPy warn unless spmatrix is given, and those before 1.15 lack it.
    if "spmatrix" in inspect.signature(scipy.io.mmread).parameters:
        return scipy.io.mmread(io.BytesIO(data), spmatrix=False)
    return scipy.io.mmread(io.BytesIO(data))


def read_matrix_market(data: bytes, path: Path, options: Options) -> LabelledArray:
    """Read a Matrix Market file, with the names that Cell Ranger writes beside it, if any."""
    n_rows, n_columns, n_entries = scipy.io.mminfo(io.BytesIO(data))[:3]
    n_bytes = _BYTES_PER_ENTRY * n_entries + _BYTES_PER_NAME * (n_rows + n_columns)
    check_size_and_memory(n_bytes, options)

    # A feature's fields are its identifier, its name and its type. Older files lack the type.
    features = _read_name_list(path, ("features", "genes"), n_rows)
    barcodes = [fields[0] for fields in _read_name_list(path, ("barcodes",), n_columns)]
    names = [fields[1] if len(fields) > 1 else fields[0] for fields in features]
    # A peak's fields are its chromosome, its start and its end, so a number is not a type.
    types = [fields[2] for fields in features if len(fields) > 2 and not fields[2].isdigit()]
    annotations = pd.DataFrame({FEATURE_TYPES: types}) if len(types) == n_rows else None
    return LabelledArray(
        _parse_matrix_market(data),
        column_names=barcodes or None,
        row_names=names or None,
        row_annotations=annotations,
    )


def _read_name_list(matrix_path: Path, stems: tuple[str, ...], n_names: int) -> list[list[str]]:
    """Return the fields of each line of a file such as barcodes.tsv, or [] if there is none.

    The file lies beside the matrix, has the same prefix, and is called after one of ``stems``.
    """
    if _MATRIX_FILE_NAME not in matrix_path.name:
        return []
    prefix = matrix_path.name.partition(_MATRIX_FILE_NAME)[0]
    file_names = [f"{prefix}{stem}.tsv{suffix}" for stem in stems for suffix in (".gz", "")]
    for name in file_names:
        path = matrix_path.with_name(name)
        if not path.is_file():
            continue
        open_file: Any = gzip.open if name.endswith(".gz") else open
        with open_file(path, "rt", encoding="utf-8-sig", errors="replace") as stream:
            lines = stream.read(_MAX_CHARACTERS_PER_NAME * n_names).rstrip().splitlines()
        if len(lines) != n_names:
            raise InputError(f"{name} has {len(lines)} names, but the matrix needs {n_names}.")
        return [[field.strip('" ') for field in line.split("\t")] for line in lines]
    return []


def find_matrix_file(folder: Path) -> Path:
    """Return the path of the only matrix in a folder from Cell Ranger.

    A compressed and an uncompressed copy count as one matrix, and the uncompressed one is used.
    """
    matrices = {}
    for suffix in (".gz", ""):
        for path in sorted(folder.glob(f"*{_MATRIX_FILE_NAME}{suffix}")):
            if not path.name.startswith("."):
                matrices[path.name.removesuffix(".gz")] = path
    if len(matrices) == 1:
        return next(iter(matrices.values()))

    if matrices:
        content = f"several matrices: {format_labels(matrices)}"
    else:
        content = f"no {_MATRIX_FILE_NAME} of 10x Genomics"
    raise InputError(f"{folder} is a folder with {content}. Name the file to read.")
