import errno
import os
import stat

import pytest

from emgd.errors import InputError
from emgd.files import check_writable, write_atomically


def test_a_pipe_or_a_device_is_never_replaced_by_a_file(tmp_path):
    os.mkfifo(pipe := tmp_path / "model.onnx")
    with pytest.raises(InputError, match="is a pipe or a device"):
        check_writable(pipe, ".onnx")
    with pytest.raises(InputError, match="is a pipe or a device"):
        write_atomically(pipe, b"model")
    assert pipe.is_fifo()


def test_a_disk_that_cannot_sync_a_folder_is_written_all_the_same(tmp_path, monkeypatch):
    def fsync(handle):
        if stat.S_ISDIR(os.fstat(handle).st_mode):
            raise OSError(refusal, os.strerror(refusal))

    monkeypatch.setattr(os, "fsync", fsync)
    refusal = errno.EINVAL
    write_atomically(tmp_path / "a", "whole")
    assert (tmp_path / "a").read_text() == "whole"
    refusal = errno.EIO
    with pytest.raises(InputError, match="Check the disk"):
        write_atomically(tmp_path / "a", "whole")
