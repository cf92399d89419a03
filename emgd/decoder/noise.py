"""Follows the noise floor, and chooses between the model's two networks.

The second network was trained on the same windows with noise of many kinds added. It gives each
class twice, once for clean signal and once for noisy, so it also tells which of the two this is.
The floor rises only on what that network takes for noise alone, and not on a gesture that it knows.
"""

import math

import numpy as np
from msgspec import Struct

from emgd.decoder.evidence import Evidence
from emgd.decoder.jit import F32, F64, bind, kernel, part
from emgd.decoder.meter import HUM, POWER

# Noisiness is the log odds that the signal is noisy. A gesture made a little differently looks
# slightly noisy too, so it takes clear evidence, or weaker evidence that lasts, or no gesture, or
# a floor that has already risen.
_CLEARLY_NOISY, _LASTINGLY_NOISY, _STILL_NOISY = 4.0, 1.5, -1.5
_MOST_OF_ONE_WINDOW = 6.0
_MILD = 3.0
"""Noise is mild under this noisiness."""

# Log odds that a window holds only noise or rest, and no gesture.
_ONLY_NOISE, _SURELY_NO_GESTURE, _SURELY_A_GESTURE = 0.5, 2.0, -5.0
# How far the signal's power may move those odds, and what a floor that has yet to rise adds.
_MOST_FOR_REST, _MOST_AGAINST_REST, _FOR_REST_IN_NEW_NOISE = 6.0, 3.5, 0.5

_AT_FLOOR = 1.4
"""The signal's power, over the floor's, up to which it is taken for the floor itself."""
_SEEN_AT_REST, _RAISED = 1.4, 2.0
"""The floor's power, over that of rest in training, that proves noise, and that sustains it."""
_DROWNING = 2.0
"""A channel's floor, over its mean power in training, at which no gesture is believed."""
_HOPS_TO_JUDGE, _HOPS_TO_LEARN = 8, 3
"""Of signal above the floor: how many are judged together, and how many before it is learnt."""

_LEAST_SAY, _MOST_SAY = 0.4, 0.7
"""The second network's weight, in a model with no rest."""
_CLEAR_OF_THE_GATE = 1.4
"""The activity without the noise, over the gate, that a gesture needs to start."""

# Places in the state.
_NOISINESS = 0  # smoothed over a few windows
_LASTING = 1  # the same, over about twenty
_ALONE = 2  # the log odds of no gesture, since the signal rose above the floor
_HOPS_OVER = 3  # for how long it has been above
_FLOOR = 4  # from here on, the floor's power by channel


class NoiseModel(Struct, frozen=True):
    rest_power: tuple[float, ...]
    """By channel, without hum. With no rest in training, that of a twentieth of the signal."""
    centres: tuple[tuple[float, ...], ...]
    novelty_limits: tuple[float, ...]
    """As in `Control`, for the second network."""


class Noise:
    """`update` reads both networks' probabilities and the meter, and writes `probabilities`."""

    def __init__(
        self,
        model: NoiseModel,
        first: F32,
        twofold: F32,
        readings: F64,
        rest: int | None,
        gate: float,
    ) -> None:
        """`rest` is that class's index, and `gate` the activity under which the arm is at rest."""
        self._rest_power = np.array(model.rest_power)
        self._knows_rest = rest is not None
        self._gate = gate
        self._state = np.zeros(_FLOOR + len(model.rest_power))
        self.probabilities = np.zeros_like(first)
        self._follow = bind(
            _follow, first, twofold, readings, self._rest_power,
            len(first) if rest is None else rest, self._state, self.probabilities,
        )  # fmt: skip
        self.reset()

    def reset(self) -> None:
        self._state[:_FLOOR], self._state[_FLOOR:] = 0, self._rest_power
        self.share = 0.0
        """The share of the last second or two in which noise mattered."""
        self.is_proven = False
        """Real noise shows at rest. An unusual movement can look noisy too, but does not."""

    @property
    def is_mild(self) -> bool:
        """Everyday movement looks like a gesture in mild noise."""
        return self._knows_rest and self._state.item(_NOISINESS) < _MILD

    @property
    def floor(self) -> F64:
        """By channel, as an amplitude over that of rest in training."""
        return np.asarray(np.sqrt(self._state[_FLOOR:] / self._rest_power))

    def update(self, evidence: Evidence) -> None:
        """Sets `noisy` and `may_start`, and in noise the activity and the doubt too."""
        evidence.noisy, at_rest, only_noise, self.is_proven, excess = self._follow()
        matters = evidence.noisy and evidence.activity > 2 * self._gate
        self.share += 0.05 * (matters - self.share)
        evidence.may_start = True
        if evidence.noisy:
            # Noise as strong as a weak gesture may hide one, and a hand may have a pose for rest.
            if (at_rest and matters) or (only_noise and not at_rest):
                evidence.doubt = evidence.doubt or "noise"
            muscle = math.sqrt(max(evidence.activity**2 - excess, 0.0))
            evidence.activity = 0.0 if at_rest else max(muscle, self._gate)
            evidence.may_start = muscle > _CLEAR_OF_THE_GATE * self._gate


