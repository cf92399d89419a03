"""The logarithm of each envelope's height over its floor."""

import math

from msgspec import Struct

from emgd.decoder.features.base import Mask, Step
from emgd.decoder.jit import F32, bind, kernel


class Level(Struct, frozen=True, tag_field="kind", tag="level"):
    knee: float
    """Added before the logarithm, so that a converter's last few counts weigh little."""

    def names(self, channels: int) -> list[str]:
        return [f"ch{channel + 1}.level" for channel in range(channels)]

    def bind(self, window: F32, wanted: Mask, out: F32) -> Step:
        return bind(_levels, window, self.knee, out)


@kernel
def _levels(window: F32, knee: float, out: F32) -> None:
    channels, length = window.shape
    for channel in range(channels):
        total = 0.0
        for i in range(length):
            total += window[channel, i]
        out[channel] = math.log(max(total / length, 0.0) + knee)
