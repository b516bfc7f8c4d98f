"""Gray QPSK and 8-PSK. The first two bits are the signs of the real and the imaginary part."""

import math
from dataclasses import dataclass, replace
from functools import cache
from typing import Self

import numpy as np

from linksim._checks import Array
from linksim.modulation.base import SILENCE
from linksim.modulation.constellation import Constellation, Evidence, Scale

#: The SINRs that an estimate can have: below the first the moments tell too little, and at the last the LLRs are
#: certain anyway.
_SINRS = np.geomspace(0.16, 1e4, 400)


@cache
def _ratios(dimensions: int) -> Array:
    """(E|y|)²/E|y|² at each SINR, for a point of constant length plus Gaussian noise. It rises with the SINR."""
    from scipy.special import hyp1f1  # slow to import

    noise_alone = math.sqrt(2) * math.gamma((dimensions + 1) / 2) / math.gamma(dimensions / 2)
    magnitudes = noise_alone * hyp1f1(-0.5, dimensions / 2, -dimensions * _SINRS / 2)
    return magnitudes**2 / (dimensions * (1 + _SINRS))


@dataclass(frozen=True)
class _Moments(Evidence):
    """The sums of |y| and |y|² over so many values y: the samples, or `by_axis` their real and imaginary parts."""

    by_axis: bool
    count: int = 0
    magnitude: float = 0.0
    power: float = 0.0

    def _magnitudes(self, samples: Array) -> Array:
        return np.abs(samples.view(float) if self.by_axis else samples)

    def with_more(self, samples: Array) -> Self:
        magnitudes = self._magnitudes(samples.ravel())
        return replace(
            self,
            count=self.count + len(magnitudes),
            magnitude=self.magnitude + magnitudes.sum(),
            power=self.power + magnitudes @ magnitudes,
        )

    def scales(self, rows: Array) -> Scale:
        magnitudes = self._magnitudes(rows)
        count = max(self.count + magnitudes.shape[1], 1)
        magnitude = self.magnitude + magnitudes.sum(axis=1)
        power = np.maximum(self.power + np.einsum("ij,ij->i", magnitudes, magnitudes), SILENCE)
        sinr = np.interp(magnitude / count * magnitude / power, _ratios(1 if self.by_axis else 2), _SINRS)
        variance = power / count * (2 if self.by_axis else 1) / (1 + sinr)
        return Scale(gain=(power > SILENCE) * np.sqrt(sinr * variance), variance=variance)


class Qpsk(Constellation):
    """BPSK on each axis."""

    name, title = "qpsk", "QPSK"

    def __init__(self, demapper: str) -> None:
        super().__init__(np.array([1, -1]) / math.sqrt(2), separable=True, demapper=demapper)

    def no_evidence(self) -> Evidence:
        return _Moments(by_axis=True)


class Psk8(Constellation):
    """Points at the odd multiples of π/8. The third bit is 0 beside the real axis, and 1 beside the imaginary one."""

    name, title = "8psk", "8-PSK"

    def __init__(self, demapper: str) -> None:
        far, near = math.cos(math.pi / 8), math.sin(math.pi / 8)
        points = [
            complex(real_sign * real, imaginary_sign * imaginary)
            for real_sign in (1, -1)
            for imaginary_sign in (1, -1)
            for real, imaginary in ((far, near), (near, far))
        ]
        super().__init__(np.array(points), separable=False, demapper=demapper)

    def no_evidence(self) -> Evidence:
        return _Moments(by_axis=False)