@kernel
def _follow(
    first: F32, twofold: F32, readings: F64, rest_power: F64, rest: int, state: F64, out: F32
) -> tuple[bool, bool, bool, bool, float]:
    """`twofold` has the clean classes, the noisy ones, and noise alone if no class is rest.
    In that case `rest` is the number of classes.

    Returns whether there is noise; whether this window holds no gesture; whether the last few hold
    none that can be believed; whether rest has shown the noise; and the power that it adds to rest.
    """
    classes, floor, channels = len(out), state[_FLOOR:], len(readings)
    clean = gestures = quiet = 1e-30  # The probabilities of no noise, any gesture, and none.
    for k in range(len(twofold)):
        clean += twofold[k] if k < classes else 0.0
        if k == 2 * classes or k % classes == rest:
            quiet += twofold[k]
        else:
            gestures += twofold[k]
    # Means over the channels: the signal over the floor, the floor over rest, and floor less rest.
    over = raised = excess = 0.0
    for c in range(channels):
        over += (readings[c, POWER] - readings[c, HUM]) / floor[c] / channels
        raised += floor[c] / rest_power[c] / channels
        excess += (floor[c] - rest_power[c]) / channels
    for k in range(classes):
        out[k] = first[k]
    if not (over < math.inf and quiet < math.inf):  # or NaN
        return False, False, False, False, 0.0

    noisiness = math.log(max(quiet + gestures - clean, 1e-6) / max(clean, 1e-6))
    noisiness = min(max(noisiness, -_MOST_OF_ONE_WINDOW), _MOST_OF_ONE_WINDOW)
    state[_NOISINESS] += 0.3 * (noisiness - state[_NOISINESS])
    state[_LASTING] += 0.05 * (state[_NOISINESS] - state[_LASTING])
    alone = max(math.log(quiet / gestures), _SURELY_A_GESTURE)
    needed = _LASTINGLY_NOISY if alone > _SURELY_NO_GESTURE else _CLEARLY_NOISY
    proven = raised > _SEEN_AT_REST or rest == classes
    # Also where rest has not shown it, since a hand's motors are silent at rest.
    if state[_LASTING] > _LASTINGLY_NOISY:
        needed = 0.0
    noisy = state[_NOISINESS] > (_STILL_NOISY if raised > _RAISED else needed)
    state[_HOPS_OVER] = min(state[_HOPS_OVER] + 1, _HOPS_TO_JUDGE) if over > _AT_FLOOR else 0
    state[_ALONE] += (alone - state[_ALONE]) / max(state[_HOPS_OVER], 1)
    only_noise = state[_ALONE] > _ONLY_NOISE

    # The floor follows the signal at this pace, and always falls quickly to one far below it.
    drowned = False
    if over <= _AT_FLOOR:
        pace = 0.08 if alone > 0 else 0.0  # Or a faint gesture would lift the floor to itself.
    else:
        pace = 0.2 if noisy and only_noise and state[_HOPS_OVER] >= _HOPS_TO_LEARN else 0.0
    for c in range(channels):
        power = readings[c, POWER] - readings[c, HUM]
        floor[c] += (0.25 if power < floor[c] / 2.5 else pace) * (power - floor[c])
        floor[c] = max(floor[c], rest_power[c])
        drowned |= floor[c] > _DROWNING + rest_power[c]
    if not noisy:
        if rest == classes:
            _blend(out, twofold, gestures, state[_LASTING])
        return False, False, False, proven, excess

    # Signal above the floor is more likely a gesture, once the floor accounts for the noise.
    against_rest = 8 * math.log(over / _AT_FLOOR + 1e-9)
    if raised <= _RAISED:
        against_rest = min(against_rest, -_FOR_REST_IN_NEW_NOISE)
    quiet *= math.exp(-min(max(against_rest, -_MOST_FOR_REST), _MOST_AGAINST_REST))
    likeliest_gesture = 0.0
    for k in range(classes):
        share = 0.0 if k == rest else float(twofold[k] + twofold[classes + k])
        likeliest_gesture = max(likeliest_gesture, share)
        # With no class for rest, its probability is spread over them all.
        out[k] = (share + quiet * (k == rest if rest < classes else 1 / classes)) / (
            gestures + quiet
        )
    return True, quiet > likeliest_gesture, only_noise or drowned, proven, excess


@part
def _blend(shares: F32, twofold: F32, gestures: float, noisiness: float) -> None:
    """With no rest to show it, noise in the muscle's own band can pass for clean signal. So the
    second network always has a say, and more as the signal looks noisier."""
    say = min(max(_LEAST_SAY + 0.15 * (noisiness + 3), _LEAST_SAY), _MOST_SAY)
    classes, total = len(shares), 0.0
    for k in range(classes):
        second = float(twofold[k] + twofold[classes + k]) / gestures
        shares[k] = (shares[k] + 1e-6) ** (1 - say) * (second + 1e-6) ** say
        total += shares[k]
    for k in range(classes):
        shares[k] /= total
