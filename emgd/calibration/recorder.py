"""Cues each trial, judges it and saves it. Time is counted in samples, as the trials are."""

import math
from collections import deque
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from msgspec.structs import replace

from emgd.calibration.envelope_judge import EnvelopeJudge
from emgd.calibration.guide import Guide, Phase, Step
from emgd.calibration.hold import Hold
from emgd.calibration.judge import REACTION_S, RESTLESS, Judge
from emgd.calibration.plan import ACTIVITY_S, LONG_READY_S, READY_S, Plan, Position
from emgd.calibration.reader import Reader, Samples, Shape, retry_interrupted
from emgd.calibration.sensor import Sensor
from emgd.calibration.trials import kind_of_saved, matching_shape, missing_trials
from emgd.decoder import EVERYDAY, REST
from emgd.decoder.kind import Kind, check_rate
from emgd.errors import EmgdError, InputError, Interrupted
from emgd.recordings import Trial, save_trial

_RELAXED_S = 0.6
_CHECKED_S = 0.8
_MOST_OBJECTIONS = 3
_MOST_INTERRUPTIONS = 5
_GAP = "some samples were lost. Check the cable or the radio link, and this machine's load."
_OTHER_KIND: dict[Kind | None, str] = {
    "envelope": "the signal has turned out to be an envelope, so rest is measured anew.",
    "raw": "the signal has turned out to be raw EMG, so rest is measured anew.",
}


