import errno
import os
import stat

import pytest

from emgd.calibration.archive import Archive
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


def test_ones_own_link_is_written_through_and_anothers_is_replaced(tmp_path, monkeypatch):
    (link := tmp_path / "me.onnx").symlink_to("models/x.onnx")
    for content in "first", "second":
        write_atomically(link, content)
        assert (link.is_symlink(), (tmp_path / "models/x.onnx").read_text()) == (True, content)
    monkeypatch.setattr(os, "geteuid", lambda: link.lstat().st_uid + 1)
    write_atomically(link, "third")
    assert (link.read_text(), (tmp_path / "models/x.onnx").read_text()) == ("third", "second")


def test_a_model_that_links_to_a_kept_one_does_not_overwrite_it(tmp_path):
    archive = Archive(tmp_path / "me.onnx")
    for number in 1, 2:
        write_atomically(archive.model_of(number), str(number))
    archive.model.symlink_to(archive.model_of(1))
    archive.use(2)
    assert (archive.model.read_text(), archive.model_of(1).read_text()) == ("2", "1")
