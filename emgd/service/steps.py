"""An installation, as steps that can be listed without being taken."""

import hashlib
import json
import os
import pwd
import shlex
import subprocess
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import NamedTuple

from emgd.client import DEFAULT_ENDPOINT
from emgd.errors import EmgdError
from emgd.files import bundled, write_atomically
from emgd.hands.config import DEFAULT_FILE as HAND_CONFIG
from emgd.service.python import command_for
from emgd.service.route import exposure, private_endpoint

SYSTEM = Path("/")
DAEMON_CONFIG = Path("/etc/emgd/emgd.toml")

_CACHE = Path("/var/cache/emgd")
_STOCK_COMMAND = "/usr/bin/env emgd"
_STAMP = "# `emgd service install` renews this file, unless you change it. Checksum: "


class Step(NamedTuple):
    verb: str
    subject: str
    take: Callable[[], object] = lambda: None


def plan(root: Path, python: Path) -> list[Step]:
    """The steps that install under `root`. Making the list changes nothing."""
    shipped, command = bundled("systemd"), command_for(python)
    ours = {f"etc/systemd/system/{unit.name}": unit for unit in sorted(shipped.glob("*.service"))}
    ours["etc/udev/rules.d/99-emgd.rules"] = shipped / "99-emgd.rules"
    ours["etc/sysusers.d/emgd.conf"] = shipped / "sysusers.conf"
    steps = [
        _renew(root / place, file.read_text("utf-8").replace(_STOCK_COMMAND, command))
        for place, file in ours.items()
    ]
    steps += [_offer(path, text) for path, text in _configs(root).items()]
    # systemd hands this folder to the service's user at the first start.
    state = root / "var/lib/emgd"
    if state.is_dir():
        steps.append(Step("keep", str(state)))
    else:
        steps.append(Step("create", str(state), partial(state.mkdir, 0o750, parents=True)))
    steps += [Step("run", shlex.join(words), partial(_run, words)) for words in _commands(root)]
    if root == SYSTEM:  # An image may be for another processor.
        compile_ahead = partial(compile_kernels, python, _CACHE, "emgd")
        steps.append(Step("fill", f"{_CACHE} with the decoder's compiled kernels", compile_ahead))
    return steps


def compile_kernels(python: Path, cache: Path, user: str) -> None:
    """As the service's user: root must not load code from a folder that the service can write.

    If this fails, the first start does it.
    """
    account = pwd.getpwnam(user)
    cache.mkdir(exist_ok=True)
    os.chown(cache, account.pw_uid, account.pw_gid)
    subprocess.run(
        [python, "-P", "-m", "emgd.daemon.precompile"],
        env=os.environ | {"NUMBA_CACHE_DIR": str(cache), "XDG_CACHE_HOME": str(cache)},
        cwd="/",
        user=account.pw_uid,
        group=account.pw_gid,
        extra_groups=None if account.pw_uid == os.geteuid() else [],
        check=False,
    )


def warning(root: Path) -> str | None:
    """About configs that were kept, and leave the hand open to other users."""
    return exposure(_config(root, DAEMON_CONFIG.name), _config(root, HAND_CONFIG.name))


def take(step: Step) -> None:
    # The service's user must be able to read what is written, whatever the caller's umask.
    umask = os.umask(0o022)
    try:
        step.take()
    except OSError as error:
        raise EmgdError(
            f"cannot {step.verb} {step.subject}: {error.strerror}. Mend that, and install again."
        ) from error
    finally:
        os.umask(umask)


def _config(root: Path, name: str) -> Path:
    return root / DAEMON_CONFIG.parent.relative_to(SYSTEM) / name


def _configs(root: Path) -> dict[Path, str]:
    """The text for each, in which the hand listens on the daemon's private endpoint."""
    shipped = bundled("systemd")
    stock, daemon = shipped / DAEMON_CONFIG.name, _config(root, DAEMON_CONFIG.name)
    files = stock, HAND_CONFIG, shipped / "ui.env"
    texts = {_config(root, file.name): file.read_text("utf-8") for file in files}
    if private := private_endpoint(daemon if os.path.lexists(daemon) else stock):
        hand = _config(root, HAND_CONFIG.name)
        texts[hand] = texts[hand].replace(f'"{DEFAULT_ENDPOINT}"', json.dumps(private))
    return texts


def _offer(path: Path, text: str) -> Step:
    """A config belongs to the user from the moment that it exists."""
    if os.path.lexists(path):
        return Step("keep", str(path))
    return Step("create", str(path), partial(write_atomically, path, text))


def _renew(path: Path, text: str) -> Step:
    """Replace a file only if it is as an earlier installation left it."""
    wanted = _stamped(text)
    if not os.path.lexists(path):
        return _offer(path, wanted)
    with suppress(OSError, UnicodeError):
        present = path.read_text("utf-8")
        if present == wanted:
            return Step("keep", str(path))
        if present == _stamped(present.partition("\n")[2]):
            return Step("update", str(path), partial(write_atomically, path, wanted))
    return Step("keep", f"{path} (it has been changed; delete it to get a new one)")


def _stamped(text: str) -> str:
    return f"{_STAMP}{hashlib.sha256(text.encode()).hexdigest()[:12]}\n{text}"


def _commands(root: Path) -> Iterator[list[str]]:
    if root == SYSTEM:
        yield ["systemd-sysusers", "emgd.conf"]
        # Neither runs in a chroot.
        if Path("/run/systemd/system").is_dir():
            yield ["systemctl", "daemon-reload"]
        if Path("/run/udev/control").exists():
            yield ["udevadm", "control", "--reload"]
    elif (root / "etc/passwd").exists():
        yield ["systemd-sysusers", f"--root={root}", "emgd.conf"]


def _run(words: list[str]) -> None:
    done = subprocess.run(words, capture_output=True, text=True, errors="replace", check=False)
    if done.returncode:
        raise EmgdError(
            f"`{shlex.join(words)}` failed: {done.stderr.strip()} Mend that, and install again."
        )
