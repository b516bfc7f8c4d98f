"""The state of the RLS equalizer, and the interface of what shrinks its weights."""

from typing import NamedTuple

import numpy as np

from linksim import _checks, _ext, _spectra
from linksim._checks import Array
from linksim.estimators.shrinkage import GseRecursion

#: In a direction that the input never excites, the loading δ·λⁱ stops decaying at this share of δ.
LOADING_FLOOR = 1e-10
_MOST_SOLVED_GAIN = 64


class Uncertainty(NamedTuple):
    """The trace of each Rₙ⁻¹, and the mean of the normalised innovations λ|e|²/(λ + zᵀR⁻¹conj(z))."""

    traces: Array
    innovation: float


class RlsRecursion:
    """The `weights` and the inverse correlation matrices after so many `blocks`."""

    def __init__(self, block_length: int, spreading_gain: int, forgetting: float, delta: float) -> None:
        self.weights = _ext.kernels.aligned_zeros(2 * block_length * spreading_gain, float).view(complex)
        self.forgetting = forgetting
        self.blocks = 0
        self._bins, self._gain, self._delta = block_length, spreading_gain, delta
        self._ceiling = 1 / (LOADING_FLOOR * delta)
        self._state = _ext.kernels.rls_start(block_length, spreading_gain, delta)

    def learn(self, z: Array, symbols: Array, history: Array | None) -> None:
        """Train on the blocks; `history` receives the weights after each."""
        self._run_kernel(z, symbols, history, None, [self._state, self.weights])

    def learn_without_innovations(self, z: Array, symbols: Array) -> None:
        """As `learn`, but the first blocks are solved at once where that is faster and as exact."""
        is_faster = self._gain % 2 == 0 and 2 * self._gain <= len(z) and self._gain <= _MOST_SOLVED_GAIN
        reaches_floor = self.forgetting ** len(z) <= LOADING_FLOOR
        if is_faster and not (self.blocks or reaches_floor or self.weights.any()):
            data = (z.view(float), _spectra.dft(symbols).view(float))
            if _ext.kernels.rls_solve(*data, self.forgetting, self._delta, self._state, self.weights.view(float)):
                self.blocks = len(z)
                return
            self._state = _ext.kernels.rls_start(self._bins, self._gain, self._delta)
            self.weights[:] = 0
        self.learn(z, symbols, None)

    def learn_with(self, gse: GseRecursion, z: Array, symbols: Array, history: Array | None) -> Array:
        """As `learn`, feeding `gse` on the way. Returns its factors for each block of the history, or for the last."""
        factors = np.empty((min(len(z), 1) if history is None else len(z), len(gse.sizes)))
        shrinker = gse.shrinker(self.blocks, len(z), factors)
        self._run_kernel(z, symbols, history, shrinker, [self._state, self.weights, gse.state])
        return factors

    def _run_kernel(
        self,
        z: Array,
        symbols: Array,
        history: Array | None,
        shrinker: "_ext.kernels.Shrinker | None",
        changing: list[Array],
    ) -> None:
        """The kernel checks z as it reads it, which spares a pass; if z was bad, what it changed is put back."""
        saved = [array.copy() for array in changing]
        data = (self.weights.view(float), z.view(float), _spectra.dft(symbols).view(float))
        record = None if history is None else history.view(float)
        try:
            energy = _ext.kernels.rls_update(self._state, *data, self.forgetting, self._ceiling, record, shrinker)
            _checks.check_energy("z", energy)
        except ValueError:
            for array, before in zip(changing, saved, strict=True):
                array[...] = before
            raise
        self.blocks += len(z)

    def uncertainty(self) -> Uncertainty:
        """What the recursion knows of its own error."""
        traces = np.empty(self._bins)
        innovations = _ext.kernels.rls_summary(self._state, len(self.weights), traces)
        return Uncertainty(traces, innovations / max(self.blocks * self._bins, 1))


class Shrinkage:
    """Stands between the RLS and the weights that a receiver uses. This one changes nothing."""

    #: Whether `learn` can fill in the shrunk weights after each block.
    gives_history = True
    #: Whether `weights` uses the innovations, which only the recursion finds.
    needs_innovations = False

    def learn(self, rls: RlsRecursion, z: Array, symbols: Array, history: Array | None) -> None:
        """Train the RLS on the blocks."""
        if history is None and not self.needs_innovations:
            rls.learn_without_innovations(z, symbols)
        else:
            rls.learn(z, symbols, history)

    def weights(self, rls: RlsRecursion) -> Array:
        """The shrunk weights."""
        return rls.weights
