"""Shrinkage in the delay domain, where the RLS weights are sparse."""

import numpy as np

from linksim._checks import Array
from linksim._reprs import remember
from linksim.estimators.base import FORGETTING
from linksim.estimators.groups import Groups, group_powers, group_sizes
from linksim.receivers.recursion import RlsRecursion, Shrinkage
from linksim.receivers.rls import DELTA, Rls, shrink_weights


class _ByDelay(Shrinkage):
    gives_history = False
    needs_innovations = True

    def __init__(self, sizes: Array) -> None:
        self._sizes = sizes

    def weights(self, rls: RlsRecursion) -> Array:
        traces, innovation = rls.uncertainty()
        lags = np.fft.ifft(rls.weights, norm="ortho")
        power = np.maximum(group_powers(lags, self._sizes) / self._sizes, 1e-300)
        # Most groups hold only error, so their median power bounds v. That matters in the first blocks, when
        # the formula is too high. The second bound keeps the strongest group alive.
        ranked = np.sort(power)
        variance = min(traces.sum() / len(lags) * innovation, ranked[len(ranked) // 2], 0.9 * ranked[-1])
        return np.fft.fft(lags * np.maximum(1 - variance / power, 0).repeat(self._sizes), norm="ortho")


class GseDelayReceiver(Rls):
    """`Rls`, with each group of lags in the weights' inverse DFT scaled by max(0, 1 − v/P).

    P is the group's mean power. v is the weights' mean error variance: the mean diagonal of the inverse correlation
    matrix times the mean normalised innovation.

    Args:
        block_length: N, the symbols in a block.
        spreading_gain: Nc, the chips in a symbol; a power of two.
        forgetting: λ, from 0.01 to 1. A block's weight shrinks by this factor with each later block.
        delta: δ, the diagonal from which the correlation matrix starts. A larger one holds early estimates nearer
            zero.
        groups: The groups of the M lags: their number, "all", or a list of sizes. The default is 16, or one a lag if
            fewer.
        learn_from_data: Whether `demap` goes on learning from its own decisions, as for `Rls`.
    """

    def __init__(
        self,
        block_length: int = 32,
        spreading_gain: int = 8,
        forgetting: float = FORGETTING,
        delta: float = DELTA,
        groups: Groups | None = None,
        learn_from_data: bool = False,
    ) -> None:
        super().__init__(block_length, spreading_gain, forgetting, delta, learn_from_data)
        chips = self.block_length * self.spreading_gain
        shrink_weights(self, _ByDelay(group_sizes(chips, min(16, chips) if groups is None else groups)))
        remember(self, groups=groups)
