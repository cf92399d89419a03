"""NumPy's .npy files. They are mapped into memory, and never unpickled."""

from pathlib import Path

import numpy as np
from numpy.lib import recfunctions

from emgd.errors import InputError
from emgd.recordings.formats.arrays import is_numeric, open_matrix, open_trials, reading, upright
from emgd.recordings.options import ReadOptions
from emgd.recordings.recording import Recording
from emgd.recordings.roles import Column

FORMAT = "NumPy array"


def open_file(path: Path, options: ReadOptions) -> Recording:
    with reading(path, "a NumPy array of numbers"):
        array = np.lib.format.open_memmap(path, mode="r")
        names = array.dtype.names
        matrix = recfunctions.structured_to_unstructured(array.ravel()) if names else array
    if not is_numeric(matrix) or not 1 <= matrix.ndim <= 3:
        raise InputError(
            f"{path} holds {array.dtype} values in the shape {array.shape}. "
            "Save real numbers, as samples × channels."
        )
    if names and len(names) == matrix.shape[1]:
        return open_matrix(path, FORMAT, matrix, options, columns=[Column(name) for name in names])
    if matrix.ndim == 3:
        trials = [(path.stem, row, upright(trial)) for row, trial in enumerate(matrix, 1)]
        return open_trials(path, FORMAT, trials, options)
    return open_matrix(path, FORMAT, upright(matrix), options)
