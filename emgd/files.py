"""Files that emgd writes, and files that it ships."""

import errno
import os
import secrets
from contextlib import suppress
from pathlib import Path

from emgd.errors import InputError

_MOST_LINKS = 40
_CURES = {
    errno.ENOSPC: "Free some space on that disk.",
    errno.EDQUOT: "Free some space on that disk.",
    errno.EIO: "Check the disk, which may be failing.",
}


def is_about_a_file(error: OSError) -> bool:
    # tempfile names no file when it finds no folder with room.
    return bool(error.filename) or error.errno in _CURES or isinstance(error, FileNotFoundError)


def cure_for(error: OSError, otherwise: str) -> str:
    """What to do if the disk is at fault, and not the path."""
    return _CURES.get(error.errno or 0, otherwise)


def unreadable(path: object, error: OSError) -> InputError:
    return InputError(f"cannot read {path}: {error.strerror}. {cure_for(error, 'Check the path.')}")


def write_atomically(
    path: Path, content: bytes | str, *, mode: int = 0o666, through_links: bool = True
) -> None:
    """Replace `path` so that a crash or a power cut leaves the old file or the new, whole."""
    data = content.encode() if isinstance(content, str) else content
    target = behind_own_links(path) if through_links else path
    draft = target.parent / f".emgd-{secrets.token_hex(6)}.part"
    try:
        _refuse_special_file(path)
        target.parent.mkdir(parents=True, exist_ok=True)
        with open(draft, "xb", opener=lambda name, flags: os.open(name, flags, mode)) as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(target)
        sync_folder(target.parent)
    except OSError as error:
        cure = cure_for(error, "Choose a file in a writable folder.")
        raise InputError(f"cannot write {path}: {error.strerror}. {cure}") from error
    finally:
        with suppress(OSError):
            draft.unlink()


def behind_own_links(path: Path) -> Path:
    """The file that a write replaces. Another user's link is not followed, or the daemon's user
    could have `sudo emgd` overwrite any file."""
    with suppress(OSError):  # It is no link.
        for _ in range(_MOST_LINKS):
            if path.lstat().st_uid != os.geteuid():
                break
            path = path.parent / path.readlink()
    return path


def sync_folder(folder: Path) -> None:
    """Have the names in it outlast a power cut, where the file system can."""
    handle = os.open(folder, os.O_RDONLY)
    try:
        os.fsync(handle)
    except OSError as error:
        if error.errno != errno.EINVAL:
            raise
    finally:
        os.close(handle)


def check_writable(path: Path, suffix: str) -> None:
    """Refuse, before any long work, an output that cannot be written or that is another kind of
    file, as when two arguments were swapped."""
    try:
        _refuse_special_file(path)
        folder = next(filter(Path.exists, behind_own_links(path).absolute().parents))
        writable = not path.is_dir() and folder.is_dir() and os.access(folder, os.W_OK)
        foreign = path.exists() and path.suffix.lower() != suffix and path.stat().st_size > 0
    except OSError:
        writable = foreign = False
    if not writable:
        raise InputError(f"cannot write {path}. Name a {suffix} file in a writable folder.")
    if foreign:
        raise InputError(f"{path} exists, and is not a {suffix} file. Choose another name.")


def _refuse_special_file(path: Path) -> None:
    """Renaming a draft over /dev/null would work, for root."""
    if path.exists() and not (path.is_file() or path.is_dir()):
        raise InputError(f"{path} is a pipe or a device. Name a file.")


def bundled(folder: str) -> Path:
    """A folder of the project that ships with it, in a wheel or in a checkout."""
    package = Path(__file__).parent
    in_wheel = package / "_bundled" / folder
    return in_wheel if in_wheel.is_dir() else package.parent / folder


def demo_model() -> Path:
    """The model of the simulated arm."""
    return bundled("models") / "demo.onnx"


def model_file(name: str, folder: Path = Path()) -> Path:
    """The file that a user means: `demo` is the demo model, unless a file has that name."""
    path = folder / name
    is_theirs = os.path.lexists(path) and not os.path.isdir(path)  # noqa: PTH112 (never raises)
    return demo_model() if name == "demo" and not is_theirs else path


def demo_hint(cause: BaseException | None) -> str:
    """A sentence for someone who gave the path that the demo model has in a checkout."""
    if isinstance(cause, FileNotFoundError) and Path(str(cause.filename)).name == demo_model().name:
        return " A command takes the model of the simulated arm by the name demo."
    return ""
