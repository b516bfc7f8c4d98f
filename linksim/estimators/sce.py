"""Least-squares channel estimation, with and without the knowledge that the channel is short."""

import numpy as np
from numpy.typing import ArrayLike

from linksim import _ext, _spectra
from linksim._checks import Array
from linksim.estimators.base import FORGETTING, ChannelEstimator, check_delta, check_forgetting, check_marks

DELTA = 10.0


class Sce(ChannelEstimator):
    """Structured channel estimation by RLS: h = R⁻¹p, with R ← λR + XᴴX from δ·I, and p ← λp + Xᴴz.

    R is Hermitian Toeplitz, so a block costs three FFTs and one O(L²) Levinson solution. `chips` are those of
    every user whose symbols are known; the others count as noise.

    >>> chips = np.array([[1.0, 1, -1, 1]])
    >>> z = np.fft.fft(chips + 0.5 * np.roll(chips, 1), norm="ortho")
    >>> sce = Sce(length=2, block_length=4, spreading_gain=1, delta=1e-9)
    >>> sce.update(z, chips)
    >>> sce.taps.real.round(3)
    array([1. , 0.5])
    """

    def __init__(
        self,
        length: int = 34,
        block_length: int = 32,
        spreading_gain: int = 8,
        forgetting: float = FORGETTING,
        delta: float = DELTA,
    ) -> None:
        super().__init__(length, block_length, spreading_gain)
        self._forgetting, self._loading = check_forgetting(forgetting), check_delta(delta)
        self._column, self._right, self._taps = np.zeros((3, self.length), complex)

    @property
    def taps(self) -> Array:
        return self._taps.copy()

    def update(self, z: ArrayLike, chips: ArrayLike) -> None:
        self._learn(*self._checked(z, chips))

    def track(self, z: ArrayLike, chips: ArrayLike, after: ArrayLike | None = None) -> Array:
        if type(self).update is not Sce.update or type(self).taps is not Sce.taps:  # a user's subclass
            return super().track(z, chips, after)
        z, chips = self._checked(z, chips)
        marks = check_marks(after, len(z))
        return self._learn(z, chips)[marks - 1]

    def _learn(self, z: Array, chips: Array) -> Array:
        """Take checked blocks, and return the estimate after each."""
        x = _spectra.dft(chips)
        new_column, new_right = (
            np.fft.ifft(x.conj() * other, norm="forward")[:, : self.length].copy().view(float) for other in (x, z)
        )
        loading = self._loading * self._forgetting ** np.arange(len(z) + 1)
        history = np.empty((len(z), self.length), complex)
        sums = (self._column.view(float), self._right.view(float))
        _ext.kernels.sce_update(*sums, new_column, new_right, loading[1:], self._forgetting, history.view(float))
        self._loading = loading[-1]
        if len(z):
            self._taps = history[-1].copy()
        return history


class PerBinRls(ChannelEstimator):
    """The unstructured baseline: a scalar RLS in each of the M bins. Its estimate has M taps."""

    def __init__(
        self, block_length: int = 32, spreading_gain: int = 8, forgetting: float = FORGETTING, delta: float = DELTA
    ) -> None:
        super().__init__(1, block_length, spreading_gain)
        self.length = self._chips
        self._forgetting = check_forgetting(forgetting)
        self._power = np.full(self._chips, check_delta(delta) / self._chips)  # δ·I over taps, as in `Sce`
        self._cross = np.zeros(self._chips, complex)

    @property
    def taps(self) -> Array:
        return np.fft.ifft(self._cross / np.maximum(self._power, 1e-13 * self._power.mean() + 1e-200))

    def update(self, z: ArrayLike, chips: ArrayLike) -> None:
        z, chips = self._checked(z, chips)
        x = _spectra.dft(chips)
        decay = self._forgetting ** np.arange(len(z), -1, -1)
        self._power = decay[0] * self._power + decay[1:] @ np.abs(x) ** 2
        self._cross = decay[0] * self._cross + decay[1:] @ (x.conj() * z)
