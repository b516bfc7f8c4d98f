"""BPSK. Bit 0 is sent as +1, and a positive LLR means 0."""

import numpy as np
from numpy.typing import ArrayLike

from linksim import _checks
from linksim._checks import Array
from linksim.modulation import BPSK


def bpsk(bits: ArrayLike) -> Array:
    """Bits to symbols.

    >>> bpsk([0, 1])
    array([ 1., -1.])
    """
    return BPSK.modulate(_checks.bits("bits", bits)).astype(float)


def bpsk_llr(samples: ArrayLike, noise_variance: float) -> Array:
    """The LLRs of unit symbols in complex noise of variance N0: 4·Re(y)/N0.

    >>> bpsk_llr([0.5], noise_variance=1)
    array([2.])
    """
    return _checks.finite("samples", samples, complex).real * (
        4 / _checks.number("noise_variance", noise_variance, 1e-100)
    )


def random_symbols(rng: np.random.Generator, shape: tuple[int, ...]) -> Array:
    """Independent, equally likely BPSK symbols."""
    return BPSK.random_symbols(_checks.generator(rng), shape).astype(float)
