"""What shrinkage can reach when the true vector is known, and the variance that it starts from."""

import numpy as np
from numpy.typing import ArrayLike

from linksim import _checks, _spectra
from linksim._checks import Array
from linksim.estimators.base import FORGETTING, check_forgetting, toeplitz
from linksim.estimators.groups import Groups, group_powers, group_sizes, group_sums


def _oracle(truth: ArrayLike, variance: ArrayLike, groups: Groups) -> tuple[Array, Array]:
    """Each group's share of the variance, and its best factor."""
    truth = _checks.finite("truth", truth, complex)
    sizes = group_sizes(truth.shape[-1], groups)
    total = _checks.numeric("variance", np.expand_dims(variance, -1), float)
    if not ((total >= 0) & (total < np.inf)).all():
        raise ValueError(f"variance: expected finite numbers of at least 0, got {variance!r}")
    share, power = total * sizes / sizes.sum(), group_powers(truth, sizes)
    both = power + share
    return share, np.divide(power, both, out=np.ones_like(both), where=both > 0)


def oracle_factors(truth: ArrayLike, variance: ArrayLike, groups: Groups) -> Array:
    """Find the best factor 1 + α for each group of an unbiased estimate, given the truth.

    Args:
        truth: The true vector θ (..., size), real or complex.
        variance: The estimate's total variance, a number or an array (...). It is taken as spread evenly over the
            entries.
        groups: The number of groups of consecutive entries, "all" for one to each entry, or a list of their sizes.

    Returns:
        The factors (..., groups), each from 0 to 1.

    References:
        Li, de Lamare and Haardt, "Frequency-Domain Group-based Shrinkage Estimators for UWB Systems", IEEE, 2013.

    Examples:
        >>> oracle_factors([3, 1], variance=2, groups=2)
        array([0.9, 0.5])
    """
    return _oracle(truth, variance, groups)[1]


def mse_bound(truth: ArrayLike, variance: ArrayLike, groups: Groups) -> Array:
    """The mean squared error that the oracle's factors reach: the sum of vₛ‖θₛ‖²/(vₛ + ‖θₛ‖²).

    θₛ is group s of the truth, and vₛ its share of the variance.

    Args:
        truth: The true vector θ (..., size), real or complex.
        variance: The estimate's total variance, a number or an array (...). It is taken as spread evenly over the
            entries.
        groups: The number of groups of consecutive entries, "all" for one to each entry, or a list of their sizes.

    Returns:
        The error (...), summed over the entries.

    References:
        Li, de Lamare and Haardt, "Frequency-Domain Group-based Shrinkage Estimators for UWB Systems", IEEE, 2013.

    Examples:
        >>> float(mse_bound([3, 1], variance=2, groups=2))
        1.4
    """
    share, factors = _oracle(truth, variance, groups)
    return (factors * share).sum(axis=-1)


def surface_terms(truth: Array, estimates: Array, sizes: Array) -> tuple[Array, Array]:
    """Each group's ‖estimate‖² and real inner product with the truth, which fix the error at any factors."""
    return group_powers(estimates, sizes), group_sums((estimates * truth.conj()).real, sizes)


def surface_from_terms(power: Array, overlap: Array, first: Array, second: Array) -> Array:
    """The change in squared error, with a row for each of `first` and a column for each of `second`."""
    change = [(f**2 - 1) * p - 2 * (f - 1) * c for f, p, c in zip((first, second), power, overlap, strict=True)]
    return np.add.outer(*change)


def mse_surface(truth: ArrayLike, estimate: ArrayLike, first: ArrayLike, second: ArrayLike) -> Array:
    """‖truth − shrunk‖² − ‖truth − estimate‖², over the factors of the first half and of the second.

    Args:
        truth: The true vector (size,).
        estimate: One estimate (size,), or several (count, size) over which the result is averaged.
        first: The factors to try on the first half, as a vector.
        second: The factors to try on the second half, as a vector.

    Returns:
        The change in squared error, with a row for each of `first` and a column for each of `second`.

    Examples:
        >>> mse_surface([1, 0], [1, 1], first=[1], second=[0, 1])
        array([[-1.,  0.]])
    """
    truth = _checks.vector("truth", truth, complex)
    estimate = _checks.rows("estimate", estimate, complex, len(truth))
    power, overlap = (term.mean(axis=0) for term in surface_terms(truth, estimate, group_sizes(len(truth), 2)))
    grid = _checks.vector("first", first, float), _checks.vector("second", second, float)
    return surface_from_terms(power, overlap, *grid)


class SceVariance:
    """Follows the training, and gives the variance of the unregularised least-squares taps."""

    def __init__(self, length: int, chips: int, forgetting: float) -> None:
        self._length, self._forgetting = length, forgetting
        self._power = np.zeros((2, chips))  # summed with λ, and with λ²

    def add(self, chips: Array) -> None:
        """Take more blocks of known chips."""
        decay = self._forgetting ** (np.arange(len(chips), -1, -1) * np.array([[1], [2]]))
        self._power = decay[:, :1] * self._power + decay[:, 1:] @ np.abs(_spectra.dft(chips)) ** 2

    def for_unit_noise(self) -> float:
        """tr(R⁻¹R₂R⁻¹). Taps that the training leaves undetermined make it huge, not infinite."""
        chips = self._power.shape[1]
        if self._length == chips:  # R is circulant, with eigenvalues M times the powers
            first, second = chips * (self._power + 1e-13 * self._power[0].mean() + 1e-100)
            return float(np.sum(second / first / first))
        first, second = toeplitz(np.fft.ifft(self._power, norm="forward")[:, : self._length])
        floor = (1e-13 * first[0, 0] + 1e-100) * np.eye(self._length)
        inverse = np.linalg.inv(first + floor)
        return float(np.vdot(inverse, (second + floor) @ inverse).real)


def sce_variance(chips: ArrayLike, length: int, noise_variance: float, forgetting: float = FORGETTING) -> float:
    """The variance of taps that are fitted to known chips by least squares: v = N0·tr(R⁻¹R₂R⁻¹).

    R is that of `Sce` without δ, and R₂ the same sum with λ² for λ. It is the unbiased Cramér–Rao bound when
    `forgetting` is 1, and the variance of the weighted fit otherwise. The noise is taken as white, so other users'
    interference is not in it.

    Args:
        chips: The known chips (blocks, M), without their prefix.
        length: L, the number of taps to estimate.
        noise_variance: N0, the variance of a complex noise sample (not in dB).
        forgetting: λ, from 0.01 to 1. A block's weight shrinks by this factor with each later block.

    Returns:
        v, summed over the taps.
    """
    chips = _checks.finite("chips", chips, complex)
    size = chips.shape[-1]
    variance = SceVariance(_checks.integer("length", length, 1, size), size, check_forgetting(forgetting))
    variance.add(_checks.rows("chips", chips, complex, size))
    return _checks.number("noise_variance", noise_variance, 0) * variance.for_unit_noise()
