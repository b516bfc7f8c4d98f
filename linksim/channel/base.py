"""What every channel offers."""

from abc import ABC, abstractmethod

import numpy as np

from linksim._checks import Array
from linksim._reprs import call_repr


class Channel(ABC):
    """A source of chip-spaced responses, each of which holds for one realization.

    A subclass defines `draw`, and keeps no state between calls.
    """

    #: Whether every realization has the same taps. Intervals are then built over frames.
    fixed = False
    #: What a run should tell its user about this channel.
    notes: tuple[str, ...] = ()

    def __repr__(self) -> str:
        return call_repr(self)

    @abstractmethod
    def draw(self, rng: np.random.Generator) -> Array:
        """Draw one response.

        Args:
            rng: The generator from which all its randomness must come.

        Returns:
            The L complex taps (L,), one chip apart.
        """

    def realization(self, index: int, rng: np.random.Generator) -> Array:
        """Give the response of one realization of a run. Unless a subclass says otherwise, it is `draw`.

        Args:
            index: The realization's number, counted from 0.
            rng: That realization's generator.

        Returns:
            The L complex taps (L,), one chip apart.
        """
        return self.draw(rng)


class Awgn(Channel):
    """A single unit tap, so that the link has additive white Gaussian noise alone."""

    fixed = True

    def draw(self, rng: np.random.Generator) -> Array:
        return np.ones(1, complex)
