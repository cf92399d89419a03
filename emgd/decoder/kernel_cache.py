"""Keeps the machine code of kernels on disk. Whatever is wrong there costs time, and no more.

numba's own cache raises on an empty file or a full disk, and runs damaged code unchecked.
"""

import glob
import hashlib
import logging
import os
import pickle
import shutil
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any

import llvmlite
import numba
import numpy as np
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult
from numba.core.serialize import dumps

log = logging.getLogger(__name__)

_PACKAGE = Path(__file__).parent
_TOOLS = sys.implementation.cache_tag, numba.__version__, llvmlite.__version__, np.__version__
_DIGEST_BYTES = hashlib.sha256().digest_size
_UNFINISHED = "unfinished"


class KernelCache(NullCache):  # type: ignore[misc]
    """One file for each signature of a kernel: a digest, and what it is the digest of."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._name = f"{function.__module__}.{function.__qualname__}"

    @property
    def cache_path(self) -> str:
        return str(_folders()[-1])

    def load_overload(self, signature: object, context: Any) -> Any:
        context.refresh()
        name = self._file_name(signature, context.codegen())
        for folder in reversed(_folders()):
            try:
                content = (folder / name).read_bytes()
            except OSError:
                continue
            digest, code = content[:_DIGEST_BYTES], content[_DIGEST_BYTES:]
            if digest == _digest(name, code):
                return CompileResult._rebuild(context, *pickle.loads(code))
            _warn_once(f"compiled kernels in {folder} are damaged. Compiling them again.")
        _announce_compiling()
        log.info("kernel %s", self._name.removeprefix("emgd.decoder."))
        return None

    def save_overload(self, signature: object, compiled: Any) -> None:
        if compiled.library.has_dynamic_globals:  # Addresses that hold in this process only.
            return
        path = _folders()[-1] / self._file_name(signature, compiled.codegen)
        code = dumps(compiled._reduce())
        try:
            _replace(path, _digest(path.name, code) + code)
        except OSError as error:
            _warn_once(
                f"cannot keep compiled kernels in {path.parent}: {error.strerror}. Every start "
                "will be slow until there is room, or NUMBA_CACHE_DIR names a writable folder."
            )

    def _file_name(self, signature: object, codegen: Any) -> str:
        variant = repr((signature, codegen.magic_tuple(), _TOOLS))
        return f"{self._name}-{hashlib.sha256(variant.encode()).hexdigest()[:16]}"


def is_empty() -> bool:
    # Unlike Path.glob, this passes over a folder that cannot be entered.
    return not any(glob.glob("emgd.*", root_dir=folder) for folder in _folders())  # noqa: PTH207


def awaits_filling() -> bool:
    """Whether it can be written, and is empty or its last `filling` was cut short."""
    folder = _folders()[-1]
    return os.access(folder, os.W_OK) and (is_empty() or (folder / _UNFINISHED).exists())


@contextmanager
def filling() -> Iterator[None]:
    """Leaves a mark in the cache unless it runs to its end."""
    _announce_compiling()
    mark = _folders()[-1] / _UNFINISHED
    with suppress(OSError):
        mark.touch()
    yield
    with suppress(OSError):
        mark.unlink()


@cache
def _announce_compiling() -> None:
    log.info("compiling the decoder. That is done once, and takes minutes on a Raspberry Pi.")


def can_cache(function: Callable[..., Any]) -> bool:
    """A change of source is noticed in this package only."""
    return Path(function.__code__.co_filename).is_relative_to(_PACKAGE)


@cache
def _folders() -> list[Path]:
    """Where to look, up to the first that is writable. A disk that has turned read-only is read.

    They are named after the whole package's source, since a kernel holds the code of those that
    it calls, and the constants that it reads from any module.
    """
    digest = hashlib.sha256()
    for path in sorted(_PACKAGE.rglob("*.py")):
        digest.update(path.read_bytes())
    user_cache = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")  # noqa: PTH111
    folders = []
    for base in (os.environ.get("NUMBA_CACHE_DIR"), f"{user_cache}/emgd", _PACKAGE / "__pycache__"):
        if base and not str(base).startswith("~"):
            folders.append(Path(base, f"kernels-{digest.hexdigest()[:12]}"))
            with suppress(OSError):
                folders[-1].mkdir(parents=True, exist_ok=True)
                tempfile.TemporaryFile(dir=folders[-1]).close()
                break
    return folders


def _digest(name: str, code: bytes) -> bytes:
    return hashlib.sha256(name.encode() + code).digest()


def _replace(path: Path, content: bytes) -> None:
    """Another process sees the old file or the new. After a power cut, the digest tells."""
    draft = path.with_name(f"{path.name}.{os.getpid()}.part")
    try:
        draft.write_bytes(content)
        shutil.rmtree(path, ignore_errors=True)  # Repairing a disk can turn a file into a folder.
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


@cache
def _warn_once(message: str) -> None:
    log.warning("%s", message)
