"""What a user can tell the readers, where the files do not say it themselves."""

import codecs
from dataclasses import dataclass

from emgd.errors import InputError


@dataclass(frozen=True)
class ReadOptions:
    """Each field is the command-line option of the same name."""

    rate: float | None = None
    channels: tuple[int, ...] | None = None
    """Which of the EMG channels to keep, counted from 1."""
    columns: tuple[int, ...] | None = None
    """Which columns of a table are EMG, counted from 1."""
    decimal: str | None = None
    """`point` or `comma`."""
    encoding: str | None = None
    stream: str | None = None
    """The XDF stream, MATLAB variable or sheet that holds the EMG."""
    allow_gaps: bool = False
    files: tuple[str, ...] = ()
    """Globs. Only the files of a folder that match one are read."""
    pattern: str | None = None
    labels: str | None = None
    """The column, marker stream or variable that holds the gestures."""
    rest: str | None = None
    ignore: tuple[str, ...] = ()
    """Classes to leave out."""


def known_encoding(name: str) -> str:
    """Its usual name."""
    try:
        "".encode(name)
    except (LookupError, ValueError) as error:
        raise InputError(
            f"{name!r} is not a known encoding. Try utf-8, utf-16, cp1252 or cp1251."
        ) from error
    return codecs.lookup(name).name
