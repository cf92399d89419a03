"""Every calibration of one model, in a folder beside it.

    me.onnx
    me.calibration/3/calibration.json
                     trials/<gesture>/<number>.csv
                     model.onnx

The calibration in use is the one whose model.onnx equals me.onnx, so there is no pointer that a
power cut or `emgd train` could leave wrong.
"""

import fcntl
import logging
import os
import shutil
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path

import msgspec
from msgspec import Struct
from msgspec.structs import replace

from emgd.calibration.plan import Plan
from emgd.calibration.trials import missing_trials
from emgd.errors import EmgdError, InputError
from emgd.files import behind_own_links, demo_model, unreadable, write_atomically

VERSION = 2
"""Version 1 has no positions and no everyday movement."""

log = logging.getLogger(__name__)


class Score(Struct, frozen=True):
    accuracy: float
    """Cross-validated, from 0 to 1."""
    confused: tuple[tuple[str, str, float], ...]
    summary: str
    doubt: str | None = None
    """Why its model should not go live unasked."""
    everyday_moves: float | None = None
    """The share of everyday movement that was taken for a gesture. None if there was none."""
    envelope: bool = False
    """Whether the model takes an envelope."""


class Calibration(Struct, frozen=True, kw_only=True):
    version: int = VERSION
    number: int
    time: float
    plan: Plan | None = None
    """None for a model that was made elsewhere, and kept here when it was replaced."""
    recipe: str | None = None
    """None leaves it to the signal."""
    builds_on: tuple[int, ...] = ()
    """The calibrations whose trials a top-up keeps."""
    replaces: int | None = None
    score: Score | None = None
    """None until its model has been put to use, or set aside."""
    undecided: bool = False
    """Its model is set aside, and the wearer has yet to say whether to use it."""


class _Versioned(Struct):
    version: int


