"""What every channel offers."""

from abc import ABC, abstractmethod

import numpy as np

from linksim._checks import Array


class Channel(ABC):
    """A source of chip-spaced responses, each of which holds for one realization."""

    #: Whether every realization has the same taps. Intervals are then built over frames.
    fixed = False
    #: What a run should tell its user about this channel.
    notes: tuple[str, ...] = ()

    @abstractmethod
    def draw(self, rng: np.random.Generator) -> Array:
        """One response (L,), with all its randomness from `rng`."""

    def realization(self, index: int, rng: np.random.Generator) -> Array:
        """The response of a run's realization `index`, counted from 0."""
        return self.draw(rng)


class Awgn(Channel):
    """A single unit tap: noise alone."""

    fixed = True

    def draw(self, rng: np.random.Generator) -> Array:
        return np.ones(1, complex)
