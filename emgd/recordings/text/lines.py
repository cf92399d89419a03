"""A text file as chunks of whole lines, whatever its encoding and line ends."""

import codecs
import io
from collections.abc import Generator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from emgd.errors import InputError
from emgd.files import unreadable
from emgd.recordings.formats import READERS
from emgd.recordings.limits import MAX_LINE
from emgd.recordings.names import UNDECODED
from emgd.recordings.recording import NotARecording

CHUNK = 1 << 15
"""Characters. With more, NumPy's buffers are handed back to the system after each chunk."""

_MOST_ZEROS = 1 << 26
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
_PRINTABLE = bytes(range(32, 256)) + b"\t\n\r\x1a\x1b"
# Python keeps a byte that is not UTF-8 as a lone surrogate.
_AS_CP1252 = {0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)}


class Chunk(NamedTuple):
    first_line: int
    """Counted from 1."""
    text: str
    """Every line ends in a newline, except perhaps the last of the file."""
    progress: float
    last: bool


def read_chunks(path: Path, encoding: str | None) -> Generator[Chunk, None, None]:
    """The last chunk is never a sliver, so that a cut last line has others to be compared with."""
    try:
        size = path.stat().st_size
        with path.open("rb") as raw:
            encoding = _encoding(path, raw.read(4096), encoding)
            raw.seek(0)
            errors = "replace" if encoding.startswith(("utf-16", "utf-32")) else "surrogateescape"
            with io.TextIOWrapper(raw, encoding, errors) as file:
                number, text = 1, _read(file)
                while len(ahead := _read(file)) >= CHUNK:
                    _check_lengths(path, number, text)
                    end = text.rfind("\n") + 1
                    yield Chunk(number, text[:end], min(1, (raw.tell() - CHUNK) / size), False)
                    number, text = number + count_lines(text), text[end:] + ahead
                # DOS ends a file with Ctrl-Z.
                text = (text + ahead).rstrip("\0\x1a")
                _check_lengths(path, number, text)
                yield Chunk(number, text, 1, True)
    except OSError as error:
        raise unreadable(path, error) from error
    except UnicodeError as error:
        raise InputError(f"{path} is not {encoding} text. Name another --encoding.") from error


def count_lines(text: str) -> int:
    """Several times as fast as `str.count`."""
    return int(np.count_nonzero(np.frombuffer(text.encode(errors="replace"), np.uint8) == 10))


def undecoded(text: str) -> int:
    """How many bytes of `text` are in some legacy code page."""
    return len(UNDECODED.findall(text))


def as_western(text: str) -> str:
    """`text` with its undecoded bytes read as Windows-1252, the commonest code page."""
    return text if text.isascii() else text.translate(_AS_CP1252)


def _read(file: io.TextIOWrapper) -> str:
    """The next chunk, without the zeros that a power cut can leave at the end of a file."""
    text = file.read(CHUNK)
    if not text.endswith("\0" * 16):
        return text
    for _ in range(_MOST_ZEROS // CHUNK):
        more = file.read(CHUNK)
        if not more or more.count("\0") < len(more):
            break
    return text + more if more else text.rstrip("\0")


def _encoding(path: Path, start: bytes, given: str | None) -> str:
    for mark, encoding in _MARKS.items():
        if start.startswith(mark):
            return encoding
    if start and not start.strip(b"\0"):
        raise NotARecording(f"{path} begins with nothing but zero bytes. Record or copy it again.")
    if given:
        return given
    start = start.rstrip(b"\0")
    for offset, encoding in enumerate(("utf-16-be", "utf-16-le")):
        if start[offset::2].count(0) > 0.4 * len(start) and 0 not in start[1 - offset :: 2]:
            return encoding
    if start.startswith(b"PK\3\4") or len(start.translate(None, _PRINTABLE)) > 4 + len(start) / 16:
        raise NotARecording(
            f"{path} is not text, nor named as another format ({', '.join(READERS)}). "
            "Unpack it if it is an archive, or export it in one of those."
        )
    return "utf-8"


def _check_lengths(path: Path, first_line: int, text: str) -> None:
    # A line over the limit covers one of these stretches whole, and they are quick to search.
    stride = MAX_LINE // 2
    if any(text.find("\n", at, at + stride) < 0 for at in range(0, len(text) - stride, stride)):
        for number, line in enumerate(text.split("\n"), first_line):
            if len(line) > MAX_LINE:
                raise InputError(
                    f"{path}, line {number}: over {MAX_LINE:,} characters long. "
                    "Save one sample a line, with a column for each channel."
                )
