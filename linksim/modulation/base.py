"""What every modulation offers."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from linksim._checks import Array

#: Turns samples (..., symbols) into LLRs (..., bits). It may learn from the samples that it is given.
Demapper = Callable[[Array], Array]
#: Samples whose squares sum to less than this are silence.
SILENCE = 1e-280


class StandIns(NamedTuple):
    """Soft decisions that can stand in for training symbols.

    The `estimates` are `trust` times the symbols, plus an error that is uncorrelated with the output's own noise.
    A block counts for that trust times `share`, which is below 1 where the error outweighs the noise.
    """

    estimates: Array
    trust: float
    share: float = 1.0


class BlindDemapper(ABC):
    """Finds gain and variance from all the samples that it has heard. A shallow copy goes on by itself.

    It needs no symbols. Residuals on the training blocks would not do: the weights were fitted to them, so
    after short training they are far too small.
    """

    @abstractmethod
    def hear(self, samples: Array) -> None:
        """Learn from more samples."""

    @abstractmethod
    def llr(self, samples: Array) -> Array:
        """The LLRs at the present estimate."""

    @abstractmethod
    def stand_ins(self, samples: Array) -> StandIns:
        """The soft decisions at the present estimate."""

    def __call__(self, samples: Array) -> Array:
        """Learn from more samples, and return their LLRs."""
        self.hear(samples)
        return self.llr(samples)


class Modulation(ABC):
    """A constellation of unit mean energy. A positive LLR means 0.

    A variance is that of the noise in `samples`: of its real part if the symbols are real, and otherwise of both.
    """

    #: As a scenario has it, and as a figure does.
    name: str
    title: str
    bits_per_symbol: int
    #: Whether the symbols are real, so that an output's imaginary part is dropped.
    real: bool
    #: A symbol's bits, read as a binary number with the first bit highest, are its place here.
    points: Array
    #: "exact" or "max-log".
    demapper: str = "exact"

    @property
    def axes(self) -> int:
        """The real numbers in a symbol."""
        return 1 if self.real else 2

    @property
    def antipodal(self) -> bool:
        """Whether each bit has an axis of its own, so that the theory of BPSK holds for it."""
        return self.bits_per_symbol == self.axes

    @property
    def least_distance(self) -> float:
        """The distance between the nearest two points."""
        distances = np.abs(self.points[:, None] - self.points)
        return float(distances[distances > 0].min())

    @abstractmethod
    def random_symbols(self, rng: np.random.Generator, shape: tuple[int, ...]) -> Array:
        """Independent, equally likely symbols, in the smallest dtype that holds them."""

    @abstractmethod
    def modulate(self, bits: Array) -> Array:
        """Bits (..., bits) in uint8 to symbols (..., symbols), in the dtype of `random_symbols`."""

    @abstractmethod
    def extrinsic_llr(self, samples: Array, variances: float | Array, priors: Array | None) -> Array:
        """The LLRs of unit symbols in noise, each without its own prior. An array of variances is like the samples."""

    @abstractmethod
    def known_demapper(self, gain: float, variance: float) -> Demapper:
        """The demapper for samples that are `gain` times the symbols, plus Gaussian noise of this variance."""

    @abstractmethod
    def blind_demapper(self) -> BlindDemapper:
        """A demapper that has heard nothing yet."""

    @abstractmethod
    def blind_demapper_of_rows(self, others: Array) -> Demapper:
        """A demapper that treats each row as a new `blind_demapper` would, if given it together with `others`."""

    def samples(self, output: Array) -> Array:
        """What a demapper takes of an equalizer's complex output."""
        return np.ascontiguousarray(np.real(output), float) if self.real else np.ascontiguousarray(output, complex)
