"""Structured channel estimation followed by the paper's shrinkage."""

import numpy as np
from numpy.typing import ArrayLike

from linksim import _checks
from linksim._checks import Array
from linksim._reprs import remember
from linksim.estimators.base import FORGETTING, ChannelEstimator, checked_blocks
from linksim.estimators.bounds import SceVariance, oracle_factors
from linksim.estimators.groups import Groups, group_sizes
from linksim.estimators.sce import DELTA, Sce, shrink_taps
from linksim.estimators.shrinkage import POWER_STEP, STEP, GseRecursion


class GseEbSce(Sce):
    """`Sce`, shrunk by `GseEb`. The shrinkage does not feed back into the RLS.

    Args:
        length: L, the number of taps to estimate.
        block_length: N, the symbols in a block.
        spreading_gain: Nc, the chips in a symbol; a power of two.
        forgetting: λ, from 0.01 to 1. A block's weight shrinks by this factor with each later block.
        delta: δ, the diagonal from which the correlation matrix starts. A larger one holds early estimates nearer
            zero.
        groups: The number of groups of consecutive entries, "all" for one to each entry, or a list of their sizes.
        step: μ, the step size of the shrinkage factors. It is capped where it would overshoot.

    References:
        Li, de Lamare and Haardt, "Frequency-Domain Group-based Shrinkage Estimators for UWB Systems", IEEE, 2013.
    """

    def __init__(
        self,
        length: int = 34,
        block_length: int = 32,
        spreading_gain: int = 8,
        forgetting: float = FORGETTING,
        delta: float = DELTA,
        groups: Groups = 1,
        step: float = STEP,
    ) -> None:
        super().__init__(length, block_length, spreading_gain, forgetting, delta)
        shrink_taps(self, GseRecursion(length, groups, step))
        remember(self, groups=groups, step=step)


class GseAtSce(GseEbSce):
    """`Sce`, shrunk by `GseAt`.

    Args:
        length: L, the number of taps to estimate.
        block_length: N, the symbols in a block.
        spreading_gain: Nc, the chips in a symbol; a power of two.
        forgetting: λ, from 0.01 to 1. A block's weight shrinks by this factor with each later block.
        delta: δ, the diagonal from which the correlation matrix starts. A larger one holds early estimates nearer
            zero.
        groups: The number of groups of consecutive entries, "all" for one to each entry, or a list of their sizes.
        step: μ, the step size of the shrinkage factors. It is capped where it would overshoot.
        power_step: μₚ, the step size of the groups' powers.

    References:
        Li, de Lamare and Haardt, "Frequency-Domain Group-based Shrinkage Estimators for UWB Systems", IEEE, 2013.
    """

    def __init__(
        self,
        length: int = 34,
        block_length: int = 32,
        spreading_gain: int = 8,
        forgetting: float = FORGETTING,
        delta: float = DELTA,
        groups: Groups = 1,
        step: float = STEP,
        power_step: float = POWER_STEP,
    ) -> None:
        super().__init__(length, block_length, spreading_gain, forgetting, delta)
        shrink_taps(self, GseRecursion(length, groups, step, power_step))
        remember(self, groups=groups, step=step, power_step=power_step)


class GseOracleSce(ChannelEstimator):
    """`Sce`, shrunk by the factors that the true taps and noise level give. A reference, not a receiver.

    Args:
        true_taps: The channel's complex taps, as a vector. They are cut or padded to `length`.
        noise_variance: N0, the variance of a complex noise sample (not in dB).
        length: L, the number of taps to estimate.
        block_length: N, the symbols in a block.
        spreading_gain: Nc, the chips in a symbol; a power of two.
        forgetting: λ, from 0.01 to 1. A block's weight shrinks by this factor with each later block.
        delta: δ, the diagonal from which the correlation matrix starts. A larger one holds early estimates nearer
            zero.
        groups: The number of groups of consecutive entries, "all" for one to each entry, or a list of their sizes.
    """

    def __init__(
        self,
        true_taps: ArrayLike,
        noise_variance: float,
        length: int = 34,
        block_length: int = 32,
        spreading_gain: int = 8,
        forgetting: float = FORGETTING,
        delta: float = DELTA,
        groups: Groups = 1,
    ) -> None:
        super().__init__(length, block_length, spreading_gain)
        self._sce = Sce(length, block_length, spreading_gain, forgetting, delta)
        self._variance = SceVariance(length, block_length * spreading_gain, forgetting)
        self._truth = np.pad(_checks.vector("true_taps", true_taps, complex), (0, length))[:length]
        self._noise_variance = _checks.number("noise_variance", noise_variance, 0)
        self._sizes = group_sizes(length, groups)
        remember(
            self, true_taps=true_taps, noise_variance=noise_variance, forgetting=forgetting, delta=delta, groups=groups
        )

    @property
    def taps(self) -> Array:
        variance = self._noise_variance * self._variance.for_unit_noise()
        return self._sce.taps * oracle_factors(self._truth, variance, self._sizes.tolist()).repeat(self._sizes)

    def update(self, z: ArrayLike, chips: ArrayLike) -> None:
        z, chips = checked_blocks(self, z, chips)
        self._sce.update(z, chips)
        self._variance.add(chips)