class Archive:
    def __init__(self, model: Path) -> None:
        if os.path.isdir(model):  # noqa: PTH112 (Path.is_dir raises where it may not look)
            raise InputError(f"{model} is a folder. Name the model's file, such as me.onnx.")
        self.model = model
        self.folder = model.with_name(f"{model.name.removesuffix('.onnx')}.calibration")

    def trials(self, number: int) -> Path:
        return self.folder / str(number) / "trials"

    def model_of(self, number: int) -> Path:
        return self.folder / str(number) / "model.onnx"

    def calibrations(self) -> list[Calibration]:
        """The newest first, without those whose record is damaged."""
        found = filter(None, map(_read, self.folder.glob("*/calibration.json")))
        return sorted(found, key=lambda calibration: -calibration.number)

    def current(self) -> Calibration | None:
        """That of the model in use. None if there is no model, or it was made elsewhere."""
        if (content := _content(self.model)) is None:
            return None
        same = (c for c in self.calibrations() if _content(self.model_of(c.number)) == content)
        return next(same, None)

    def previous(self) -> Calibration | None:
        """The one whose model that in use replaced."""
        by_number = {calibration.number: calibration for calibration in self.calibrations()}
        calibration, content = self.current(), _content(self.model)
        while calibration and (calibration := by_number.pop(calibration.replaces or 0, None)):
            if _content(self.model_of(calibration.number)) not in (None, content):
                return calibration
        return None

    def unfinished(self) -> Calibration | None:
        newest = self._newest_recorded()
        return newest if newest and not newest.score else None

    def undecided(self) -> Calibration | None:
        newest = self._newest_recorded()
        return newest if newest and newest.undecided else None

    def finished(self, number: int) -> Calibration:
        kept = {c.number: c for c in self.calibrations() if c.score or not c.plan}
        if number not in kept:
            choice = f"Choose from: {', '.join(map(str, kept))}." if kept else "Calibrate first."
            raise InputError(f"{self.folder} has no model number {number}. {choice}")
        return kept[number]

    def trials_saved(self, calibration: Calibration) -> int:
        if not (plan := calibration.plan):
            return 0
        return len(plan.slots()) - len(missing_trials(self.trials(calibration.number), plan))

    @contextmanager
    def locked(self) -> Iterator[None]:
        """Shuts out other calibrations. Every method below must be called inside it."""
        if os.path.realpath(self.model) == os.path.realpath(demo_model()):
            raise InputError(
                "the demo model is part of emgd, and is never replaced. Start the daemon with "
                "`--model me.onnx --wait-for-model`, or calibrate with `-o me.onnx`."
            )
        try:
            self.folder.mkdir(parents=True, exist_ok=True)
            handle = os.open(self.folder, os.O_RDONLY)
        except OSError as error:
            raise InputError(
                f"cannot write {self.folder}: {error.strerror}. "
                "Keep the model in a folder that this user can write to."
            ) from error
        try:
            try:
                fcntl.flock(handle, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                raise InputError(
                    f"another calibration of {self.model} is under way. Finish or stop that first."
                ) from None
            try:
                yield
            finally:
                with suppress(OSError):
                    self.folder.rmdir()  # Only if nothing was put in it.
        finally:
            os.close(handle)

    def begin(self, plan: Plan, recipe: str | None, builds_on: tuple[int, ...] = ()) -> Calibration:
        self._keep_foreign_model()
        return self._write(replace(self._blank(), plan=plan, recipe=recipe, builds_on=builds_on))

    def change_recipe(self, calibration: Calibration, recipe: str) -> Calibration:
        return self._write(replace(calibration, recipe=recipe))

    def drop_if_empty(self, calibration: Calibration) -> None:
        """A calibration that was stopped before its first trial is nothing to resume."""
        if not any(self.trials(calibration.number).glob("*/*.csv")):
            shutil.rmtree(self.folder / str(calibration.number), ignore_errors=True)

    def prepare_switch(self, calibration: Calibration) -> Calibration:
        """Note what its model will replace, while that is still in use."""
        self._keep_foreign_model()
        if (current := self.current()) and current.number != calibration.number:
            return self._write(replace(calibration, replaces=current.number))
        return calibration

    def check_model(self, number: int) -> None:
        """Raises InputError if a daemon could not start with it."""
        from emgd.decoder.model import read_model  # Slow to import.

        try:
            read_model(self.model_of(number))
        except InputError as error:
            raise InputError(
                f"{self.model} stays as it is: {error} `emgd calibrate --use N` takes another."
            ) from error

    def use(self, number: int | None) -> None:
        """Make this calibration's model the one in use. None leaves no model."""
        if number is None:
            behind_own_links(self.model).unlink(missing_ok=True)
        elif (content := _content(self.model_of(number))) is None:
            raise EmgdError(f"{self.model_of(number)} has gone. Calibrate again.")
        else:
            # A link to one of the kept models must not be written through.
            is_kept = self.model.resolve().is_relative_to(self.folder.resolve())
            write_atomically(self.model, content, through_links=not is_kept)

    def finish(self, calibration: Calibration, score: Score, *, undecided: bool) -> Calibration:
        return self._write(replace(calibration, score=score, undecided=undecided, time=time.time()))

    def settle(self, calibration: Calibration) -> Calibration:
        return self._write(replace(calibration, undecided=False))

    def _keep_foreign_model(self) -> None:
        if (content := _content(self.model)) is not None and not self.current():
            kept = replace(self._blank(), time=self.model.stat().st_mtime)
            write_atomically(self.model_of(kept.number), content)
            self._write(kept)

    def _blank(self) -> Calibration:
        taken = [int(path.name) for path in self.folder.iterdir() if path.name.isdecimal()]
        return Calibration(number=max(taken, default=0) + 1, time=time.time())

    def _newest_recorded(self) -> Calibration | None:
        return next((c for c in self.calibrations() if c.plan), None)

    def _write(self, calibration: Calibration) -> Calibration:
        path = self.folder / str(calibration.number) / "calibration.json"
        calibration = replace(calibration, version=VERSION)
        write_atomically(path, msgspec.json.format(msgspec.json.encode(calibration)) + b"\n")
        return calibration


def _read(path: Path) -> Calibration | None:
    try:
        content = path.read_bytes()
        if (version := msgspec.json.decode(content, type=_Versioned).version) <= VERSION:
            return msgspec.json.decode(content, type=Calibration)
    except (OSError, ValueError) as error:
        _warn_once(
            f"cannot read {path}: {error}. That calibration is passed over. "
            "Its model and trials stay in its folder."
        )
        return None
    raise InputError(
        f"{path} has format version {version}, and this emgd reads up to {VERSION}. Upgrade emgd."
    )


@cache
def _warn_once(text: str) -> None:
    log.warning("%s", text)


def _content(path: Path) -> bytes | None:
    try:
        return path.read_bytes()
    except (FileNotFoundError, NotADirectoryError):
        return None
    except OSError as error:
        raise unreadable(path, error) from error
