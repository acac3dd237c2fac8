"""Compressed files and archives, up to a limit on their unpacked size."""

import bz2
import gzip
import io
import lzma
import zipfile
import zlib
from collections.abc import Callable
from dataclasses import replace
from pathlib import PurePosixPath
from typing import Any

from .._messages import option
from .._utils.labels import format_labels
from .._utils.memory import require_memory
from ..exceptions import InputError
from .formats import HEAD, format_of, refuse_format
from .options import Options

_OPENERS: dict[str, Callable[[Any], Any]] = {"gzip": gzip.open, "bzip2": bz2.open, "xz": lzma.open}
_DAMAGE = (OSError, EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, RuntimeError)
_CHUNK, _KEPT_AT_ONCE = 2**22, 2**26
_MAX_LAYERS = 3
_DOCUMENTS = {
    "content.xml": "an OpenDocument file",
    "word/document.xml": "a Word document",
    "xl/workbook.bin": "a binary Excel workbook (xlsb)",
}
SMALLER = "Select fewer variables with another tool."


def require_within_limit(n_bytes: float, options: Options) -> None:
    if n_bytes > options.max_unpacked * 2**30:
        raise InputError(
            f"Unpacked, the file is larger than the limit of {options.max_unpacked:g} GiB. If you "
            f"trust it, raise the limit with {option('max_unpacked', ...)}."
        )


def require_room(n_bytes: float, options: Options) -> None:
    require_within_limit(n_bytes, options)
    require_memory(4 * n_bytes, "Reading the file", SMALLER)


def _decompressed(kind: str, data: bytes, options: Options) -> bytes:
    """A large result is measured before any of it is kept."""
    with _OPENERS[kind](io.BytesIO(data)) as stream:
        first = stream.read(_KEPT_AT_ONCE)
        require_within_limit(size := len(first), options)
        format_of(first[:HEAD])
        while chunk := stream.read(_CHUNK):
            require_within_limit(size := size + len(chunk), options)
        if size == len(first):
            return first
        require_memory(2 * size, "Unpacking the file", SMALLER)
        stream.seek(0)
        return stream.read()


def _member(archive: zipfile.ZipFile, options: Options) -> zipfile.ZipInfo:
    files = {
        member.filename: member
        for member in archive.infolist()
        if not member.is_dir()
        and not any(
            part.startswith((".", "__MACOSX")) for part in PurePosixPath(member.filename).parts
        )
    }
    for name in set(files) & set(_DOCUMENTS):
        raise refuse_format(_DOCUMENTS[name], "Save it as xlsx or CSV.")
    if options.sheet in files:
        return files[options.sheet]
    if len(files) != 1:
        raise InputError(
            f"Choose a file in the zip archive with {option('sheet', ...)}: "
            f"{format_labels(files) or 'it has none'}."
        )
    return next(iter(files.values()))


def unpacked(data: bytes, options: Options) -> tuple[str, bytes, Options]:
    """The innermost format and its bytes, and the options that are left to apply."""
    for _ in range(_MAX_LAYERS + 1):
        kind = format_of(data[:HEAD])
        try:
            if kind in _OPENERS:
                data = _decompressed(kind, data, options)
            elif kind == "zip":
                archive = zipfile.ZipFile(io.BytesIO(data))
                # zipfile reads no more of a member than the size that it declares.
                if "xl/workbook.xml" in archive.namelist():
                    require_within_limit(sum(m.file_size for m in archive.infolist()), options)
                    return "xlsx", data, options
                require_within_limit((member := _member(archive, options)).file_size, options)
                require_memory(2 * member.file_size, "Unpacking the file", SMALLER)
                with archive.open(member) as stream:
                    data = stream.read(member.file_size + 1)
                options = (
                    replace(options, sheet=None) if options.sheet == member.filename else options
                )
            else:
                return kind, data, options
        except _DAMAGE as error:
            workbook = ", so no xlsx workbook either" * (kind == "zip")
            raise InputError(
                f"The {kind} file is damaged, cut short or encrypted{workbook}: {error}"
            ) from None
    raise InputError(f"The file is packed more than {_MAX_LAYERS} times over. Unpack it first.")
