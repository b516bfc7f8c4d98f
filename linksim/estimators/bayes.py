"""Channel estimation with a learnt prior variance for each group of taps."""

import numpy as np
from numpy.typing import ArrayLike

from linksim import _checks
from linksim._checks import Array
from linksim._reprs import remember
from linksim.estimators.base import FORGETTING, ChannelEstimator, checked_blocks, toeplitz
from linksim.estimators.groups import Groups, group_sizes, group_sums
from linksim.estimators.sce import SceRecursion


class GseBayes(ChannelEstimator):
    """The estimate h = (R + N0·diag(1/prior))⁻¹·p, with a learnt prior variance for each group of taps.

    R and p are those of `Sce`. The prior and the noise level N0 are learnt by expectation maximisation (EM), which
    starts from the `Sce` estimate. Unlike the paper's GSE it uses the whole correlation matrix, so it shrinks most
    in the directions that the training excites least.

    Args:
        length: L, the number of taps to estimate.
        block_length: N, the symbols in a block.
        spreading_gain: Nc, the chips in a symbol; a power of two.
        forgetting: λ, from 0.01 to 1. A block's weight shrinks by this factor with each later block.
        groups: The number of groups of consecutive entries, "all" for one to each entry, or a list of their sizes.
        steps: The number of steps of EM.
    """

    def __init__(
        self,
        length: int = 34,
        block_length: int = 32,
        spreading_gain: int = 8,
        forgetting: float = FORGETTING,
        groups: Groups = "all",
        steps: int = 5,
    ) -> None:
        super().__init__(length, block_length, spreading_gain)
        self._sce = SceRecursion(self.length, forgetting)
        self._sizes = group_sizes(length, groups)
        self._steps = _checks.integer("steps", steps, 1, 1000)
        self._energy = self._samples = 0.0
        remember(self, forgetting=forgetting, groups=groups, steps=steps)

    def update(self, z: ArrayLike, chips: ArrayLike) -> None:
        z, chips = checked_blocks(self, z, chips)
        self._sce.learn(z, chips)
        decay = self._sce.forgetting ** np.arange(len(z), -1, -1)
        self._energy = decay[0] * self._energy + decay[1:] @ (np.abs(z) ** 2).sum(axis=1)
        self._samples = decay[0] * self._samples + decay[1:].sum() * z.shape[1]

    @property
    def taps(self) -> Array:
        taps, right, correlation = self._sce.taps, self._sce.right, toeplitz(self._sce.column)
        if not taps.any():
            return taps.copy()
        prior = np.full(self.length, np.mean(np.abs(taps) ** 2))
        noise = self._residual(taps, correlation) / self._samples
        for _ in range(self._steps):
            posterior = noise * np.linalg.inv(correlation + np.diag(noise / prior))
            taps = posterior @ right / noise
            power = np.abs(taps) ** 2 + np.abs(posterior.diagonal())
            prior = (group_sums(power, self._sizes) / self._sizes).repeat(self._sizes)
            noise = (self._residual(taps, correlation) + abs(np.vdot(correlation, posterior))) / self._samples
        return np.linalg.solve(correlation + np.diag(noise / prior), right)

    def _residual(self, taps: Array, correlation: Array) -> float:
        """The weighted sum of ‖z − Xh‖², kept above rounding error."""
        explained = np.vdot(taps, 2 * self._sce.right - correlation @ taps).real
        return max(self._energy - explained, 1e-12 * self._energy)
