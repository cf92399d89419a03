"""Finds the recordings under a path, and reads gesture and trial from their names."""

import logging
import os
import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from fnmatch import fnmatchcase
from pathlib import Path
from string import digits

from emgd.errors import InputError
from emgd.files import unreadable
from emgd.recordings.formats import READERS, wfdb_header
from emgd.recordings.limits import MAX_FILES
from emgd.recordings.names import folded, full_path, gesture_name, natural
from emgd.recordings.options import ReadOptions
from emgd.recordings.patterns import TRIAL, Pattern, ends_in, proposals

log = logging.getLogger(__name__)

_STRAY = re.compile(r"\.|~\$|__MACOSX$", re.IGNORECASE)
# With Backyard Brains' markers, and what LibEMG records beside the EMG.
_PAPERWORK = re.compile(
    r"(read_?me|licen[cs]e|changelog)\b|.*-events\.txt$|C_\d+_R_\d+_(imu|ppg|ecg|eda)\.", re.I
)
_SOUNDS_AND_SHEETS = (".wav", ".xlsx", ".xls")
_STAMPED = re.compile(r"(.*?)[-_ ]*\d{4}-?\d\d-?\d\d[-_T ]\d\d[-_.:]?\d\d[-_.:\d]*")
_NUMBERED = re.compile(r"(.*?)[-_ .#]*(?:(\d+)|\((\d+)\))", re.DOTALL)
# The words and letters that say what the number after them counts.
_CLASS = "c|g|m|classe?|gesture|label|motion|move|movement|grip|grasp|pose|posture|finger"
_NO_CLASS = (
    f"{TRIAL}|s|sub|subj|subject|participant|patient|person|user|session|sess?|day|run|set|round"
    "|block|series|rest"
)
_TRIAL_WORD = re.compile(rf"(^|[-_ .]+)({TRIAL})$", re.IGNORECASE)
_CLASS_AND_TRIAL = [
    re.compile(rf"([a-z]*+[-_]?\d++[-_ ]?)*{name}(_emg)?", re.IGNORECASE)
    for name in (
        rf"(r|t|{TRIAL})[-_ ]?(?P<trial>\d+)[-_ ]?({_CLASS})[-_ ]?(?P<gesture>\d+)",
        r"C_(?P<gesture>\d+)_R_(?P<trial>\d+)",  # LibEMG writes them in either order.
    )
]


@dataclass
class Entry:
    path: Path
    named_by_user: bool
    """Otherwise it was found in a folder, and may be a stray."""
    gesture: str | None = None
    trial: int | None = None
    told: bool = False
    """Its name says which number is the class."""


def find_entries(paths: Sequence[Path], options: ReadOptions) -> list[Entry]:
    """The files to read, in natural order, with what their names say."""
    unique: dict[str, Entry] = {}
    for root in paths:
        for entry in _walk(root):
            unique.setdefault(os.path.realpath(wfdb_header(entry.path) or entry.path), entry)
    entries = list(unique.values())
    if not entries:
        raise InputError(
            f"no recordings in {', '.join(map(str, paths))}. "
            f"emgd looks for files that end in {', '.join(READERS)}."
        )
    for glob in options.files:
        if not any(_matches(entry.path, glob) for entry in entries):
            raise InputError(
                f"--files {glob!r} matches no file, such as {entries[0].path}. Mend it."
            )
    chosen = [e for e in entries if any(_matches(e.path, glob) for glob in options.files or ["*"])]
    # Beside recordings of another kind, these are likelier to be cues, results or copies.
    extras = {e.path for e in chosen if e.path.suffix.lower() in _SOUNDS_AND_SHEETS} - {*paths}
    if 0 < len(extras) <= len(chosen) / 2:
        log.warning(
            "passed over sounds and spreadsheets such as %s. To read one, give its path too.",
            min(extras),
        )
        entries, chosen = ([e for e in some if e.path not in extras] for some in (entries, chosen))
    if options.pattern:
        return _name_by_pattern(chosen, options.pattern)
    _name_by_convention(entries, paths)  # All of them, so that --files changes no name.
    return chosen


