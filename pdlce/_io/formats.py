"""Recognising a file's format from its first bytes, whatever the file is called."""

import importlib
import re
import sys
from typing import Any

from .._utils.shell import command_line
from ..exceptions import InputError

#: This many bytes at the start of a file are enough to recognise its format.
SIGNATURE_BYTES = 512

# The signature with which each supported format begins, as a regular expression.
_SUPPORTED_FORMATS = {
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

_EXPORT_ADVICE = "Export the table as CSV."
_R_ADVICE = "Load it in R, and use the R package or write.csv()."

# The signatures of formats that are not read, each with a description and advice for the user.
_UNSUPPORTED_FORMATS = {
    rb"\xd0\xcf\x11\xe0": ("an old or encrypted Excel workbook", "Save it as xlsx or CSV."),
    rb"\x28\xb5\x2f\xfd": ("compressed with Zstandard", "Unpack it first."),
    rb"\x04\x22\x4d\x18": ("compressed with LZ4", "Unpack it first."),
    rb"\x1f\x9d": ("compressed with Unix compress", "Unpack it first."),
    rb"7z\xbc\xaf": ("a 7-Zip archive", "Unpack it first."),
    rb"Rar!\x1a": ("a RAR archive", "Unpack it first."),
    rb".{257}ustar(\x00|  \x00)": ("a tar archive", "Unpack it first."),
    rb"RD[XA][23]\n": ("an RData file", _R_ADVICE),
    rb"X\n\x00\x00\x00[\x02\x03]": ("an RDS file", _R_ADVICE),
    rb"MATLAB \d\.\d MAT-file": ("a MATLAB file", _EXPORT_ADVICE),
    rb"SQLite format 3\x00": ("an SQLite database", _EXPORT_ADVICE),
    rb"CDF[\x01\x02\x05]": ("a NetCDF file", _EXPORT_ADVICE),
    rb"Obj\x01": ("an Avro file", _EXPORT_ADVICE),
    rb"ORC[\x00-\x08\x0b-\x1f]": ("an ORC file", _EXPORT_ADVICE),
    rb"BAM\x01": ("a BAM file of reads", "Count them first."),
    rb"\x80[\x02-\x05]": ("a Python pickle", "Load it in Python, if you trust it."),
    rb"%PDF-": ("a PDF document", _EXPORT_ADVICE),
    rb"\x89PNG": ("a PNG picture", _EXPORT_ADVICE),
    rb"\xff\xd8\xff": ("a JPEG picture", _EXPORT_ADVICE),
    rb"(?i)(\xef\xbb\xbf)?\s*<(\?xml|!doctype|html|table)": ("XML or HTML", _EXPORT_ADVICE),
    rb'(\xef\xbb\xbf)?\s*(\{\s*"[^"]*"\s*:|\[\s*[\[{])': ("JSON", _EXPORT_ADVICE),
}


def detect_format(first_bytes: bytes) -> str:
    """Return the name of a supported format, or "text" if the file has no known signature.

    A format that is known but not supported raises an error that names it.
    """
    for signature, name in _SUPPORTED_FORMATS.items():
        if re.match(signature, first_bytes, re.DOTALL):
            return name
    for signature, (description, advice) in _UNSUPPORTED_FORMATS.items():
        if re.match(signature, first_bytes, re.DOTALL):
            raise unsupported_format_error(description, advice)
    return "text"


def unsupported_format_error(description: str, advice: str) -> InputError:
    return InputError(f"The file is {description}, which pdlce does not read. {advice}")


def import_optional(module: str, file_format: str) -> Any:
    """Import the optional library that reads a format, or raise an error on how to install it."""
    try:
        return importlib.import_module(module)
    except ImportError:
        package = module.partition(".")[0]
        if package == "h5py":
            package = "anndata"  # It installs h5py too, and an h5ad file needs both.
        install = command_line(sys.executable, "-m", "pip", "install", package)
        raise InputError(
            f"The file is {file_format}, which needs {package}. Run: {install}"
        ) from None
