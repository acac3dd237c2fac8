"""Formats that hold typed arrays, each read by its own library."""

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
from .arrays import Labelled
from .formats import library
from .options import Options
from .single_cell import read_hdf5, read_matrix_market
from .unpack import require_room

#: The formats of statistical packages, and pyreadstat's function for each.
SURVEY_FORMATS = {
    "SPSS": "read_sav",
    "SPSS portable": "read_por",
    "Stata": "read_dta",
    "SAS": "read_sas7bdat",
    "SAS transport": "read_xport",
}
# Dates and times, of which pyreadstat converts only the commonest.
_STATA_TIME = r"%-?(t[cCdwmqhyb]|d).*"
_SPSS_TIME = r"([AEJS]?DATE|DATETIME|[DM]?TIME|QYR|MOYR|WKYR|YMDHMS|WKDAY|MONTH)[\d.]*"
_SAS_TIME = (
    r"((DDMMYY|MMDDYY|YYMMDD|MMYY|YYMM|YYQR?)[BCDNPS]?|(DT)?(MONYY|YEAR|YYQC|WKDATX)|DTDATE|YYMON|"
    r"(DATE|TIME|MDY)AMPM|DAY|DOWNAME|MONNAME|QTRR?|WEEK(DAT[EX]|DAY|[UVW])|WORDDAT[EX]|HHMM|HOUR|"
    r"MMSS|TOD|(PD)?JUL(DAY|IAN|G|I)|MINGUO|NENGO|([BE]|IS)8601\w\w|NL(DAT|TIM)\w*|EURDF\w+)[\d.]*"
)
_TIME_FORMAT = re.compile("|".join((_STATA_TIME, _SPSS_TIME, _SAS_TIME)))


def _npy(data: bytes, path: Path, options: Options) -> Labelled | pd.DataFrame:
    values = np.load(io.BytesIO(data), allow_pickle=False)
    return pd.DataFrame(values) if values.dtype.names else Labelled(values)


def _parquet(data: bytes, path: Path, options: Options) -> pd.DataFrame:
    file = library("pyarrow.parquet", "Parquet").ParquetFile(io.BytesIO(data))
    about = file.metadata
    stored = sum(about.row_group(k).total_byte_size for k in range(about.num_row_groups))
    require_room(max(stored, 8 * about.num_rows * about.num_columns), options)
    return file.read().to_pandas()


def _feather(data: bytes, path: Path, options: Options) -> pd.DataFrame:
    arrow = library("pyarrow", "Feather")
    if data.startswith(b"FEA1"):
        return library("pyarrow.feather", "Feather").read_feather(io.BytesIO(data))
    if not data.startswith(b"ARROW1"):
        batches, size = [], 0
        for batch in arrow.ipc.open_stream(data):
            require_room(size := size + batch.nbytes, options)
            batches.append(batch)
        return arrow.Table.from_batches(batches).to_pandas()
    # A fragment counts its rows from their headers, without unpacking them.
    fragment = (
        library("pyarrow.dataset", "Feather").IpcFileFormat().make_fragment(arrow.py_buffer(data))
    )
    require_room(8 * fragment.count_rows() * len(fragment.physical_schema), options)
    return arrow.ipc.open_file(data).read_all().to_pandas()


def _survey(kind: str, data: bytes, path: Path, options: Options) -> pd.DataFrame:
    """By default the library gives NaN for the declared missing codes, and no value labels."""
    if kind == "SAS transport" and data.count(b"HEADER RECORD*******MEMB") > 1:
        raise InputError(
            "The SAS transport file holds several tables. Export each to its own file."
        )
    read = getattr(library("pyreadstat", kind), SURVEY_FORMATS[kind])
    given = {"encoding": options.encoding} if options.encoding else {}
    with tempfile.TemporaryDirectory() as folder:
        # The data may have come out of an archive, and older releases read only from a path.
        (copy := Path(folder, "table")).write_bytes(data)
        about = read(str(copy), metadataonly=True, **given)[1]
        require_room(8 * (about.number_rows or 0) * about.number_columns, options)
        frame, about = read(str(copy), **given)
    types = about.readstat_variable_types
    narrow = [name for name in frame if types[name] == "float" and frame[name].dtype == float]
    # These packages store whole numbers as floats, which would name a row "7.0".
    frame = frame.astype(dict.fromkeys(narrow, np.float32)).convert_dtypes(convert_floating=False)
    for name, form in about.original_variable_types.items():
        if _TIME_FORMAT.fullmatch(form or "") and frame[name].dtype.kind in "iuf":
            frame[name] = frame[name].astype("string")
    return frame


READERS: dict[str, Callable[[bytes, Path, Options], Labelled | pd.DataFrame]] = {
    "npy": _npy,
    "Parquet": _parquet,
    "Feather": _feather,
    "HDF5": read_hdf5,
    "Matrix Market": read_matrix_market,
    **{kind: partial(_survey, kind) for kind in SURVEY_FORMATS},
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
