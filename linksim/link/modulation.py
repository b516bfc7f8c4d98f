"""BPSK. Bit 0 is sent as +1, and a positive LLR means 0."""

import math

import numpy as np
from numpy.typing import ArrayLike

from linksim import _checks, _ext
from linksim._checks import Array


def bpsk(bits: ArrayLike) -> Array:
    """Bits to symbols.

    >>> bpsk([0, 1])
    array([ 1., -1.])
    """
    return 1.0 - 2.0 * _checks.bits("bits", bits)


def bpsk_llr(samples: ArrayLike, noise_variance: float) -> Array:
    """The LLRs of unit symbols in complex noise of variance N0: 4·Re(y)/N0.

    >>> bpsk_llr([0.5], noise_variance=1)
    array([2.])
    """
    return _checks.finite("samples", samples, complex).real * (
        4 / _checks.number("noise_variance", noise_variance, 1e-100)
    )


def random_signs(rng: np.random.Generator, shape: tuple[int, ...]) -> Array:
    """As `random_symbols`, in int8. A longer draw from the same state starts with the shorter one."""
    count = math.prod(shape)
    signs = np.empty((-(-count // 32), 32), np.int8)
    _ext.kernels.fill_signs(rng.bit_generator.random_raw(len(signs)), signs)
    return signs.reshape(-1)[:count].reshape(shape)


def random_symbols(rng: np.random.Generator, shape: tuple[int, ...]) -> Array:
    """Independent, equally likely BPSK symbols."""
    return random_signs(_checks.generator(rng), shape).astype(float)
