"""IEEE 802.15.4a channels as chip-spaced taps."""

from typing import Literal

import numpy as np

from linksim import _checks
from linksim._checks import Array
from linksim.channel.base import Channel
from linksim.channel.environments import environment
from linksim.channel.rays import DENSE_SPACING_NS, draw_rays
from linksim.channel.sampling import CHIP_TIME_NS, ROLL_OFF, WINDOW_NS, sample_rays


class UwbChannel(Channel):
    """One of the models "cm1" to "cm9", cut to a window after its first ray and sampled once a chip.

    ``normalize="taps"`` scales each response to unit energy. ``"rays"`` scales the rays before they are cut,
    so the energy outside the window is lost. The model's frequency tilt applies if a carrier is given.

    >>> UwbChannel("cm4").draw(np.random.default_rng(1)).shape
    (34,)
    """

    def __init__(
        self,
        model: str = "cm4",
        window_ns: float = WINDOW_NS,
        normalize: Literal["taps", "rays"] = "taps",
        carrier_ghz: float | None = None,
        chip_time_ns: float = CHIP_TIME_NS,
        roll_off: float = ROLL_OFF,
    ) -> None:
        self._model = model
        self._unit_taps = _checks.choice("normalize", normalize, ["taps", "rays"]) == "taps"
        self._sampling = (chip_time_ns, roll_off, window_ns, carrier_ghz, environment(model).kappa)
        sample_rays([0], [1], *self._sampling)  # checks the arguments
        self._spacing_ns = max(min(DENSE_SPACING_NS, chip_time_ns / (1 + roll_off)), 1e-3)

    def draw(self, rng: np.random.Generator) -> Array:
        for _ in range(100):  # the rays in the window can all have faded to nothing
            taps = sample_rays(*draw_rays(self._model, rng, self._spacing_ns), *self._sampling)
            if not self._unit_taps:
                return taps
            if (norm := np.linalg.norm(taps)) > 1e-150:
                return taps / norm
        raise ValueError("window_ns: the window holds none of the channel's energy")
