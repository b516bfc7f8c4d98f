"""The RLS equalizer."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from linksim import _checks, _ext, _spectra
from linksim._checks import Array
from linksim.estimators.base import FORGETTING, check_delta, check_forgetting, check_marks
from linksim.receivers.base import Receiver

DELTA = 1.0
#: In a direction that the input never excites, the loading δ·λⁱ stops decaying at this share of δ.
LOADING_FLOOR = 1e-10


class Rls(Receiver):
    """Recursive least squares: for each n, Rₙ ← λRₙ + conj(zₙ)zₙᵀ from δ·I, and wₙ minimises the error in B[n].

    The M×M correlation matrix is N independent blocks of Nc×Nc, and a block of z costs O(M·Nc).

    >>> symbols = np.array([[1.0, -1.0], [1.0, 1.0]])
    >>> z = 2 * np.fft.fft(symbols, norm="ortho")
    >>> rls = Rls(block_length=2, spreading_gain=1, delta=1e-9)
    >>> rls.update(z, symbols)
    >>> rls.weights.real.round(3)
    array([0.5, 0.5])
    """

    def __init__(
        self, block_length: int = 32, spreading_gain: int = 8, forgetting: float = FORGETTING, delta: float = DELTA
    ) -> None:
        super().__init__(block_length, spreading_gain)
        self.forgetting, self.delta = check_forgetting(forgetting), check_delta(delta)
        self._state = _ext.kernels.rls_start(self.block_length, self.spreading_gain, self.delta)
        self._blocks = 0

    def update(self, z: ArrayLike, symbols: ArrayLike) -> None:
        self._learn(*self._training(z, symbols, scan_z=False))

    def track(self, z: ArrayLike, symbols: ArrayLike, after: ArrayLike | None = None) -> Array:
        if type(self).update is not Rls.update or type(self).weights is not Rls.weights:  # a user's subclass
            return super().track(z, symbols, after)
        z, symbols = self._training(z, symbols, scan_z=False)
        marks = check_marks(after, len(z))
        history = np.empty_like(z)
        self._learn(z, symbols, history)
        return history[marks - 1]

    def _learn(self, z: Array, symbols: Array, history: Array | None = None) -> None:
        """Train on the blocks; `history` receives the weights after each."""
        self._run_kernel(z, symbols, history, None, [])

    def _run_kernel(
        self, z: Array, symbols: Array, history: Array | None, shrinker: Any, more_state: list[Array]
    ) -> None:
        """The kernel checks z as it reads it, which spares a pass; if z was bad, the state is put back."""
        saved = [(array, array.copy()) for array in (self._state, self._weights, *more_state)]
        data = (self._weights.view(float), z.view(float), _spectra.dft(symbols).view(float))
        record = None if history is None else history.view(float)
        ceiling = 1 / (LOADING_FLOOR * self.delta)
        try:
            _checks.check_energy(
                "z", _ext.kernels.rls_update(self._state, *data, self.forgetting, ceiling, record, shrinker)
            )
        except ValueError:
            for array, before in saved:
                array[...] = before
            raise
        self._blocks += len(z)

    def _uncertainty(self) -> tuple[Array, float]:
        """The trace of each Rₙ⁻¹, and the mean of the normalised innovations λ|e|²/(λ + zᵀR⁻¹conj(z))."""
        traces = np.empty(self.block_length)
        innovations = _ext.kernels.rls_summary(self._state, self._chips, traces)
        return traces, innovations / max(self._blocks * self.block_length, 1)
