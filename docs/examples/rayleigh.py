"""A user's own channel: Rayleigh taps whose mean power decays exponentially."""

import numpy as np

from linksim.channel import Channel


class Rayleigh(Channel):
    def __init__(self, length: int = 8, decay_chips: float = 2.0) -> None:
        self.length, self.decay_chips = length, decay_chips

    def draw(self, rng: np.random.Generator) -> np.ndarray:
        power = np.exp(-np.arange(self.length) / self.decay_chips)
        gains = rng.normal(size=self.length) + 1j * rng.normal(size=self.length)
        return gains * np.sqrt(power / power.sum() / 2)  # unit energy on average
