"""Chooses the reader for a file. A format is a module with `open_file`, and a line in the table."""

import logging
import os
import stat
from importlib import import_module
from pathlib import Path

from emgd.errors import InputError
from emgd.files import unreadable
from emgd.recordings.options import ReadOptions
from emgd.recordings.recording import Recording

log = logging.getLogger(__name__)

READERS = {
    ".csv": "text",
    ".tsv": "text",
    ".txt": "text",
    ".dat": "text",
    ".log": "text",
    ".edf": "formats.edf",
    ".bdf": "formats.edf",
    ".xdf": "formats.xdf",
    ".mat": "formats.matlab",
    ".npy": "formats.npy",
    ".wav": "formats.wav",
    ".hea": "formats.wfdb",
    ".xlsx": "formats.sheet",
    ".xls": "formats.sheet",
}


def open_recording(path: Path, options: ReadOptions | None = None) -> Recording:
    """Understand a file's layout. One with an unknown extension is tried as text."""
    recording = open_quietly(path, options or ReadOptions())
    for caution in recording.cautions:
        log.warning("%s", caution)
    return recording


def open_quietly(path: Path, options: ReadOptions) -> Recording:
    """The caller reports the recording's cautions, if it keeps it."""
    try:
        mode = path.stat().st_mode
    except OSError as error:
        raise unreadable(path, error) from error
    if not stat.S_ISREG(mode):
        kind = "a folder" if stat.S_ISDIR(mode) else "a pipe or a device"
        raise InputError(f"{path} is {kind}. Give one recording, saved as a file.")
    path = wfdb_header(path) or path
    reader = import_module(f"emgd.recordings.{READERS.get(path.suffix.lower(), 'text')}")
    recording: Recording = reader.open_file(path, options)
    return recording


def wfdb_header(path: Path) -> Path | None:
    """A `.dat` file is text, unless it has a header beside it."""
    header = path.with_suffix(".hea") if path.suffix == ".dat" else None
    return header if header and os.path.isfile(header) else None  # noqa: PTH113 (never raises)
