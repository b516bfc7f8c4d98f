"""BPSK. Bit 0 is sent as +1, and a positive LLR means 0."""

import math

import numpy as np
from numpy.typing import ArrayLike

from linksim import _checks
from linksim._checks import Array


def bpsk(bits: ArrayLike) -> Array:
    """Bits to symbols.

    >>> bpsk([0, 1])
    array([ 1., -1.])
    """
    return signs(_checks.bits("bits", bits)).astype(float)


def signs(bits: Array) -> Array:
    """As `bpsk`, from uint8 to int8 and unchecked."""
    return -bits.view(np.int8) | 1


def bpsk_llr(samples: ArrayLike, noise_variance: float) -> Array:
    """The LLRs of unit symbols in complex noise of variance N0: 4·Re(y)/N0.

    >>> bpsk_llr([0.5], noise_variance=1)
    array([2.])
    """
    return _checks.finite("samples", samples, complex).real * (
        4 / _checks.number("noise_variance", noise_variance, 1e-100)
    )


def random_bits(rng: np.random.Generator, shape: tuple[int, ...]) -> Array:
    """Fair bits. A longer draw from the same state starts with the shorter one."""
    count = math.prod(shape)
    words = _checks.generator(rng).bit_generator.random_raw(-(-count // 32)).astype("<u4")
    return np.unpackbits(words.view(np.uint8), count=count).reshape(shape)


def random_symbols(rng: np.random.Generator, shape: tuple[int, ...]) -> Array:
    """Independent, equally likely BPSK symbols."""
    return bpsk(random_bits(rng, shape))
