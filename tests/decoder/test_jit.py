import json
import os
import shutil
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import numba
import numpy as np
import pytest

from emgd.decoder import kernel_cache
from emgd.decoder.jit import kernel
from tests.support import damage

pytestmark = pytest.mark.slow

PROGRAM = """
import json, sys
sys.modules["scipy"] = None  # numba would spend a second on it
import numpy as np
{}
stats = called.stats
print(json.dumps(dict(out=out.tolist(), cached=bool(stats.cache_hits), folder=stats.cache_path)))
"""
ONE_KERNEL = """
from emgd.decoder.fusers import top as called
out = np.array(called(np.arange(3.0)))
"""
# A kernel that calls six others, whose sums depend on their order.
NESTED_KERNELS = """
from emgd.decoder.features.statistics import STATISTICS, _describe as called, bind
names = [name for name, statistic in STATISTICS.items() if statistic.passes]
bands = np.random.default_rng(0).standard_normal((8, 400), np.float32)
out = np.zeros((8, len(names)), np.float32)
for step in bind(bands, np.arange(393, 401), bands[:, 0] ** 2, names, False, out == 0, out):
    step()
"""
FIRST_TONES = """
from emgd.decoder.features.extras import _bind_tones, _three_largest as called
step = _bind_tones(np.ones((1, 8), np.float32), [8], None, [0], np.zeros((1, 3)))
imported = set(sys.modules)
step()
out = np.array(list(set(sys.modules) - imported))
"""
NO_ROOM = """
import resource
resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100))
"""
NO_NEW_FILES = """
import tempfile
def refuse(dir):
    raise OSError(30, "Read-only file system")
tempfile.TemporaryFile = refuse
"""


def start(code, cache, **environment):
    """Call a kernel in a new process."""
    done = subprocess.run(
        [sys.executable, "-B", "-c", PROGRAM.format(code)],
        env=os.environ | {"NUMBA_CACHE_DIR": str(cache)} | environment,
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    return SimpleNamespace(**json.loads(done.stdout), log=done.stderr.splitlines())


def files_in(folder):
    return sorted(path for path in folder.rglob("*") if path.is_file())


@pytest.fixture(scope="module")
def first_start(tmp_path_factory):
    cache = tmp_path_factory.mktemp("kernels")
    return cache, start(NESTED_KERNELS, cache)


@pytest.fixture
def fresh(first_start, tmp_path):
    """The start that compiled the kernels. `tmp_path` holds a copy of what it kept."""
    shutil.copytree(first_start[0], tmp_path, dirs_exist_ok=True)
    return first_start[1]


def test_cached_kernels_give_the_very_numbers_of_fresh_ones(fresh, tmp_path):
    later = start(NESTED_KERNELS, tmp_path)
    assert (fresh.cached, later.cached) == (False, True)
    assert later.folder.startswith(str(tmp_path))
    assert np.all(fresh.out, axis=0).any()
    assert later.out == fresh.out
    assert fresh.log == later.log == []


def test_damaged_kernels_are_compiled_again_and_the_cache_heals(fresh, tmp_path):
    whole, *others = files_in(tmp_path)  # so that cached code is linked with fresh
    kinds = [kind for kind in damage.DAMAGES if kind is not damage.holed]
    for path, spoil in zip(others, kinds, strict=False):
        spoil(path)
    damaged, healed = start(NESTED_KERNELS, tmp_path), start(NESTED_KERNELS, tmp_path)
    assert damaged.out == healed.out == fresh.out
    assert (damaged.cached, healed.cached) == (False, True)
    assert len(damaged.log) == 1
    assert "damaged" in damaged.log[0]
    assert healed.log == []
    assert files_in(tmp_path) == [whole, *others]


def test_a_hole_in_the_machine_code_is_noticed(tmp_path):
    """Such a file still unpickles."""
    fresh = start(ONE_KERNEL, tmp_path)
    path = max(files_in(tmp_path), key=lambda path: path.stat().st_size)
    content = path.read_bytes()
    code = content.index(b"\x7fELF") + 64
    path.write_bytes(content[:code] + bytes(512) + content[code + 512 :])
    later = start(ONE_KERNEL, tmp_path)
    assert (later.out, later.cached) == (fresh.out, False)


def test_a_full_disk_costs_one_warning_and_leaves_no_litter(fresh, tmp_path):
    full = start(NO_ROOM + NESTED_KERNELS, tmp_path / "full")
    assert full.out == fresh.out
    assert len(full.log) == 1
    assert "cannot keep compiled kernels" in full.log[0]
    assert files_in(tmp_path / "full") == []


def test_a_cache_that_has_turned_read_only_is_still_read(fresh, tmp_path):
    elsewhere = {"XDG_CACHE_HOME": str(tmp_path / "home")}
    assert start(NO_NEW_FILES + NESTED_KERNELS, tmp_path, **elsewhere).cached


def test_a_cache_folder_that_cannot_be_made_is_passed_over(tmp_path):
    started = start(ONE_KERNEL, f"{os.devnull}/cache", XDG_CACHE_HOME=str(tmp_path))
    assert started.folder.startswith(str(tmp_path / "emgd"))
    assert files_in(tmp_path / "emgd")


@pytest.fixture
def folders(monkeypatch, tmp_path):
    """Those of a cache that is looked for afresh on every call."""
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "cache"))
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "home"))
    monkeypatch.setattr(kernel_cache, "_folders", kernel_cache._folders.__wrapped__)
    return kernel_cache._folders


def test_a_folder_that_cannot_be_entered_does_not_stop_a_first_start(folders, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", "/" + "x" * 300)  # Not even root can enter this.
    assert kernel_cache.awaits_filling()


def test_a_filling_that_was_cut_short_is_taken_up_again(folders):
    (folders()[-1] / "emgd.one_kernel").touch()
    assert not kernel_cache.awaits_filling()
    with pytest.raises(KeyboardInterrupt), kernel_cache.filling():
        raise KeyboardInterrupt
    assert kernel_cache.awaits_filling()
    with kernel_cache.filling():
        pass
    assert not kernel_cache.awaits_filling()


def test_kernels_compiled_with_other_thresholds_are_not_used(folders, monkeypatch, tmp_path):
    package = shutil.copytree(
        Path(kernel_cache.__file__).parent,
        tmp_path / "decoder",
        ignore=shutil.ignore_patterns("__pycache__"),
    )
    monkeypatch.setattr(kernel_cache, "_PACKAGE", package)
    before = folders()
    with (package / "thresholds.py").open("a") as file:
        file.write("FAULT_WITH_MODEL = Shares(hum=0.8, clipping=0.5)\n")
    assert folders() != before


def test_the_first_hop_does_not_wait_for_numpy_to_import_its_fft(tmp_path):
    assert start(FIRST_TONES, tmp_path).out == []


def test_a_kernel_cannot_allocate():
    @kernel
    def wasteful(x):
        return (x + 1).sum()

    with pytest.raises(numba.NumbaError, match="NRT"):
        wasteful(np.ones(3))
