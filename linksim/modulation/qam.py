"""Square Gray QAM. The even bits choose the real part and the odd bits the imaginary part, each by its sign first."""

import numpy as np

from linksim._checks import Array
from linksim.modulation.constellation import Constellation, Evidence
from linksim.modulation.histogram import Histogram


def _gray_levels(bits: int) -> Array:
    """The odd number of each label: s₀ for one bit, s₀(2 − s₁) for two, s₀(4 − s₁(2 − s₂)) for three, with s = ±1."""
    if bits == 1:
        return np.array([1, -1])
    positive = 2 ** (bits - 1) - _gray_levels(bits - 1)
    return np.concatenate([positive, -positive])


class Qam(Constellation):
    """16 or 64 points."""

    def __init__(self, size: int, demapper: str) -> None:
        self.name, self.title = f"{size}qam", f"{size}-QAM"
        levels = _gray_levels(size.bit_length() // 2)
        super().__init__(levels / np.sqrt(2 * np.mean(levels**2)), separable=True, demapper=demapper)

    def no_evidence(self) -> Evidence:
        return Histogram(levels=len(self.choices))
