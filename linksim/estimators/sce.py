"""Least-squares channel estimation, with and without the knowledge that the channel is short."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from linksim import _checks, _ext, _spectra
from linksim._checks import Array
from linksim._classes import overrides
from linksim._reprs import remember
from linksim.estimators.base import (
    FORGETTING,
    ChannelEstimator,
    check_delta,
    check_forgetting,
    check_marks,
    checked_blocks,
)
from linksim.estimators.shrinkage import GseRecursion

DELTA = 10.0


class SceRecursion:
    """The sums of the RLS: `column`, the first of R without its loading, and `right`, which is p."""

    def __init__(self, length: int, forgetting: float = FORGETTING, delta: float = DELTA) -> None:
        self.forgetting, self._loading = check_forgetting(forgetting), check_delta(delta)
        self.column, self.right, self.taps = np.zeros((3, length), complex)

    def learn(self, z: Array, chips: Array) -> Array:
        """Take checked blocks, and return the estimate after each."""
        x, length = _spectra.dft(chips), len(self.taps)
        new_column, new_right = (
            np.fft.ifft(x.conj() * other, norm="forward")[:, :length].copy().view(float) for other in (x, z)
        )
        loading = self._loading * self.forgetting ** np.arange(len(z) + 1)
        history = np.empty((len(z), length), complex)
        sums = (self.column.view(float), self.right.view(float))
        _ext.kernels.sce_update(*sums, new_column, new_right, loading[1:], self.forgetting, history.view(float))
        self._loading = loading[-1]
        if len(z):
            self.taps = history[-1].copy()
        return history


class History(NamedTuple):
    """For each block: the taps of the RLS, the factor of each group, and their product."""

    plain: Array
    factors: Array
    shrunk: Array


class Sce(ChannelEstimator):
    """Structured channel estimation by RLS: h = R⁻¹p, with R ← λR + XᴴX from δ·I, and p ← λp + Xᴴz.

    X is the M×L matrix that turns taps h into the spectrum z of a block of known chips. R is Hermitian Toeplitz, so
    a block costs three FFTs and one O(L²) Levinson solution. The chips are those of every user whose symbols are
    known; the others count as noise.

    Args:
        length: L, the number of taps to estimate.
        block_length: N, the symbols in a block.
        spreading_gain: Nc, the chips in a symbol; a power of two.
        forgetting: λ, from 0.01 to 1. A block's weight shrinks by this factor with each later block.
        delta: δ, the diagonal from which the correlation matrix starts. A larger one holds early estimates nearer
            zero.

    References:
        Li, de Lamare and Haardt, "Frequency-Domain Group-based Shrinkage Estimators for UWB Systems", IEEE, 2013.

    Examples:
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
        self._recursion = SceRecursion(self.length, forgetting, delta)
        self._shrinkage: GseRecursion | None = None
        self._taps = np.zeros(self.length, complex)
        remember(self, forgetting=forgetting, delta=delta)

    @property
    def taps(self) -> Array:
        return self._taps.copy()

    def update(self, z: ArrayLike, chips: ArrayLike) -> None:
        self._learn(*checked_blocks(self, z, chips))

    def track(self, z: ArrayLike, chips: ArrayLike, after: ArrayLike | None = None) -> Array:
        if overrides(type(self), Sce, "update", "taps"):
            return super().track(z, chips, after)
        z, chips = checked_blocks(self, z, chips)
        marks = check_marks(after, len(z))
        return self._learn(z, chips).shrunk[marks - 1]

    def _learn(self, z: Array, chips: Array) -> History:
        plain = self._recursion.learn(z, chips)
        if self._shrinkage is None:
            history = History(plain, np.ones((len(z), 1)), plain)
        else:
            factors = self._shrinkage.advance(_checks.rows("estimates", plain, complex, self.length))
            history = History(plain, factors, plain * factors.repeat(self._shrinkage.sizes, axis=1))
        if len(z):
            self._taps = history.shrunk[-1].copy()
        return history


def shrink_taps(estimator: Sce, shrinkage: GseRecursion) -> None:
    """Make a new estimator shrink what its RLS gives."""
    estimator._shrinkage = shrinkage


def adaptive_groups(estimator: ChannelEstimator) -> int:
    """The number of groups, if the taps are those of the RLS shrunk by GSE-EB or GSE-AT, and otherwise 0."""
    if (
        not isinstance(estimator, Sce)
        or estimator._shrinkage is None
        or overrides(type(estimator), Sce, "update", "taps")
    ):
        return 0
    return len(estimator._shrinkage.sizes)


def learn_with_history(estimator: Sce, z: Array, chips: Array) -> History:
    """As ``estimator.update``, and tell what each block led to."""
    return estimator._learn(*checked_blocks(estimator, z, chips))


class PerBinRls(ChannelEstimator):
    """The unstructured baseline: a scalar RLS in each of the M bins. Its estimate has M taps.

    Args:
        block_length: N, the symbols in a block.
        spreading_gain: Nc, the chips in a symbol; a power of two.
        forgetting: λ, from 0.01 to 1. A block's weight shrinks by this factor with each later block.
        delta: δ, the diagonal from which the correlation matrix starts. A larger one holds early estimates nearer
            zero.
    """

    def __init__(
        self, block_length: int = 32, spreading_gain: int = 8, forgetting: float = FORGETTING, delta: float = DELTA
    ) -> None:
        super().__init__(1, block_length, spreading_gain)
        self.length = int(block_length) * int(spreading_gain)
        self._forgetting = check_forgetting(forgetting)
        self._power = np.full(self.length, check_delta(delta) / self.length)  # δ·I over taps, as in `Sce`
        self._cross = np.zeros(self.length, complex)
        remember(self, forgetting=forgetting, delta=delta)

    @property
    def taps(self) -> Array:
        return np.fft.ifft(self._cross / np.maximum(self._power, 1e-13 * self._power.mean() + 1e-200))

    def update(self, z: ArrayLike, chips: ArrayLike) -> None:
        z, chips = checked_blocks(self, z, chips)
        x = _spectra.dft(chips)
        decay = self._forgetting ** np.arange(len(z), -1, -1)
        self._power = decay[0] * self._power + decay[1:] @ np.abs(x) ** 2
        self._cross = decay[0] * self._cross + decay[1:] @ (x.conj() * z)


def estimates_every_bin(estimator: ChannelEstimator) -> bool:
    """Whether the estimator has M unknowns, whatever the channel's length."""
    return isinstance(estimator, PerBinRls)
