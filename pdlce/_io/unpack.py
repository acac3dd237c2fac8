"""Unpacking compressed files and zip archives.

A small file can unpack to an enormous size. So the size is checked, against the option
``max_unpacked`` and against the available memory, before the content is kept.
"""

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
from .formats import SIGNATURE_BYTES, detect_format, unsupported_format_error
from .options import Options

#: The advice for a file that does not fit in memory.
TOO_LARGE_ADVICE = "Select fewer variables with another tool."

# The function that opens a stream in each format of compression.
_OPENERS: dict[str, Callable[[Any], Any]] = {"gzip": gzip.open, "bzip2": bz2.open, "xz": lzma.open}

# What the standard library raises for a file that is damaged, cut short or encrypted.
_UNPACKING_ERRORS = (
    OSError,
    EOFError,
    zlib.error,
    lzma.LZMAError,
    zipfile.BadZipFile,
    RuntimeError,
)

# Content of up to 64 MiB is decompressed only once. Anything larger is measured first.
_MAX_SINGLE_PASS_BYTES = 2**26

# It is measured in chunks of 4 MiB, which are not kept.
_CHUNK_BYTES = 2**22

# A file may be packed this many times over. A limit stops an archive that contains itself.
_MAX_LAYERS = 3

# The peak memory of unpacking, and of reading a binary table, as multiples of the unpacked size.
_UNPACKING_MEMORY_FACTOR = 2
_READING_MEMORY_FACTOR = 4

# Office documents are zip archives too. These are not read, and are recognised by one member each.
_UNSUPPORTED_DOCUMENTS = {
    "content.xml": "an OpenDocument file",
    "word/document.xml": "a Word document",
    "xl/workbook.bin": "a binary Excel workbook (xlsb)",
}


def check_unpacked_size(n_bytes: float, options: Options) -> None:
    """Raise an error if this size exceeds the option ``max_unpacked``, which is in GiB."""
    if n_bytes > options.max_unpacked * 2**30:
        raise InputError(
            f"Unpacked, the file is larger than the limit of {options.max_unpacked:g} GiB. If you "
            f"trust it, raise the limit with {option('max_unpacked', ...)}."
        )


def check_size_and_memory(n_bytes: float, options: Options) -> None:
    """Raise an error if a table of this size exceeds ``max_unpacked`` or the available memory."""
    check_unpacked_size(n_bytes, options)
    require_memory(_READING_MEMORY_FACTOR * n_bytes, "Reading the file", TOO_LARGE_ADVICE)


def unpack_file(data: bytes, options: Options) -> tuple[str, bytes, Options]:
    """Return the format and the bytes of the innermost file, and the options that remain.

    The options change only if ``sheet`` selected a member of a zip archive. It is then cleared, so
    that it is not applied to that member too.
    """
    for _ in range(_MAX_LAYERS + 1):
        file_format = detect_format(data[:SIGNATURE_BYTES])
        if file_format not in _OPENERS and file_format != "zip":
            return file_format, data, options

        try:
            if file_format in _OPENERS:
                data = _decompress(file_format, data, options)
                continue

            # The declared sizes can be trusted, since zipfile reads no more than they say.
            archive = zipfile.ZipFile(io.BytesIO(data))
            if "xl/workbook.xml" in archive.namelist():
                check_unpacked_size(sum(part.file_size for part in archive.infolist()), options)
                return "xlsx", data, options
            member = _select_member(archive, options)
            data = _extract_member(archive, member, options)
            if options.sheet == member.filename:
                options = replace(options, sheet=None)
        except _UNPACKING_ERRORS as error:
            problem = f"The {file_format} file is damaged, cut short or encrypted"
            if file_format == "zip":
                problem += ", so no xlsx workbook either"
            raise InputError(f"{problem}: {error}") from None
    raise InputError(f"The file is packed more than {_MAX_LAYERS} times over. Unpack it first.")


def _decompress(file_format: str, data: bytes, options: Options) -> bytes:
    """Return the content of a gzip, bzip2 or xz file, none of which declares a reliable size."""
    with _OPENERS[file_format](io.BytesIO(data)) as stream:
        beginning = stream.read(_MAX_SINGLE_PASS_BYTES)
        n_bytes = len(beginning)
        check_unpacked_size(n_bytes, options)
        # An unsupported format raises its error here, before the rest is decompressed.
        detect_format(beginning[:SIGNATURE_BYTES])

        while chunk := stream.read(_CHUNK_BYTES):
            n_bytes += len(chunk)
            check_unpacked_size(n_bytes, options)
        if n_bytes == len(beginning):
            return beginning

        require_memory(_UNPACKING_MEMORY_FACTOR * n_bytes, "Unpacking the file", TOO_LARGE_ADVICE)
        stream.seek(0)
        return stream.read()


def _is_hidden(member: zipfile.ZipInfo) -> bool:
    """Return whether a member is a hidden file, or part of the metadata that macOS adds."""
    path_parts = PurePosixPath(member.filename).parts
    return any(part.startswith((".", "__MACOSX")) for part in path_parts)


def _select_member(archive: zipfile.ZipFile, options: Options) -> zipfile.ZipInfo:
    """Return the member of an archive that the option ``sheet`` names, or else its only file."""
    files = {
        member.filename: member
        for member in archive.infolist()
        if not member.is_dir() and not _is_hidden(member)
    }
    for name, description in _UNSUPPORTED_DOCUMENTS.items():
        if name in files:
            raise unsupported_format_error(description, "Save it as xlsx or CSV.")

    if options.sheet in files:
        return files[options.sheet]
    if len(files) != 1:
        raise InputError(
            f"Choose a file in the zip archive with {option('sheet', ...)}: "
            f"{format_labels(files) or 'it has none'}."
        )
    return next(iter(files.values()))


def _extract_member(archive: zipfile.ZipFile, member: zipfile.ZipInfo, options: Options) -> bytes:
    n_bytes = member.file_size
    check_unpacked_size(n_bytes, options)
    require_memory(_UNPACKING_MEMORY_FACTOR * n_bytes, "Unpacking the file", TOO_LARGE_ADVICE)
    with archive.open(member) as stream:
        return stream.read(n_bytes + 1)