def question_names(entries: Sequence[Entry]) -> None:
    """Ask where the names leave the class open, and warn where they only suggest it."""
    entries = [entry for entry in entries if entry.gesture is not None and not entry.told]
    paths = [full_path(entry.path) for entry in entries]
    # Gestures that differ only in their numbers: by the texts around those, and then by them.
    alike: dict[tuple[str, ...], dict[tuple[str, ...], Path]] = defaultdict(dict)
    for entry, path in zip(entries, paths, strict=True):
        pieces = re.split(r"(\d+)", folded(entry.gesture or ""))
        alike[tuple(pieces[::2])][tuple(pieces[1::2])] = path
    # Each number that differs within such a group: the texts, its place, and a file to show.
    varying = [
        (texts, at, next(iter(named.values())))
        for texts, named in alike.items()
        for at, numbers in enumerate(zip(*named, strict=True))
        if len(set(numbers)) > 1
    ]
    # Beside `fist`, the numbers of `flex1` and `flex2` belong to the gestures' names.
    plain = any(len(texts) == 1 for texts in alike)
    doubt = bool(paths) and all(ends_in("classe?|gesture|label", _before_trial(p)) for p in paths)
    for texts, at, path in varying:
        before, after = texts[at : at + 2]
        no_class = ends_in(_NO_CLASS, before)
        in_folder_name = re.split(r"\d+", folded(gesture_name(path.parent.name))) == list(texts)
        if in_folder_name:
            # Gestures may be called s1 and s2, but fist/s1/ and open/s1/ hold other candidates.
            short = ends_in("s|run", before) and len({p.parent.parent for p in paths}) == 1
            is_open = no_class and not (plain or short)
            doubt |= no_class
        else:
            # A word before the last number may say that it is no trial.
            other = ends_in(f"{_CLASS}|{_NO_CLASS}", texts[-1])
            told = ends_in(_CLASS, before) or ends_in(f"r|t|{TRIAL}", _before_trial(path))
            settled = plain or (told and len(varying) == 1 and not other)
            beside_word = ends_in(r"[^\W\d_]{2,}", before) or re.match(r" ?[^\W\d_]{2}", after)
            is_open = no_class or not (settled or (beside_word and not other))
            doubt |= not settled
        if is_open:
            raise InputError(
                f"the names hold several numbers, as in {path.parent.name}/{path.name}, and "
                f"nothing says which is the class. Add {proposals(paths)}."
            )
    if doubt:
        log.warning(
            "%s is taken for trial %s of the gesture %r. If that is wrong, add %s.",
            *(entries[0].path, entries[0].trial, entries[0].gesture, proposals(paths)),
        )


def _before_trial(path: Path) -> str:
    return path.stem.rstrip(digits)


def _walk(root: Path) -> Iterator[Entry]:
    """Without recursion, so that no depth is too great."""
    if not os.path.isdir(root):  # noqa: PTH112 (Path.is_dir raises where it may not look)
        yield Entry(root, named_by_user=True)
        return
    waiting, seen, count = [str(root)], set(), 0
    while waiting:
        try:
            status = os.stat(folder := waiting.pop())  # noqa: PTH116 (a deep Path is slow)
            items = [] if (status.st_dev, status.st_ino) in seen else list(os.scandir(folder))
        except OSError as error:
            raise unreadable(folder, error) from error
        seen.add((status.st_dev, status.st_ino))
        if (count := count + len(items)) > MAX_FILES:
            raise InputError(f"{root} holds over {MAX_FILES:,} files. Give one wearer's folder.")
        items = [item for item in items if not _STRAY.match(item.name)]
        items.sort(key=lambda item: (natural(item.name), item.name))
        folders = dict.fromkeys(filter(os.path.isdir, (item.path for item in items)))
        waiting += reversed(folders)
        for path in (Path(item.path) for item in items if item.path not in folders):
            if path.suffix.lower() in READERS and not _PAPERWORK.match(path.name):
                yield Entry(wfdb_header(path) or path, named_by_user=False)


def _matches(path: Path, glob: str) -> bool:
    """A glob matches the end of a path, and its `*` stays inside one name."""
    globs, parts = folded(glob).split("/"), folded(str(full_path(path))).split("/")
    return len(globs) <= len(parts) and all(map(fnmatchcase, parts[-len(globs) :], globs))