class Recorder:
    def __init__(
        self,
        reader: Reader,
        guide: Guide,
        patience_s: float = math.inf,
        hold: Hold | None = None,
        *,
        unhurried: bool = False,
    ) -> None:
        """`patience_s` is how long a fault may last before the recording is given up.

        If `unhurried`, every countdown is a long one.
        """
        self._unhurried = unhurried
        # Holding the arm up takes muscle, so each position has a rest of its own.
        self._judges: dict[tuple[Position | None, Kind | None], Judge] = {}
        self._position: Position | None = None
        self._reader, self._guide, self._patience_s, self._hold = reader, guide, patience_s, hold

    def record(self, plan: Plan, folder: Path, earlier: Sequence[Path] = ()) -> None:
        """Record what `folder` lacks of the plan, to go with the trials in `earlier`."""
        if not (todo := deque(missing_trials(folder, plan))):
            return
        total = len(plan.slots())
        self._step = Step("waiting", done=total - len(todo), total=total)
        live = retry_interrupted(self._reader.shape, self._show_wait, self._patience_s)
        self._reader.refuse_a_time_column()
        self._shape = matching_shape(live, [folder, *earlier])
        check_rate(live.rate, "envelope")
        self._sensor = Sensor(self._shape.rate, kind_of_saved([folder, *earlier], self._shape.rate))
        try:
            self._work_through(todo, plan, folder)
        finally:
            self._reader.link.cue(None)

    def one(self, step: Step, shape: Shape, ready_s: float, hold_s: float) -> Samples:
        """The step's gesture, once. It is checked for faults, but not judged or saved."""
        assert step.gesture
        self._step, self._shape, self._sensor = step, shape, Sensor(shape.rate, "raw")
        self._judges, self._position = {}, None
        live = retry_interrupted(self._reader.shape, self._show_wait, self._patience_s)
        if not live.fits(shape):
            raise InputError(
                f"the source gives {live}, and the model takes {shape}. "
                "Use the source and the --channels that it was calibrated with."
            )
        try:
            return self._uninterrupted_attempt(step.gesture, ready_s, hold_s)
        finally:
            self._reader.link.cue(None)

    @property
    def _judge(self) -> Judge:
        kind = self._sensor.kind
        fresh = (EnvelopeJudge if kind == "envelope" else Judge)(self._shape.rate)
        return self._judges.setdefault((self._position, kind), fresh)

    def _work_through(self, todo: deque[tuple[str, int]], plan: Plan, folder: Path) -> None:
        sensor, self._judges = self._sensor, {}
        rests: list[tuple[str, int]] = []
        unmade = set(plan.gestures)
        note, objections, total = None, 0, self._step.total
        while todo:
            gesture, number = todo[0]
            position, instruction = plan.position(*todo[0]), plan.instruction(*todo[0])
            self._position = position
            if gesture not in (REST, EVERYDAY) and not self._judge.knows_rest:
                gesture = REST  # Only to judge by: the round's own is saved already.
            to_read = note or self._step.phase == "waiting" or instruction != self._step.instruction
            self._step = Step(
                "ready",
                gesture,
                done=total - len(todo),
                total=total,
                note=note,
                position=position,
                instruction=instruction,
            )
            ready_s = LONG_READY_S if to_read or self._unhurried else READY_S
            samples = self._uninterrupted_attempt(gesture, ready_s, plan.seconds)

            if sensor.second_thoughts:
                sensor.second_thoughts, self._judges, note = False, {}, _OTHER_KIND[sensor.kind]
                todo.extendleft(reversed(rests))
                rests.clear()
                continue
            note = self._judge.objection(gesture, samples)
            objections += 1
            if not note or (objections % _MOST_OBJECTIONS == 0 and self._kept_anyway(note)):
                wanted = gesture == todo[0][0]
                if gesture == REST:
                    self._judge.accept_rest(number if wanted else None, samples)
                if gesture != EVERYDAY:
                    sensor.accept(samples, rest=gesture == REST)
                if wanted and gesture == REST:
                    rests.append(todo[0])
                if wanted:
                    self._save(*todo.popleft(), samples, folder)
                unmade.discard(gesture)
                if not unmade:
                    sensor.refuse_a_dead_channel()
                note, objections = None, 0
            if tense := self._judge.tense_rests():
                todo.extendleft((REST, number) for number in tense if number is not None)
                if any(tense) or not self._judge.knows_rest:
                    note, objections = RESTLESS, 0

    def _uninterrupted_attempt(self, gesture: str, ready_s: float, hold_s: float) -> Samples:
        for _ in range(_MOST_INTERRUPTIONS):
            try:
                return self._attempt(gesture, ready_s, hold_s)
            except Interrupted as interruption:
                cause = str(interruption)
            self._reader.link.cue(REST)
            self._step = replace(self._step, phase="paused", note=cause)
            self._guide.show(self._step)
            retry_interrupted(self._await_good_signal, self._show_wait, self._patience_s)
            self._step, ready_s = replace(self._step, phase="ready", note=None), LONG_READY_S
        raise EmgdError(f"the signal failed {_MOST_INTERRUPTIONS} times on {gesture!r}: {cause}")

    def _attempt(self, gesture: str, ready_s: float, hold_s: float) -> Samples:
        rate, link = self._shape.rate, self._reader.link
        self._reader.skip()
        link.cue(REST)
        pause = self._gather("ready", ready_s)
        if gesture == EVERYDAY:
            hold_s = ACTIVITY_S
        else:
            self._judge.observe_pause(pause[-round(_RELAXED_S * rate) :])

        link.cue(gesture)
        held = self._gather("hold", hold_s)
        if gesture != REST:
            self._sensor.see_gesture(pause, held)
        onset, wanted = self._judge.onset(gesture, held), round((hold_s - REACTION_S) * rate)
        # A slow start is made up for at the end.
        held = self._gather("hold", (onset + wanted) / rate, held)
        self._reader.shape()  # By now a wrong --rate shows, before a trial is saved with it.
        return held[onset : onset + wanted]

    def _gather(self, phase: Phase, seconds: float, begun: Samples | None = None) -> Samples:
        """At least this much signal, checked as it comes so that a fault shows at once."""
        rate = self._shape.rate
        count, span = round(seconds * rate), round(_CHECKED_S * rate)
        signal = np.empty((0, self._shape.channels), np.float32) if begun is None else begun
        checked = len(signal)
        while (left := count - len(signal)) > 0:
            if phase != "paused":
                timing = {"fraction": 1 - left / count, "seconds_left": left / rate}
                self._guide.show(replace(self._step, phase=phase, **timing))
            samples, broken = self._reader.read()
            if self._hold:
                self._hold.check()
            if broken and phase != "ready":
                raise Interrupted(_GAP)
            if not len(samples):
                continue
            if samples.shape[1] != self._shape.channels:
                raise Interrupted(_GAP)
            signal = np.concatenate([signal, samples])
            if len(signal) >= max(span, min(count, checked + span // 2)):
                self._sensor.check(signal[max(0, min(checked, len(signal) - span)) :])
                checked = len(signal)
        return signal

    def _await_good_signal(self) -> None:
        if not (live := self._reader.shape()).fits(self._shape):
            raise EmgdError(
                f"the source gave {self._shape}, and has come back with {live}. "
                "Bring the first one back, or start afresh."
            )
        self._reader.skip()
        self._gather("paused", _CHECKED_S)

    def _show_wait(self, cause: str) -> None:
        self._guide.show(replace(self._step, note=cause))

    def _kept_anyway(self, objection: str) -> bool:
        self._reader.link.cue(REST)
        return self._guide.keep_anyway(replace(self._step, phase="asking", note=objection))

    def _save(self, gesture: str, number: int, samples: Samples, folder: Path) -> None:
        # As single precision, which is all they hold, they are written in half the digits.
        trial = Trial(gesture, number, samples)  # type: ignore[arg-type]
        save_trial(folder, trial, self._shape.rate, self._shape.unit)
