"""The chain from all users' symbols to the spectra that the receiver sees."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from linksim import _checks, _spectra
from linksim._checks import Array
from linksim._reprs import call_repr, remember
from linksim.link.medium import BinByBin, ChipByChip, Medium
from linksim.link.noise import standard_normal
from linksim.link.prefix import MAX_PREFIX
from linksim.link.spreading import choose_rows


@lru_cache(maxsize=8)
def _codes(rows: tuple[int, ...], block_length: int, spreading_gain: int) -> tuple[Array, Array]:
    codes = _checks.frozen(_spectra.walsh_rows(spreading_gain, np.array(rows)))
    return codes, _spectra.code_spectra(codes, block_length)


class Downlink:
    """Users of equal power through one channel: spreading, prefix, convolution, noise and DFT.

    Where the prefix covers the channel, the chain is computed bin by bin. Otherwise it is computed chip by chip, and
    the end of each block runs into the next, also from one call to the next.

    Args:
        taps: The channel's L complex taps (L,), one chip apart.
        users: The number of users, from 1 to Nc.
        block_length: N, the symbols in a block.
        spreading_gain: Nc, the chips in a symbol; a power of two.
        cyclic_prefix: The length of the prefix in chips.
        code_rows: Each user's row of the Hadamard matrix, counted from 0. By default user k has row k, and user Nc
            row 0.

    Attributes:
        codes: The unit-energy spreading codes (users, Nc).
        response: The gain (users, M) from bin m mod N of a user's symbol spectrum to received bin m, with M = N·Nc.

    References:
        Li, de Lamare and Haardt, "Frequency-Domain Group-based Shrinkage Estimators for UWB Systems", IEEE, 2013.

    Examples:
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
        self._medium = open_medium(self)
        remember(self, users=users, code_rows=code_rows)

    def __repr__(self) -> str:
        return call_repr(self)

    @property
    def blocks_interfere(self) -> bool:
        """Whether the channel outlasts the prefix."""
        return len(self.taps) - 1 > self.cyclic_prefix

    def receive(self, symbols: ArrayLike, noise_variance: float, rng: np.random.Generator) -> Array:
        """Send blocks, and return what the receiver sees.

        Args:
            symbols: Every user's real symbols (blocks, users, N), user 1's first.
            noise_variance: N0, the variance of a complex noise sample (not in dB).
            rng: The NumPy generator to draw from.

        Returns:
            The noisy spectra (blocks, M): the unitary DFT of each block without its prefix.
        """
        symbols = _checks.finite("symbols", symbols, float, self.block_length)
        if symbols.ndim != 3 or symbols.shape[1] != len(self.codes):
            expected = f"(blocks, {len(self.codes)}, {self.block_length})"
            raise ValueError(f"symbols: expected shape {expected}, got {symbols.shape}")
        noise_variance = _checks.number("noise_variance", noise_variance, 0)
        noise = standard_normal(rng, (len(symbols), 2 * self.response.shape[1]))
        return self._medium.send(symbols)(noise, noise_variance)


def open_medium(link: Downlink) -> Medium:
    """A medium of this link in which nothing has been sent yet."""
    return ChipByChip(link.taps, link.codes, link.cyclic_prefix) if link.blocks_interfere else BinByBin(link.response)
