"""Decoding the bytes of a text file into lines."""

import codecs
import io

from .._messages import option
from .._utils.memory import require_memory
from ..exceptions import InputError
from .delimited import DELIMITERS
from .options import Options
from .result import ReadingNotes

# Each byte order mark with its encoding. UTF-32's mark begins with UTF-16's, so it comes first.
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)

# This many bytes are searched for zero bytes, which indicate UTF-16 or a binary file.
_SAMPLED_BYTES = 4000

# In UTF-16, every other byte of ASCII text is zero. This proportion of zeros is taken to show it.
_MIN_ZERO_FRACTION_IN_UTF16 = 1 / 8

# The memory that reading takes is estimated from this multiple of the file's size, for the copies
# of its text, and from this many bytes for each cell, which becomes a Python object.
_MEMORY_PER_FILE_BYTE = 6
_MEMORY_PER_CELL = 90

_BINARY_FILE_MESSAGE = "The file is binary, and in no format that pdlce knows."


def decode_lines(data: bytes, options: Options, notes: ReadingNotes) -> list[str]:
    """Return the lines of a text file.

    The lines that ``skip_rows`` skips are left empty, so that the others keep their numbers.
    """
    _require_memory_to_parse(data)
    text = _decode(data, options.encoding, notes)
    lines = io.StringIO(text, newline=None).readlines()
    n_skipped = min(options.skip_rows, len(lines))
    lines[:n_skipped] = ["\n"] * n_skipped
    return lines


def _require_memory_to_parse(data: bytes) -> None:
    # A cell ends at a delimiter or a line break, and takes at least two bytes with it.
    n_separators = sum(data.count(mark.encode()) for mark in (*DELIMITERS, "\n", "\r"))
    n_cells = min(n_separators, len(data) / 2)
    require_memory(
        _MEMORY_PER_FILE_BYTE * len(data) + _MEMORY_PER_CELL * n_cells,
        "Reading the file",
        "Parquet, Feather and npy files take far less.",
    )


def _guess_encoding(data: bytes) -> str:
    for mark, encoding in _BYTE_ORDER_MARKS:
        if data.startswith(mark):
            return encoding

    sample = data[:_SAMPLED_BYTES]
    n_even_zeros = sample[0::2].count(0)
    n_odd_zeros = sample[1::2].count(0)
    if max(n_even_zeros, n_odd_zeros) > _MIN_ZERO_FRACTION_IN_UTF16 * len(sample):
        return "utf-16-be" if n_even_zeros > n_odd_zeros else "utf-16-le"

    try:
        data.decode("utf-8")
    except UnicodeDecodeError:
        return "cp1252"
    return "utf-8"


def _decode(data: bytes, declared_encoding: str | None, notes: ReadingNotes) -> str:
    """Return the text of a file, in the encoding that the user declared or else a guessed one."""
    is_guessed = not declared_encoding
    encoding = declared_encoding or _guess_encoding(data)
    try:
        text = data.decode(encoding)
    except LookupError:
        raise InputError(
            f"{option('encoding', ...)} {encoding!r} is not a known encoding."
        ) from None
    except UnicodeError:
        if is_guessed and not encoding.startswith("utf-16") and b"\0" in data[:_SAMPLED_BYTES]:
            raise InputError(_BINARY_FILE_MESSAGE) from None
        advice = f"Name its {option('encoding', ...)}." if is_guessed else "Try another encoding."
        raise InputError(f"The file is not {encoding} text. {advice}") from None
    if "\0" in text.rstrip("\0"):
        raise InputError(_BINARY_FILE_MESSAGE)

    if is_guessed and encoding == "cp1252":
        # A wrong code page can change a name but not a number, so it is safe to guess and say so.
        notes.add_message(
            "The file is not Unicode: read as Windows-1252. If names look wrong, pass "
            f"{option('encoding', ...)}."
        )
    # Remove a byte order mark at the start, and padding or DOS's end-of-file mark at the end.
    return text.lstrip("\ufeff").rstrip("\0\x1a")
