"""PhysioNet's WFDB records: a `.hea` header, and the signal files that it names."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from emgd.recordings.columns import Columns
from emgd.recordings.formats.arrays import extra, reading
from emgd.recordings.options import ReadOptions
from emgd.recordings.recording import Block, Recording
from emgd.recordings.roles import Column

FORMAT = "WFDB record"


def open_file(path: Path, options: ReadOptions) -> Recording:
    name = str(path.absolute().with_suffix(""))
    with reading(path, f"a {FORMAT}"):
        wfdb = extra("wfdb", "wfdb", path)
        header = wfdb.rdheader(name)
        signals = zip(header.sig_name, header.units, header.samps_per_frame, strict=True)
        described = [Column(s or "", unit=u, rate=header.fs * (n or 1)) for s, u, n in signals]
    columns = Columns(path, described, options)
    columns.leave_labels_unread()

    def blocks() -> Iterator[Block]:
        with reading(path, f"a {FORMAT}"):
            # Smoothing would average a fast signal down to the rate of the slowest.
            signals = wfdb.rdrecord(name, smooth_frames=False).e_p_signal
            samples = np.column_stack([signals[index] for index in columns.emg])
        yield Block(samples, 1)

    return columns.recording(FORMAT, blocks, spans=list)
