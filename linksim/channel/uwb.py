"""IEEE 802.15.4a channels as chip-spaced taps."""

from typing import Literal

import numpy as np

from linksim import _checks
from linksim._checks import Array
from linksim.channel.base import Channel
from linksim.channel.environments import environment
from linksim.channel.rays import DENSE_SPACING_NS, draw_unsorted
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
        self._environment = environment(model)
        self._unit_taps = _checks.choice("normalize", normalize, ["taps", "rays"]) == "taps"
        self._sampling = (chip_time_ns, roll_off, window_ns, carrier_ghz, self._environment.kappa)
        _checks.number("window_ns", window_ns, 2 * DENSE_SPACING_NS)  # the first ray of CM8 has no power
        sample_rays([0], [1], *self._sampling)  # checks the other arguments
        self._horizon_ns = window_ns if self._unit_taps else np.inf  # later rays matter only to the scale
        self._spacing_ns = max(min(DENSE_SPACING_NS, chip_time_ns / (1 + roll_off)), 1e-3)

    def draw(self, rng: np.random.Generator) -> Array:
        delays, gains = draw_unsorted(self._environment, _checks.generator(rng), self._spacing_ns, self._horizon_ns)
        taps = sample_rays(delays, gains, *self._sampling)
        return taps / np.vdot(taps, taps).real ** 0.5 if self._unit_taps else taps
