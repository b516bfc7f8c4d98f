"""The paper's receivers: RLS weights, shrunk in groups of neighbouring bins."""

import numpy as np
from numpy.typing import ArrayLike

from linksim import _spectra
from linksim._checks import Array
from linksim.estimators.base import FORGETTING
from linksim.estimators.bounds import oracle_factors
from linksim.estimators.groups import Groups, group_sizes
from linksim.estimators.shrinkage import POWER_STEP, STEP, GseAt, GseEb
from linksim.receivers.base import Receiver
from linksim.receivers.mmse import Mmse
from linksim.receivers.rls import DELTA, Rls


class GseEbReceiver(Rls):
    """`Rls`, shrunk by `GseEb`. The shrinkage does not feed back into the RLS."""

    def __init__(
        self,
        block_length: int = 32,
        spreading_gain: int = 8,
        forgetting: float = FORGETTING,
        delta: float = DELTA,
        groups: Groups = 1,
        step: float = STEP,
    ) -> None:
        super().__init__(block_length, spreading_gain, forgetting, delta)
        self._shrinkage = GseEb(self._chips, groups, step)
        self._factors: Array | None = None

    def _learn(self, z: Array, symbols: Array, history: Array | None = None) -> None:
        sizes = self._shrinkage.sizes
        factors = np.empty((min(len(z), 1) if history is None else len(z), len(sizes)))
        shrinker = self._shrinkage._shrinker(self._blocks, len(z), factors)
        self._run_kernel(z, symbols, history, shrinker, [self._shrinkage._state])
        if history is not None:
            history *= factors.repeat(sizes, axis=1)
        if len(z):
            self._factors = factors[-1].copy()

    def _current_weights(self) -> Array:
        if self._factors is None:
            return self._weights
        return self._weights * self._factors.repeat(self._shrinkage.sizes)


class GseAtReceiver(GseEbReceiver):
    """`Rls`, shrunk by `GseAt`."""

    def __init__(
        self,
        block_length: int = 32,
        spreading_gain: int = 8,
        forgetting: float = FORGETTING,
        delta: float = DELTA,
        groups: Groups = 1,
        step: float = STEP,
        power_step: float = POWER_STEP,
    ) -> None:
        super().__init__(block_length, spreading_gain, forgetting, delta)
        self._shrinkage = GseAt(self._chips, groups, step, power_step)


class GseOracleReceiver(Rls):
    """`Rls`, shrunk by the factors that the ideal weights give. A reference: it is told the channel.

    The variance of the weights is taken as the sum over n of tr(Rₙ⁻¹) times the ideal receiver's error in bin
    n, times Σλ²ⁱ/Σλⁱ.
    """

    track = Receiver.track

    def __init__(
        self,
        response: ArrayLike,
        noise_variance: float,
        block_length: int = 32,
        spreading_gain: int = 8,
        forgetting: float = FORGETTING,
        delta: float = DELTA,
        groups: Groups = 1,
    ) -> None:
        super().__init__(block_length, spreading_gain, forgetting, delta)
        self._ideal = Mmse(response, noise_variance, block_length, spreading_gain).weights
        wanted = self._ideal * np.atleast_2d(response)[:1]
        self._errors = np.maximum(1 - _spectra.by_bin(wanted, block_length).real.sum(axis=(1, 2)), 0)
        self._sizes = group_sizes(self._chips, groups)

    def _current_weights(self) -> Array:
        weighting = (1 + self.forgetting**self._blocks) / (1 + self.forgetting)
        variance = weighting * self._errors @ self._uncertainty()[0]
        return self._weights * oracle_factors(self._ideal, variance, self._sizes.tolist()).repeat(self._sizes)
