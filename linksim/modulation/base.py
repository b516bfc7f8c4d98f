"""What every modulation offers."""

from abc import ABC, abstractmethod
from collections.abc import Callable

import numpy as np

from linksim._checks import Array

#: Turns samples (..., symbols) into LLRs (..., bits). It may learn from the samples that it is given.
Demapper = Callable[[Array], Array]


class Modulation(ABC):
    """A constellation of unit mean energy. A positive LLR means 0."""

    bits_per_symbol: int
    #: Whether the symbols are real, so that an output's imaginary part is dropped.
    real: bool

    @abstractmethod
    def random_symbols(self, rng: np.random.Generator, shape: tuple[int, ...]) -> Array:
        """Independent, equally likely symbols, in the smallest dtype that holds them."""

    @abstractmethod
    def modulate(self, bits: Array) -> Array:
        """Bits (..., bits) in uint8 to symbols (..., symbols), in the dtype of `random_symbols`."""

    @abstractmethod
    def known_demapper(self, gain: float, variance: float) -> Demapper:
        """The demapper for samples that are `gain` times the symbols, plus Gaussian noise of this variance."""

    @abstractmethod
    def blind_demapper(self) -> Demapper:
        """A new demapper that finds gain and variance from all the samples that it has seen. It can be copied."""

    @abstractmethod
    def blind_demapper_of_rows(self, others: Array) -> Demapper:
        """A demapper that treats each row as a new `blind_demapper` would, if given it together with `others`."""

    def samples(self, output: Array) -> Array:
        """What a demapper takes of an equalizer's complex output."""
        return np.ascontiguousarray(np.real(output), float) if self.real else np.ascontiguousarray(output, complex)
