"""BPSK. Bit 0 is sent as +1, and a positive LLR means 0."""

import numpy as np
from numpy.typing import ArrayLike

from linksim import _checks
from linksim._checks import Array
from linksim.modulation import BPSK
from linksim.modulation.modem import LEAST_VARIANCE, checked_variances


def bpsk(bits: ArrayLike) -> Array:
    """Map bit 0 to the symbol +1, and bit 1 to −1.

    Args:
        bits: Zeros and ones (..., count).

    Returns:
        Real symbols of the same shape.

    Examples:
        >>> bpsk([0, 1])
        array([ 1., -1.])
    """
    return BPSK.modulate(_checks.bits("bits", bits)).astype(float)


def bpsk_llr(samples: ArrayLike, noise_variance: ArrayLike) -> Array:
    """The LLRs of unit symbols in complex noise of variance N0: 4·Re(y)/N0.

    Args:
        samples: The received samples y (..., count), real or complex.
        noise_variance: N0, the variance of a complex noise sample (not in dB). An array gives each sample or word
            its own, and is broadcast to the samples' shape.

    Returns:
        LLRs of the same shape. A positive LLR means 0.

    Examples:
        >>> bpsk_llr([0.5], noise_variance=1)
        array([2.])
    """
    real = _checks.finite("samples", samples, complex).real
    return real * (4 / checked_variances(noise_variance, real.shape, LEAST_VARIANCE))


def random_symbols(rng: np.random.Generator, shape: tuple[int, ...]) -> Array:
    """Independent, equally likely BPSK symbols.

    Args:
        rng: The NumPy generator to draw from.
        shape: The shape of the result.

    Returns:
        An array of +1.0 and −1.0.
    """
    return BPSK.random_symbols(_checks.generator(rng), shape).astype(float)
