"""From all users' symbols to the spectra that the receiver sees."""

import copy
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Self

import numpy as np

from linksim import _ext, _spectra
from linksim._checks import Array
from linksim.link.prefix import add_prefix, remove_prefix
from linksim.link.spreading import spread

#: Takes standard normal variates (blocks, 2M) and N0, and gives the received spectra (blocks, M).
Arrival = Callable[[Array, float], Array]


def noise_spectra(noise: Array, variance: float) -> Array:
    """The arrival of silence."""
    return (np.sqrt(variance / 2) * noise).view(complex)


class Medium(ABC):
    """Carries one stream of blocks. The noise is added after the DFT, which leaves white noise white."""

    #: Whether each received bin is the same sum of the users' bins in every block, as ``Downlink.response`` has it.
    fixed_linear: bool

    @abstractmethod
    def without_noise(self, symbols: Array) -> Array:
        """Send the next blocks (blocks, users, N), and return their spectra."""

    def send(self, symbols: Array) -> Arrival:
        """Send the next blocks once, for reception at any number of noise levels."""
        clean = self.without_noise(symbols)
        return lambda noise, variance: clean + noise_spectra(noise, variance)

    def fork(self) -> Self:
        """A medium that goes on from here by itself."""
        return copy.copy(self)


class BinByBin(Medium):
    """A channel that the prefix covers."""

    fixed_linear = True

    def __init__(self, response: Array) -> None:
        self._response = response

    def fork(self) -> Self:
        return self  # it has no memory

    def without_noise(self, symbols: Array) -> Array:
        return self.send(symbols)(np.zeros((len(symbols), 2 * self._response.shape[1]), np.float32), 0.0)

    def send(self, symbols: Array) -> Arrival:
        spectra = _spectra.dft(symbols).view(float)

        def arrive(noise: Array, variance: float) -> Array:
            z = _ext.kernels.aligned_empty(noise.shape, float)
            _ext.kernels.mix(self._response.view(float), spectra, noise, np.sqrt(variance / 2), z)
            return z.view(complex)

        return arrive


class ChipStream(Medium):
    """Sends the blocks' chips end to end. The end of each block runs into the next, also from one call to the next."""

    fixed_linear = False

    def __init__(self, codes: Array, cyclic_prefix: int) -> None:
        self._codes, self._prefix = codes, cyclic_prefix

    @abstractmethod
    def convolve(self, sent: Array) -> Array:
        """As many received chips as are sent next."""

    def without_noise(self, symbols: Array) -> Array:
        chips = spread(symbols, self._codes)
        if not len(chips):
            return chips.astype(complex)
        sent = add_prefix(chips, self._prefix)
        return _spectra.dft(remove_prefix(self.convolve(sent.ravel()).reshape(sent.shape), self._prefix))


class ChipByChip(ChipStream):
    """A fixed channel of any length."""

    def __init__(self, taps: Array, codes: Array, cyclic_prefix: int) -> None:
        super().__init__(codes, cyclic_prefix)
        self._taps = taps
        self._tail = np.zeros(len(taps) - 1, complex)

    def convolve(self, sent: Array) -> Array:
        from scipy.signal import oaconvolve  # slow to import, and seldom needed

        received = oaconvolve(sent, self._taps)
        received[: len(self._tail)] += self._tail
        self._tail = received[len(sent) :].copy()
        return received[: len(sent)]
