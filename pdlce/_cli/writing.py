"""Writing matrices, data frames and graphs, as CSV, Matrix Market and GraphML files.

Every file is opened here, in binary mode, and text is encoded as UTF-8 with "\\n" to end a line. So
the bytes are the same on every platform. A library is never given a path: SciPy's ``mmwrite`` fails
in silence on Windows if the path is not ASCII.
"""

import math
import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import scipy.io
import scipy.sparse

from .._interface import fit_record, graph_of
from .._io.matrix.labels import FORMULA_PREFIXES
from .._utils.progress import report
from .._utils.types import Array

# A CSV file is formatted in chunks of about this many cells, which bounds the memory.
_CELLS_PER_CHUNK = 10**6

# A network's matrix is written only up to this size. A larger one says no more than the edges.
_MAX_NETWORK_MATRIX_ENTRIES = 10**6

# The characters that XML does not allow.
_INVALID_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")

# Smaller values are written to GraphML as zero, since igraph refuses subnormal numbers.
_MIN_GRAPHML_MAGNITUDE = 1e-300


def _format_label(label: Any) -> str:
    """Return a name as a CSV field, which a spreadsheet will not run as a formula."""
    text = str(label)
    if isinstance(label, str) and text.startswith(FORMULA_PREFIXES):
        text = "'" + text
    if not text or re.search('[,"\r\n]', text):
        text = '"' + text.replace('"', '""') + '"'
    return text


def _format_rows(values: Array) -> list[str]:
    """Return the CSV text of each row, for one column of labels or for a block of numbers."""
    if values.dtype.kind not in "iuf":
        # Each distinct label is formatted only once. A missing one has the code -1, and is empty.
        codes, labels = pd.factorize(values)
        fields = np.array([*map(_format_label, labels), ""], dtype=object)
        return fields[codes].tolist()

    # repr gives the shortest text that reads back to the same bits. It takes nearly all the time,
    # so it is not called for the zeros, of which a sparse estimate mostly consists.
    fields = np.empty(values.shape, dtype=object)
    fields.fill("0.0" if values.dtype.kind == "f" else "0")
    is_not_zero = (values != 0) | np.signbit(values)
    fields[is_not_zero] = np.fromiter(map(repr, values[is_not_zero].tolist()), dtype=object)
    if values.ndim == 1:
        return fields.tolist()
    return [",".join(row) for row in fields.tolist()]


def _write_csv(path: Path, header: Iterable[Any], blocks: list[Array]) -> None:
    """Write blocks side by side. Each is a single column, or a matrix with the same rows."""
    n_rows = len(blocks[0])
    blocks = [blocks[0], *(block for block in blocks[1:] if block.size > 0)]
    n_columns = sum(math.prod(block.shape[1:]) for block in blocks)
    rows_per_chunk = _CELLS_PER_CHUNK // n_columns + 1

    with path.open("wb") as file:
        header_fields = ["" if name == "" else _format_label(name) for name in header]
        file.write((",".join(header_fields) + "\n").encode("utf-8"))
        for start in range(0, n_rows, rows_per_chunk):
            report(f"{start / n_rows:.0%} of {path.name}")
            chunks = (_format_rows(block[start : start + rows_per_chunk]) for block in blocks)
            lines = (",".join(fields) + "\n" for fields in zip(*chunks, strict=True))
            file.write("".join(lines).encode("utf-8"))


def write_frame(path: Path, frame: pd.DataFrame) -> None:
    """Write a data frame as CSV, without its index."""
    _write_csv(path, frame.columns, [column.to_numpy() for _, column in frame.items()])


def write_matrix(path: Path, matrix: Any, row_names: Any, column_names: Any) -> None:
    """Write a dense matrix as CSV, or a sparse symmetric one as Matrix Market, which has no names.

    ``path`` has no suffix, and gets ".csv" or ".mtx".
    """
    if scipy.sparse.issparse(matrix):
        with path.with_suffix(".mtx").open("wb") as file:
            # Seventeen digits are enough to read back the same float64.
            scipy.io.mmwrite(file, matrix, symmetry="symmetric", precision=17)
    else:
        blocks = [np.array(row_names, object), np.asarray(matrix)]
        _write_csv(path.with_suffix(".csv"), ["", *column_names], blocks)


def write_estimate(folder: Path, estimator: Any, names: list[str]) -> None:
    """Write a fit's covariance and correlation or, if it has low rank, its two components."""
    estimate = fit_record(estimator).estimate
    if estimate.is_low_rank:
        factor_names = [f"factor {k + 1}" for k in range(estimator.n_factors_)]
        write_matrix(folder / "loadings", estimate.loadings, names, factor_names)
        write_matrix(folder / "remainder", estimate.remainder, names, names)
    else:
        write_matrix(folder / "covariance", estimate.covariance, names, names)
        write_matrix(folder / "correlation", estimate.correlation, names, names)

    if scipy.sparse.issparse(estimate.remainder):  # A Matrix Market file has no names.
        write_frame(folder / "variables.csv", pd.DataFrame({"name": names}))


def write_network_matrix(folder: Path, network: Any) -> None:
    """Write a network as matrix.csv, unless the matrix is too large."""
    graph = graph_of(network)
    # With two sets of variables, the first `split` are the rows and the others the columns.
    n_entries = graph.split * (graph.d - graph.split) if graph.split else graph.d**2
    if n_entries <= _MAX_NETWORK_MATRIX_ENTRIES:
        matrix = network.to_matrix()
        write_matrix(folder / "matrix", matrix, matrix.index, matrix.columns)


def _escape_for_xml(name: str) -> str:
    """Return a name with each character that XML forbids written as its escape in Python."""
    return _INVALID_IN_XML.sub(lambda match: ascii(match[0]).strip("'"), name)


def write_graphml(folder: Path, result: Any) -> None:
    """Write the graph of an estimator or a network to network.graphml."""
    import networkx  # It is slow to import.

    graph = result.to_networkx()
    names = [_escape_for_xml(name) for name in graph]
    if names != list(graph):
        graph = networkx.relabel_nodes(graph, dict(zip(graph, names, strict=True)))
    # A node's identifier is its name. It is an attribute too, for Cytoscape's tables.
    networkx.set_node_attributes(graph, {name: name for name in graph}, "name")

    for _, _, attributes in graph.edges(data=True):
        for key, value in attributes.items():
            if 0 < abs(value) < _MIN_GRAPHML_MAGNITUDE:
                attributes[key] = 0.0
    with (folder / "network.graphml").open("wb") as file:
        networkx.write_graphml(graph, file, encoding="utf-8", named_key_ids=True)
