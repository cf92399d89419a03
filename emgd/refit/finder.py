"""From new signal to a fit, or to a refusal that says which gesture would settle it."""

from collections.abc import Collection, Sequence

import numpy as np
from msgspec.structs import replace

from emgd.decoder.features import feature_names
from emgd.decoder.fit import Fit, Wiring
from emgd.decoder.jit import F32, Ints
from emgd.decoder.likeness import Likeness, cut, mean_squares, stretch_seconds
from emgd.decoder.model import ModelSpec
from emgd.errors import InputError
from emgd.recordings import Trial
from emgd.recordings.names import labels_of
from emgd.refit.changes import Changes
from emgd.refit.drift import common_drift, find_drift
from emgd.refit.search import Search

_SEARCHED, _FOLLOWED = 100, 4000
"""The most stretches that the search and the drift are given."""
_FEWEST_STRETCHES = 3
_SHORTEST_CUE_S = 0.75
_OVER_REST = 1.5
_FEWEST_GESTURES, _LEAST_SHARE = 3, 0.04
_LEAST_APART = 0.5
"""Between two gestures, as a share of the distance that they had in calibration."""
# As mean log distances.
_FARTHEST_CUED, _FARTHEST_UNLABELLED = 0.5, 0.0
_LEAD_CUED, _LEAD_UNLABELLED = 0.02, 0.05
_CLEARLY_BETTER = 0.15


class Unsettled(InputError):
    """The signal does not show how the electrodes lie."""

    def __init__(self, cause: str, gesture: str) -> None:
        super().__init__(f"{cause} Make the gesture {gesture!r} too, and hold it for two seconds.")
        self.gesture = gesture


