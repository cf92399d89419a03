"""Works out which stretches of which files are which trials, without loading their samples."""

import logging
import re
from collections import Counter
from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from emgd.decoder import REST
from emgd.errors import InputError, unknown
from emgd.rates import same_rate
from emgd.recordings import writer
from emgd.recordings.formats import open_quietly
from emgd.recordings.labels import label_text
from emgd.recordings.layout import Entry, find_entries, question_names
from emgd.recordings.limits import MAX_CLASSES
from emgd.recordings.names import UNDECODED, folded, natural
from emgd.recordings.options import ReadOptions
from emgd.recordings.patterns import proposals
from emgd.recordings.recording import NotARecording, Recording
from emgd.recordings.units import symbol
from emgd.text import counted, ranges

log = logging.getLogger(__name__)

_LIKE_REST = re.compile(
    r"(?<![a-z])(rest(ing)?|relax(ed)?|idle|none|no.?(motion|movement))(?![a-z])"
)

_Stretch = tuple[str, int | None, slice]
"""A `Part` as a file gives it: the gesture as it is spelt there, and perhaps no number."""


class Part(NamedTuple):
    gesture: str
    number: int
    rows: slice


class Selection:
    """The recordings under some paths that hold a `wanted` trial, and the `parts` of each."""

    def __init__(
        self,
        paths: Sequence[Path],
        options: ReadOptions,
        wanted: Collection[int] | None,
        open_file: Callable[[Path, ReadOptions], Recording] = open_quietly,
    ) -> None:
        self.recordings: list[Recording] = []
        self.parts: list[list[Part]] = []
        self.rate: float | None = None
        self.unit: str | None = None
        self._options = options
        self._wanted = None if wanted is None else set(wanted)
        self._ignored = {_key(name) for name in options.ignore}
        self._spellings: dict[str, str] = {}
        self._repetitions: Counter[str] = Counter()
        self._numbers: set[int] = set()
        self._open = open_file
        self._passed_over: list[InputError] = []
        entries = find_entries(paths, options)
        if options.pattern:
            chosen = [(entry, self._choose(_by_name(entry))) for entry in entries]
            opened = self._agreeing([open_file(e.path, options) for e, parts in chosen if parts])
            found = list(zip(opened, [parts for _, parts in chosen if parts], strict=True))
        else:
            found = self._find(entries)
        for recording, parts in found:
            if parts:
                self._keep(recording, parts)
        self._report()

    def _find(self, entries: list[Entry]) -> list[tuple[Recording, list[Part]]]:
        """By the labels in each file, or else by its name."""
        readable, opened = [], []
        for entry in entries:
            try:
                opened.append(self._open(entry.path, self._options))
                readable.append(entry)
            except InputError as error:
                self._forgive(entry, error)
        opened = self._agreeing(opened)
        files = list(zip(readable, opened, self._labels(readable, opened), strict=True))
        by_name = [e for e, one, inside in files if not inside and one.format != writer.FORMAT]
        question_names(by_name)
        if nameless := [e for e, _, inside in files if not inside and e.gesture is None]:
            patterns = proposals([entry.path for entry in readable])
            for entry in nameless:
                self._forgive(entry, _unlabelled(entry.path, patterns))
        return [(one, self._choose(inside or _by_name(entry))) for entry, one, inside in files]

    def _agreeing(self, opened: list[Recording]) -> list[Recording]:
        """A constant column holds a file's label, if that column holds labels in the others."""
        labels = {column for recording in opened for column in recording.guessed_labels}
        for at, recording in enumerate(opened):
            if column := min(labels.intersection(recording.constant), default=None):
                opened[at] = self._open(recording.path, replace(self._options, labels=str(column)))
        return opened

    def _labels(self, entries: list[Entry], opened: list[Recording]) -> list[list[_Stretch]]:
        """The trials that each file marks. Where names give other gestures, that is reported."""
        names = [_key(entry.gesture or "") for entry in entries]
        names = ["" if re.search(r"\d\D+\d", name) else name for name in names]  # Such as a date.
        # The names vie with the labels only if they give several gestures.
        rivals = len({*filter(None, names)}) > 1 and not self._options.labels
        guessed = [column for recording in opened for column in recording.guessed_labels]
        if rivals and guessed and self._options.columns:
            log.warning(
                "the names give the gestures. If a column does, add --labels %d.", guessed[0]
            )
            return [[] for _ in opened]
        spans = [recording.spans() for recording in opened]
        inside = {_key(span.gesture) for some in spans for span in some}
        overruled = {name for name, some in zip(names, spans, strict=True) if name and some}
        if rivals and len(inside) == 1 < len(overruled):
            log.warning("the names give the gestures, since the only label is %r.", *inside)
            return [[] for _ in opened]
        if rivals and inside - {*names} and overruled - inside:
            log.warning(
                "gestures are taken from labels in the files, such as %r, and not from names, "
                "such as %r. If the names are right, add %s.",
                min(inside - {*names}),
                min(overruled - inside),
                proposals([entry.path for entry in entries if entry.gesture]),
            )
        return [[(s.gesture, s.trial, slice(s.start, s.stop)) for s in some] for some in spans]

    def _forgive(self, entry: Entry, error: InputError) -> None:
        """Pass over a file that may be a stray. One that is surely a wanted trial must be read."""
        prose = isinstance(error, NotARecording) and entry.path.suffix.lower() in (".txt", ".log")
        prose = prose and not entry.path.stem.isdecimal()
        wanted = self._wanted is None or entry.trial in self._wanted
        if entry.named_by_user or (entry.gesture is not None and wanted and not prose):
            raise error
        if entry.gesture is not None or not prose:
            self._passed_over.append(error)

    def _choose(self, trials: Iterable[_Stretch]) -> list[Part]:
        chosen = []
        for name, number, rows in trials:
            gesture = self._gesture(name)
            if number is None:
                self._repetitions[gesture] += 1
                number = self._repetitions[gesture]
            if _key(name) in self._ignored or gesture in self._ignored:
                continue
            self._numbers.add(number)
            if self._wanted is None or number in self._wanted:
                chosen.append(Part(gesture, number, rows))
        return chosen

    def _gesture(self, name: str) -> str:
        """The class's name as it was first spelt, or `rest`."""
        key = _key(name)
        if UNDECODED.search(name):
            raise InputError(f"the name {name!a} is not valid UTF-8. Rename the file or folder.")
        spelling = self._spellings.setdefault(key, name)
        if len(self._spellings) > MAX_CLASSES:
            raise InputError(
                f"over {MAX_CLASSES} classes, the last of them {name!r}. Say where the gestures "
                "are with --labels, or how the files are named with --pattern."
            )
        return REST if key in (REST, _key(self._options.rest or REST)) else spelling

    def _keep(self, recording: Recording, parts: list[Part]) -> None:
        for caution in recording.cautions:
            log.warning("%s", caution)
        self._check_alike(recording)
        self.rate, self.unit = self.rate or recording.rate, self.unit or recording.unit
        self.recordings.append(recording)
        self.parts.append(parts)

    def _check_alike(self, new: Recording) -> None:
        def refuse(old: Recording, theirs: str, ours: str, cure: str = "") -> InputError:
            return InputError(
                f"{new.path} has {ours}, but {old.path} has {theirs}. All trials must be recorded "
                f"alike: move one away, or choose with --files.{cure}"
            )

        first = next(iter(self.recordings), new)
        if new.channels != first.channels:
            raise refuse(first, str(first.channels), counted(new.channels, "channel"))
        names, others = (list(map(folded, one.channel_names or ())) for one in (new, first))
        if names != others and sorted(names) == sorted(others):
            raise refuse(first, ", ".join(others), f"its channels in the order {', '.join(names)}")
        if new.rate and self.rate and not same_rate(new.rate, self.rate):
            old = next(old for old in self.recordings if old.rate)
            cure = " If one uneven clock stamped both, give its mean with --rate."
            raise refuse(old, f"{self.rate:g} Hz", f"a rate of {new.rate:g} Hz", cure)
        if new.unit and self.unit and symbol(new.unit) != symbol(self.unit):
            old = next(old for old in self.recordings if old.unit)
            raise refuse(old, self.unit, f"the unit {new.unit}")

    def _report(self) -> None:
        """Refuse a selection that is of no use, and warn of what it passed over or assumed."""
        if not self._spellings:
            raise next(iter(self._passed_over), InputError("no recordings found. Check the path."))
        for error in self._passed_over[:5]:
            log.warning("passed over: %s", error)
        if len(self._passed_over) > 5:
            log.warning("passed over %s more.", counted(len(self._passed_over) - 5, "file"))
        classes = sorted(self._spellings.values(), key=natural)
        if self._options.rest and not {_key(self._options.rest), REST} & self._spellings.keys():
            raise InputError(f"--rest names an {unknown('class', self._options.rest, classes)}")
        for name in self._options.ignore:
            if _key(name) not in (*self._spellings, REST):
                log.warning("--ignore names an %s", unknown("class", name, classes))
        if not self._numbers:
            raise InputError("--ignore leaves no class. Ignore fewer.")
        if not self.parts:
            raise InputError(
                f"no trial has a number in --trials. The recordings have {ranges(self._numbers)}."
            )
        if absent := (self._wanted or set()) - self._numbers:
            log.warning("--trials names %s, which the recordings do not have.", ranges(absent))
        if self.rate and (unrated := [one.path for one in self.recordings if not one.rate]):
            log.warning(
                "%s gives no rate, and is taken to have the others' %g Hz. --rate confirms that.",
                unrated[0],
                self.rate,
            )
        classes = sorted({part.gesture for parts in self.parts for part in parts}, key=natural)
        restful = [name for name in classes if _LIKE_REST.search(folded(name))]
        if restful and REST not in classes:
            log.warning(
                "%r is taken for a gesture, which moves a hand. If it is rest, say so with --rest.",
                restful[0],
            )


def _key(name: str) -> str:
    return folded(label_text(name) or name)


def _by_name(entry: Entry) -> list[_Stretch]:
    return [] if entry.gesture is None else [(entry.gesture, entry.trial, slice(None))]


def _unlabelled(path: Path, patterns: str) -> InputError:
    return InputError(
        f"{path}: neither its name nor its contents give a gesture. Name it <gesture>/<trial> or "
        f"<gesture><trial>, name its label column with --labels, or add {patterns}."
    )
