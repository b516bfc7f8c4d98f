"""The chain from all users' symbols to the spectra that the receiver sees."""

from collections.abc import Callable, Sequence
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from linksim import _checks, _ext, _spectra
from linksim._checks import Array
from linksim.link.noise import standard_normal
from linksim.link.prefix import MAX_PREFIX, add_prefix, remove_prefix
from linksim.link.spreading import choose_rows, spread

#: Takes standard normal variates (blocks, 2M) and N0, and gives the received spectra (blocks, M).
Arrival = Callable[[Array, float], Array]


@lru_cache(maxsize=8)
def _codes(rows: tuple[int, ...], block_length: int, spreading_gain: int) -> tuple[Array, Array]:
    codes = _checks.frozen(_spectra.walsh_rows(spreading_gain, np.array(rows)))
    return codes, _spectra.code_spectra(codes, block_length)


class Downlink:
    """Users of equal power through one channel: spreading, prefix, convolution, noise and DFT.

    Where the prefix covers the channel, the chain is computed bin by bin. Otherwise it is computed chip by
    chip, and the end of each block runs into the next, also from one call to the next.

    `response` (users, M) is the gain from bin m mod N of a user's symbol spectrum to received bin m.

    >>> link = Downlink([1.0], users=2, block_length=4, spreading_gain=2)
    >>> link.receive(np.ones((3, 2, 4)), 0.1, np.random.default_rng(1)).shape
    (3, 8)
    """

    def __init__(
        self,
        taps: ArrayLike,
        users: int = 5,
        block_length: int = 32,
        spreading_gain: int = 8,
        cyclic_prefix: int = 35,
        code_rows: Sequence[int] | None = None,
    ) -> None:
        self.taps = _checks.frozen(_checks.vector("taps", taps, complex).copy())
        self.block_length, self.spreading_gain = _spectra.check_block(block_length, spreading_gain)
        self.cyclic_prefix = _checks.integer("cyclic_prefix", cyclic_prefix, 0, MAX_PREFIX)
        rows = tuple(choose_rows(users, spreading_gain, code_rows))
        self.codes, code_spectra = _codes(rows, self.block_length, self.spreading_gain)
        gains = _spectra.frequency_response(self.taps, self.block_length * self.spreading_gain)
        self.response = _checks.frozen(code_spectra * gains)
        self._tail = np.zeros(len(self.taps) - 1, complex)

    @property
    def blocks_interfere(self) -> bool:
        """Whether the channel outlasts the prefix."""
        return len(self.taps) - 1 > self.cyclic_prefix

    def receive(self, symbols: ArrayLike, noise_variance: float, rng: np.random.Generator) -> Array:
        """Send symbols (blocks, users, N), and return the noisy spectra (blocks, M)."""
        symbols = _checks.finite("symbols", symbols, float, self.block_length)
        if symbols.ndim != 3 or symbols.shape[1] != len(self.codes):
            expected = f"(blocks, {len(self.codes)}, {self.block_length})"
            raise ValueError(f"symbols: expected shape {expected}, got {symbols.shape}")
        noise_variance = _checks.number("noise_variance", noise_variance, 0)
        noise = standard_normal(rng, (len(symbols), 2 * self.response.shape[1]))
        return self._send(symbols)(noise, noise_variance)

    def _send(self, symbols: Array) -> Arrival:
        """Send once, for reception at any number of noise levels.

        The noise is added after the DFT, which leaves white noise white.
        """
        if self.blocks_interfere and len(symbols):
            clean = self._through_channel(symbols)
            return lambda noise, variance: clean + (np.sqrt(variance / 2) * noise).view(complex)
        spectra = _spectra.dft(symbols).view(float)

        def arrive(noise: Array, variance: float) -> Array:
            z = np.empty(noise.shape)
            _ext.kernels.mix(self.response.view(float), spectra, noise, np.sqrt(variance / 2), z)
            return z.view(complex)

        return arrive

    def _through_channel(self, symbols: Array) -> Array:
        from scipy.signal import oaconvolve  # slow to import, and seldom needed

        sent = add_prefix(spread(symbols, self.codes), self.cyclic_prefix)
        received = oaconvolve(sent.ravel(), self.taps)
        received[: len(self._tail)] += self._tail
        self._tail = received[sent.size :].copy()
        return _spectra.dft(remove_prefix(received[: sent.size].reshape(sent.shape), self.cyclic_prefix))