class Finder:
    """Always starts from the calibrated model, whatever fit `spec` has."""

    def __init__(self, spec: ModelSpec) -> None:
        self._spec = spec = replace(spec, fit=None)
        self._likeness = Likeness(spec)
        self._unchanged = Wiring.unchanged(spec.channels)
        gain = float(np.sqrt(np.mean(np.square(spec.gain))))
        rest = spec.rest_level * gain if spec.rest_level else spec.control.activity / 2
        # Nothing this weak is taken for a gesture, or a higher gain could make one out of rest.
        self._rest = min(spec.control.activity, _OVER_REST * rest)

    def cued(self, trials: Sequence[Trial]) -> Fit:
        likeness = self._likeness
        parts = [cut(self._spec, [trial.samples]) for trial in trials]
        by_trial = labels_of(self._spec.classes, [trial.gesture for trial in trials])
        labels = np.array(by_trial, np.int64).repeat([len(part) for part in parts])
        stretches = np.concatenate([cut(self._spec, []), *parts])
        # The wearer follows a cue late, and may let go early.
        made = likeness.is_gesture[labels]
        for label in np.unique(labels[made]):
            activity = likeness.activity(stretches[labels == label], self._unchanged)
            usual = float(np.percentile(activity, 75))
            made[labels == label] = activity > max(0.3 * usual, self._rest)
        fewest = max(int(_SHORTEST_CUE_S / stretch_seconds(self._spec)), 1)
        shown = np.flatnonzero(np.bincount(labels[made], minlength=1) >= fewest).tolist()
        if not shown:
            raise self._unsettled("there is too little sound signal of any gesture.", shown)

        rows = _spread(np.flatnonzero(made), _SEARCHED)
        search = Search(likeness, stretches[rows], labels[rows])
        fit = self._settled(search, search.best(gains=True), shown, _FARTHEST_CUED, _LEAD_CUED)
        if len(shown) < likeness.is_gesture.sum():
            # To move only some classes would favour them.
            features = likeness.features.of(stretches[rows], fit)
            return _described(replace(fit, drift=common_drift(likeness, features, labels[rows])))
        rows = _spread(np.flatnonzero(made | ~likeness.is_gesture[labels]), _FOLLOWED)
        features = likeness.features.of(stretches[rows], fit)
        return _described(replace(fit, drift=find_drift(likeness, features, labels[rows])))

    def unlabelled(self, stretches: F32, instead_of: Wiring | None = None) -> Fit:
        """`instead_of` is for a refit that nobody asked for. The wiring in use must then be
        clearly worse for each of several gestures, and no gain is changed: noise looks like one."""
        likeness = self._likeness
        if len(stretches) < _FEWEST_STRETCHES:
            raise self._unsettled("there is too little sound signal.", ())
        if instead_of:
            stretches = stretches * np.abs(instead_of.scale, dtype=np.float32)[:, None]
        activity = likeness.activity(stretches, self._unchanged)
        least = self._spec.control.activity
        if not instead_of:  # The gain may have fallen.
            least = max(min(least, 0.4 * float(np.percentile(activity, 90))), self._rest)
        moving = stretches[_spread(np.flatnonzero(activity > least), _SEARCHED)]
        if len(moving) < _FEWEST_STRETCHES:
            raise self._unsettled("the arm is at rest throughout.", ())

        search = Search(likeness, moving, None)
        wiring = search.best(gains=not instead_of)
        signs = instead_of and Wiring(instead_of.order, tuple(np.sign(instead_of.scale).tolist()))
        shown = self._gestures_in(moving, wiring, signs)
        if len(shown) < min(_FEWEST_GESTURES, likeness.is_gesture.sum()):
            raise self._unsettled("too few different gestures stand out in the signal.", shown)
        fit = self._settled(search, wiring, shown, _FARTHEST_UNLABELLED, _LEAD_UNLABELLED)
        drift = find_drift(likeness, likeness.features.of(stretches[-_FOLLOWED:], fit), None)
        if instead_of:
            scale = np.multiply(wiring.scale, np.abs(instead_of.scale))
            wiring = Wiring(wiring.order, tuple(scale.tolist()))
        return _described(Fit(wiring, fit.between, drift))

    def gestures_to_ask(self, shown: Collection[int] = ()) -> list[str]:
        """Those not yet shown come first, and then those that a turn would change the most.

        A fist works the muscles all round the arm, and looks much the same however it is turned.
        """
        spec, likeness = self._spec, self._likeness
        names = feature_names(spec.features, spec.channels, spec.selected)
        log_powers = np.zeros((len(spec.classes), spec.channels))
        for channel, gain in enumerate(spec.gain):
            power = f"ch{channel + 1}.power"
            if own := [k for k, name in enumerate(names) if name.startswith(power)]:
                log_powers[:, channel] = likeness.class_means[:, own].mean(1) - 2 * np.log(gain)
        turns = (np.roll(log_powers, steps, 1) for steps in range(1, max(spec.channels, 2)))
        unevenness = np.min([(turn - log_powers).var(1) for turn in turns], axis=0)
        gestures = np.flatnonzero(likeness.is_gesture).tolist()
        gestures.sort(key=lambda label: (label in shown, -unevenness[label]))
        return [spec.classes[label] for label in gestures]

    def _settled(
        self, search: Search, wiring: Wiring, shown: list[int], farthest: float, least_lead: float
    ) -> Fit:
        if not search.distance(wiring) < farthest:
            raise self._unsettled(
                "however the electrodes may lie, the signal is unlike the calibrated gestures. "
                "Check the contacts, or calibrate again.",
                shown,
            )
        if search.lead(wiring) < least_lead:
            raise self._unsettled("the electrodes may lie in more than one way.", shown)
        return Fit(wiring, search.between(wiring))

    def _gestures_in(self, stretches: F32, wiring: Wiring, rival: Wiring | None) -> list[int]:
        likeness = self._likeness
        points = likeness.points(likeness.features.of(stretches, Fit(wiring)))
        distances = mean_squares(points, likeness.centres)
        nearest, own = distances.argmin(1), np.log(distances.min(1))
        telling = own < _FARTHEST_UNLABELLED
        if rival:
            under_rival = np.log(likeness.distances(stretches, Fit(rival)).min(1))
            telling &= under_rival > own + _CLEARLY_BETTER
        counts = np.bincount(nearest[telling], minlength=len(likeness.centres))
        enough = counts >= max(_FEWEST_STRETCHES, _LEAST_SHARE * len(stretches))
        found: dict[int, F32] = {}
        for label in sorted(np.flatnonzero(enough & likeness.is_gesture), key=lambda k: -counts[k]):
            # One gesture that lies between two classes is not two gestures.
            mean = points[telling & (nearest == label)].mean(0)
            ways = {other: likeness.centres[label] - likeness.centres[other] for other in found}
            if all((mean - found[k]) @ way > _LEAST_APART * way @ way for k, way in ways.items()):
                found[int(label)] = mean
        return list(found)

    def _unsettled(self, cause: str, shown: Collection[int]) -> Unsettled:
        return Unsettled(cause, self.gestures_to_ask(shown)[0])


def _spread(rows: Ints, most: int) -> Ints:
    return np.asarray(rows[np.linspace(0, len(rows) - 1, min(most, len(rows))).astype(int)])


def _described(fit: Fit) -> Fit:
    words = Changes.of(fit.wiring).words(fit.between, len(fit.wiring.order))
    return replace(fit, changes=tuple(words))
