"""WAV, as Backyard Brains' recorder and sound cards write it. Values stay as they are stored."""

from pathlib import Path

from scipy.io import wavfile

from emgd.recordings.formats.arrays import check_size, open_matrix, reading
from emgd.recordings.options import ReadOptions
from emgd.recordings.recording import Recording
from emgd.recordings.roles import Column, Role


def open_file(path: Path, options: ReadOptions) -> Recording:
    check_size(path)
    with reading(path, "WAV"):
        rate, samples = wavfile.read(path)
    matrix = samples[:, None] if samples.ndim == 1 else samples
    columns = [Column(role=Role.EMG) for _ in matrix.T]
    return open_matrix(path, "WAV", matrix, options, rate=rate, columns=columns)
