"""What every receiver offers."""

from abc import ABC, abstractmethod

import numpy as np
from numpy.typing import ArrayLike

from linksim import _checks, _ext, _spectra
from linksim._checks import Array
from linksim.estimators.base import check_marks, stretches
from linksim.receivers.scale import BlindScale


class Receiver(ABC):
    """An equalizer with one weight for each of the M = N·Nc bins.

    z is the DFT of a received block without its prefix. Output bin n is the sum of z·w over the bins n, n + N,
    n + 2N, ..., with no conjugate, and the output is the inverse DFT of those N sums.

    A subclass gives `update`, which sets `weights`. One that is not linear overrides `equalize` or `demap`.
    """

    #: Whether only the real part of the output estimates the symbols, as in a widely linear filter.
    real_output = False

    def __init__(self, block_length: int = 32, spreading_gain: int = 8) -> None:
        self.block_length, self.spreading_gain = _spectra.check_block(block_length, spreading_gain)
        self._chips = self.block_length * self.spreading_gain
        self._weights = _ext.kernels.aligned_zeros(2 * self._chips, float).view(complex)
        self._scale = BlindScale()

    @abstractmethod
    def update(self, z: ArrayLike, symbols: ArrayLike) -> None:
        """Train on spectra (blocks, M) and user 1's known symbols (blocks, N). It may be called again."""

    @property
    def weights(self) -> Array:
        """A copy of the current weights (M,)."""
        return self._current_weights().copy()

    @weights.setter
    def weights(self, weights: ArrayLike) -> None:
        self._weights = _checks.finite("weights", np.ravel(weights), complex, self._chips).copy()

    def equalize(self, z: ArrayLike) -> Array:
        """Spectra (..., M) to complex symbol estimates (..., N)."""
        return np.fft.ifft(self._combine(z), norm="ortho")

    def demap(self, z: ArrayLike) -> Array:
        """Spectra (..., M) to LLRs (..., N), scaled by what the output has shown since the last training."""
        return self._scale.llr(self._real_output(z))

    def track(self, z: ArrayLike, symbols: ArrayLike, after: ArrayLike | None = None) -> Array:
        """As `update`, but return the weights after each block, or after each number of blocks in `after`."""
        z, symbols = self._training(z, symbols)
        history = []
        for blocks, marked in stretches(check_marks(after, len(z)), len(z)):
            self.update(z[blocks], symbols[blocks])
            history += [self.weights] if marked else []
        return np.reshape(history, (-1, self._chips))

    def _is_linear(self) -> bool:
        """Whether `demap` only applies the weights, so that a run may compute the output by a short cut."""
        return type(self).demap is Receiver.demap and type(self).equalize is Receiver.equalize

    def _real_output(self, z: ArrayLike) -> Array:
        return np.ascontiguousarray(np.real(self.equalize(z)), float)

    def _current_weights(self) -> Array:
        return self._weights

    def _training(self, z: ArrayLike, symbols: ArrayLike, scan_z: bool = True) -> tuple[Array, Array]:
        """Check training blocks, and forget the LLR scale that they outdate."""
        z = _checks.rows("z", z, complex, self._chips, scan_z)
        symbols = _checks.known_rows("symbols", symbols, self.block_length, len(z))
        self._scale = BlindScale()
        return z, symbols

    def _combine(self, z: ArrayLike) -> Array:
        z = _checks.numeric("z", z, complex, self._chips)
        sums = np.empty((*z.shape[:-1], self.block_length), complex)
        rows, out = z.reshape(-1, self._chips), sums.reshape(-1, self.block_length)
        _ext.kernels.combine(
            rows.view(float), _checks.numeric("weights", self.weights, complex).view(float), out.view(float)
        )
        return _checks.finite("z", sums, complex)  # a NaN or infinity in z shows in the much smaller sums
