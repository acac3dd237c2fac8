"""Telling a file's format from its first bytes, whatever its name."""

import importlib
import re
import sys
from typing import Any

from .._utils.shell import command_line
from ..exceptions import InputError

_READ = {
    rb"\x1f\x8b": "gzip",
    rb"BZh[1-9](1AY&SY|\x17rE8P)": "bzip2",
    rb"\xfd7zXZ\x00": "xz",
    rb"PK(\x03\x04|\x05\x06)": "zip",
    rb"\x93NUMPY": "npy",
    rb"PAR1[\x00-\x08\x15-\x1f]": "Parquet",
    rb"ARROW1\x00|FEA1[\x00-\x08]|FEA1.*\x00|\xff\xff\xff\xff..\x00\x00": "Feather",
    rb"\x89HDF\r\n": "HDF5",
    rb"(?i)%%?MatrixMarket\s": "Matrix Market",
    rb"\$FL[23]": "SPSS",
    rb".{40,42}ASCII SPSS PORT FILE": "SPSS portable",
    rb"<stata_dta>|[\x69\x6c\x6e-\x73][\x01\x02]\x01\x00": "Stata",
    rb"\x00{12}\xc2\xea\x81\x60": "SAS",
    rb"HEADER RECORD\*{7}": "SAS transport",
}
_EXPORT = "Export the table as CSV."
_FROM_R = "Load it in R, and use the R package or write.csv()."
_NOT_READ = {
    rb"\xd0\xcf\x11\xe0": ("an old or encrypted Excel workbook", "Save it as xlsx or CSV."),
    rb"\x28\xb5\x2f\xfd": ("compressed with Zstandard", "Unpack it first."),
    rb"\x04\x22\x4d\x18": ("compressed with LZ4", "Unpack it first."),
    rb"\x1f\x9d": ("compressed with Unix compress", "Unpack it first."),
    rb"7z\xbc\xaf": ("a 7-Zip archive", "Unpack it first."),
    rb"Rar!\x1a": ("a RAR archive", "Unpack it first."),
    rb".{257}ustar(\x00|  \x00)": ("a tar archive", "Unpack it first."),
    rb"RD[XA][23]\n": ("an RData file", _FROM_R),
    rb"X\n\x00\x00\x00[\x02\x03]": ("an RDS file", _FROM_R),
    rb"MATLAB \d\.\d MAT-file": ("a MATLAB file", _EXPORT),
    rb"SQLite format 3\x00": ("an SQLite database", _EXPORT),
    rb"CDF[\x01\x02\x05]": ("a NetCDF file", _EXPORT),
    rb"Obj\x01": ("an Avro file", _EXPORT),
    rb"ORC[\x00-\x08\x0b-\x1f]": ("an ORC file", _EXPORT),
    rb"BAM\x01": ("a BAM file of reads", "Count them first."),
    rb"\x80[\x02-\x05]": ("a Python pickle", "Load it in Python, if you trust it."),
    rb"%PDF-": ("a PDF document", _EXPORT),
    rb"\x89PNG": ("a PNG picture", _EXPORT),
    rb"\xff\xd8\xff": ("a JPEG picture", _EXPORT),
    rb"(?i)(\xef\xbb\xbf)?\s*<(\?xml|!doctype|html|table)": ("XML or HTML", _EXPORT),
    rb'(\xef\xbb\xbf)?\s*(\{\s*"[^"]*"\s*:|\[\s*[\[{])': ("JSON", _EXPORT),
}
HEAD = 512


def refuse_format(what: str, advice: str = _EXPORT) -> InputError:
    return InputError(f"The file is {what}, which pdlce does not read. {advice}")


def library(module: str, kind: str) -> Any:
    """The optional library that reads this kind of file."""
    try:
        return importlib.import_module(module)
    except ImportError:
        package = module.partition(".")[0].replace("h5py", "anndata")
        install = command_line(sys.executable, "-m", "pip", "install", package)
        raise InputError(f"The file is {kind}, which needs {package}. Run: {install}") from None


def format_of(head: bytes) -> str:
    """One of the formats that are read, or "text". The others are refused by name."""
    for pattern, name in _READ.items():
        if re.match(pattern, head, re.DOTALL):
            return name
    for pattern, (what, advice) in _NOT_READ.items():
        if re.match(pattern, head, re.DOTALL):
            raise refuse_format(what, advice)
    return "text"
