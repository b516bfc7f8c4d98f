"""What every channel offers."""

import inspect
from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from linksim._checks import Array
from linksim._reprs import call_repr
from linksim.channel.ensemble import DrawnEnsemble, Ensemble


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

    def __init_subclass__(cls, **keywords: Any) -> None:
        """A parent's `move` and `ensemble` suit the parent's distribution, so a class that changes it loses them."""
        super().__init_subclass__(**keywords)
        for name in ("move", "ensemble"):
            owner = next(parent for parent in cls.__mro__ if name in vars(parent))
            if issubclass(owner, Channel) and not inspect.isabstract(owner):
                same_responses = cls.draw is owner.draw and cls.realization is owner.realization
                if not same_responses:
                    setattr(cls, name, getattr(Channel, name))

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

    def move(self, taps: Array, step: float, rng: np.random.Generator) -> Array:
        """Optional: a random response near `taps`. With it, rare sampling reaches far rarer channels.

        `step` is in (0, 1], and a smaller one should stay nearer. The move must be reversible: if `taps` is a
        draw, then the pair (taps, result) must be as likely as the pair (result, taps). Otherwise the estimates
        are biased. For complex Gaussian taps, ``sqrt(1 - step**2) * taps + step * self.draw(rng)`` will do.
        """
        raise NotImplementedError(f"{type(self).__name__} has no move")

    def ensemble(self) -> Ensemble:
        """The distribution of the realizations, in the form that rare sampling uses. It is not for overriding."""
        has_move = type(self).move is not Channel.move
        return DrawnEnsemble(self.realization, self.move if has_move else None)


class Awgn(Channel):
    """A single unit tap, so that the link has additive white Gaussian noise alone."""

    fixed = True

    def draw(self, rng: np.random.Generator) -> Array:
        return np.ones(1, complex)
