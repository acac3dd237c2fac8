"""Reading binary formats, each with its own library.

Every reader takes the file's bytes, its path and the options. It returns a data frame if the file
has typed columns, and a ``LabelledArray`` if it holds a single matrix.
"""

import io
import re
import tempfile
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from ..exceptions import InputError
from .arrays import LabelledArray
from .formats import import_optional
from .options import Options
from .single_cell import read_hdf5, read_matrix_market
from .unpack import check_size_and_memory

#: The formats of statistical packages, each with the function of pyreadstat that reads it.
STATISTICAL_FORMATS = {
    "SPSS": "read_sav",
    "SPSS portable": "read_por",
    "Stata": "read_dta",
    "SAS": "read_sas7bdat",
    "SAS transport": "read_xport",
}

# The size of a table is estimated as if every value were a float64.
_BYTES_PER_VALUE = 8

# The display formats of dates and times in each package. pyreadstat converts only the commonest,
# and returns the others as numbers, which would be taken for a variable.
_STATA_TIME = r"%-?(t[cCdwmqhyb]|d).*"
_SPSS_TIME = r"([AEJS]?DATE|DATETIME|[DM]?TIME|QYR|MOYR|WKYR|YMDHMS|WKDAY|MONTH)[\d.]*"
_SAS_TIME = (
    r"((DDMMYY|MMDDYY|YYMMDD|MMYY|YYMM|YYQR?)[BCDNPS]?|(DT)?(MONYY|YEAR|YYQC|WKDATX)|DTDATE|YYMON|"
    r"(DATE|TIME|MDY)AMPM|DAY|DOWNAME|MONNAME|QTRR?|WEEK(DAT[EX]|DAY|[UVW])|WORDDAT[EX]|HHMM|HOUR|"
    r"MMSS|TOD|(PD)?JUL(DAY|IAN|G|I)|MINGUO|NENGO|([BE]|IS)8601\w\w|NL(DAT|TIM)\w*|EURDF\w+)[\d.]*"
)
_TIME_FORMAT = re.compile("|".join((_STATA_TIME, _SPSS_TIME, _SAS_TIME)))


def _read_npy(data: bytes, path: Path, options: Options) -> LabelledArray | pd.DataFrame:
    values = np.load(io.BytesIO(data), allow_pickle=False)
    if values.dtype.names:  # A structured array has named, typed columns.
        return pd.DataFrame(values)
    return LabelledArray(values)


def _read_parquet(data: bytes, path: Path, options: Options) -> pd.DataFrame:
    file = import_optional("pyarrow.parquet", "Parquet").ParquetFile(io.BytesIO(data))
    metadata = file.metadata
    row_groups = (metadata.row_group(k) for k in range(metadata.num_row_groups))
    declared_bytes = sum(group.total_byte_size for group in row_groups)
    table_bytes = _BYTES_PER_VALUE * metadata.num_rows * metadata.num_columns
    check_size_and_memory(max(declared_bytes, table_bytes), options)
    return file.read().to_pandas()


def _read_feather(data: bytes, path: Path, options: Options) -> pd.DataFrame:
    """Read version 1 of Feather, an Arrow file (which is version 2), or an Arrow stream."""
    pyarrow = import_optional("pyarrow", "Feather")
    if data.startswith(b"FEA1"):
        return import_optional("pyarrow.feather", "Feather").read_feather(io.BytesIO(data))

    if data.startswith(b"ARROW1"):
        # A fragment counts the rows from the headers of the batches, without decompressing them.
        arrow_format = import_optional("pyarrow.dataset", "Feather").IpcFileFormat()
        fragment = arrow_format.make_fragment(pyarrow.py_buffer(data))
        n_values = fragment.count_rows() * len(fragment.physical_schema)
        check_size_and_memory(_BYTES_PER_VALUE * n_values, options)
        return pyarrow.ipc.open_file(data).read_all().to_pandas()

    # A stream does not declare its size, so that is checked after each batch.
    batches = []
    n_bytes = 0
    for batch in pyarrow.ipc.open_stream(data):
        n_bytes += batch.nbytes
        check_size_and_memory(n_bytes, options)
        batches.append(batch)
    return pyarrow.Table.from_batches(batches).to_pandas()


def _read_statistical_format(
    file_format: str, data: bytes, path: Path, options: Options
) -> pd.DataFrame:
    """Read a file from SPSS, Stata or SAS.

    With pyreadstat's defaults, the codes that the file declares for missing values become NaN, and
    labelled values stay numbers.
    """
    if file_format == "SAS transport" and data.count(b"HEADER RECORD*******MEMB") > 1:
        raise InputError(
            "The SAS transport file holds several tables. Export each to its own file."
        )
    read = getattr(import_optional("pyreadstat", file_format), STATISTICAL_FORMATS[file_format])
    arguments = {"encoding": options.encoding} if options.encoding else {}

    # The bytes may have come out of an archive, and older releases read only from a path.
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder, "table")
        copy.write_bytes(data)
        _, metadata = read(str(copy), metadataonly=True, **arguments)
        n_values = (metadata.number_rows or 0) * metadata.number_columns
        check_size_and_memory(_BYTES_PER_VALUE * n_values, options)
        frame, metadata = read(str(copy), **arguments)

    # Restore single precision, since a code for missing values is matched as it was stored.
    stored_types = metadata.readstat_variable_types
    single_precision = [
        name for name in frame if stored_types[name] == "float" and frame[name].dtype == float
    ]
    frame = frame.astype(dict.fromkeys(single_precision, np.float32))

    # These packages store integers as floats, which would give a row the name "7.0".
    frame = frame.convert_dtypes(convert_floating=False)

    for name, display_format in metadata.original_variable_types.items():
        if _TIME_FORMAT.fullmatch(display_format or "") and frame[name].dtype.kind in "iuf":
            frame[name] = frame[name].astype("string")
    return frame


#: The reader of each binary format, by the name that ``detect_format`` gives it.
BINARY_READERS: dict[str, Callable[[bytes, Path, Options], LabelledArray | pd.DataFrame]] = {
    "npy": _read_npy,
    "Parquet": _read_parquet,
    "Feather": _read_feather,
    "HDF5": read_hdf5,
    "Matrix Market": read_matrix_market,
    **{name: partial(_read_statistical_format, name) for name in STATISTICAL_FORMATS},
}


def read_binary(
    file_format: str, data: bytes, path: Path, options: Options
) -> LabelledArray | pd.DataFrame:
    """Return the content of a binary file. A failure of its library becomes an ``InputError``."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # The libraries warn about metadata that are not used.
            return BINARY_READERS[file_format](data, path, options)
    except (InputError, MemoryError):
        raise
    except Exception as error:
        raise InputError(
            f"The {file_format} file is damaged or of a kind that cannot be read: {error}"
        ) from None