def _name_by_convention(entries: list[Entry], roots: Sequence[Path]) -> None:
    """`<gesture>/<trial>`, `<gesture><trial>`, or two numbers that say what they are."""
    folders: dict[Path, list[tuple[Entry, str]]] = defaultdict(list)
    for entry in entries:
        path = full_path(entry.path)
        if both := next(filter(None, (one.fullmatch(path.stem) for one in _CLASS_AND_TRIAL)), None):
            entry.gesture, entry.trial, entry.told = both["gesture"], int(both["trial"]), True
            continue
        # fist/take1-fist is fist/take1.
        stem = re.sub(rf"(?i)(?<=\d)[-_ .]+(?!\d){re.escape(path.parent.name)}$", "", path.stem)
        if stamped := _STAMPED.fullmatch(stem):
            prefix = stamped[1]
        elif numbered := _NUMBERED.fullmatch(stem):
            prefix, entry.trial = numbered[1], int(numbered[2] or numbered[3])
        else:
            continue
        # A second download of fist1.csv is `fist1 (1).csv`.
        if path.stem.endswith(")") and prefix[-1:].isdecimal() and path.with_stem(prefix).exists():
            continue
        prefix = _TRIAL_WORD.sub("", prefix)
        own = folded(prefix) == folded(path.parent.name)
        folders[path.parent].append((entry, "" if own else prefix))

    # Names that are alike within each folder, as in fist/emg_1 and open/emg_1, name no gesture.
    prefixes = [{folded(prefix) for _, prefix in files} for files in folders.values()]
    in_roots = folders.keys() & map(full_path, roots)
    below_roots = not in_roots and not any(entry.named_by_user for entry in entries)
    by_folder = len(folders) > 1 and all(len(names) == 1 for names in prefixes)
    by_folder = by_folder and (below_roots or len(set().union(*prefixes)) == 1)
    overruled = {}
    for folder, files in folders.items():
        # Among 1.csv and 2.csv, `old 1.csv` is a stray, and so is 1.csv among fist1 and open1.
        bare = sum(entry.path.stem.isdecimal() for entry, _ in files)
        mostly_bare = bare >= sum(bool(prefix) for _, prefix in files) and bare > 0
        for entry, prefix in files:
            if by_folder or (not prefix and (mostly_bare or not entry.path.stem.isdecimal())):
                entry.gesture = gesture_name(folder.name)
            elif prefix and not mostly_bare:
                entry.gesture = overruled[folder.name] = prefix
    # fist/ann1 and open/bob1 are laid out like monday/fist1 and tuesday/open1.
    doubtful = [name for name in overruled if not re.search(r"\d", name)]
    if below_roots and len(doubtful) > 1:
        log.warning(
            "gestures are taken from the names of files, such as %r, and not of folders, such as "
            "%r. If the folders are the gestures, add --pattern '{gesture}/*'.",
            overruled[doubtful[0]],
            doubtful[0],
        )
    _number_in_order(entries)


def _name_by_pattern(entries: list[Entry], text: str) -> list[Entry]:
    """Only the files that fit."""
    pattern = Pattern(text)
    for entry in entries:
        entry.gesture, entry.trial = pattern.read(entry.path) or (None, None)
    others = [entry.path for entry in entries if entry.gesture is None]
    if len(others) == len(entries):
        raise InputError(
            f"--pattern {text!r} fits no file, such as {others[0]}. Try {proposals(others)}."
        )
    if others:
        log.info("--pattern passes over %d of the files, such as %s", len(others), others[0])
    _number_in_order(entries)
    return [entry for entry in entries if entry.gesture is not None]


def _number_in_order(entries: list[Entry]) -> None:
    """Files whose names hold no trial number take the next ones of their gesture."""
    highest: Counter[str] = Counter()
    for entry in sorted(entries, key=lambda entry: entry.trial is None):
        if entry.gesture is not None:
            gesture = folded(entry.gesture)
            if entry.trial is None:
                entry.trial = highest[gesture] + 1
            highest[gesture] = max(highest[gesture], entry.trial)
