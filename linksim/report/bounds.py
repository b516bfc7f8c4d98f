"""Error rates of BPSK on AWGN, in theory. Every function takes Es/N0 in dB, as an array (points,)."""

import numpy as np
from scipy import special

from linksim._checks import Array
from linksim.coding import ConvolutionalCode
from linksim.coding.spectrum import distance_spectrum

_SPECTRUM_TERMS = 60
_NOISE = np.linspace(-14, 14, 1121)  # in standard deviations


def _linear(snr_db: Array) -> Array:
    return 10 ** (np.asarray(snr_db, float) / 10)


def uncoded_ber(snr_db: Array) -> Array:
    """Q(√(2·Es/N0))."""
    return special.ndtr(-np.sqrt(2 * _linear(snr_db)))


def _pairwise(snr_db: Array, distances: Array, hard: bool) -> Array:
    """The chance (points, distances) that the decoder prefers a word at each distance to the one that was sent."""
    if not hard:
        return special.ndtr(-np.sqrt(2 * np.outer(_linear(snr_db), distances)))
    # More than half of the bits must be wrong, and a tie is lost every other time.
    wrong = uncoded_ber(snr_db)[:, None]
    return (special.bdtrc(distances // 2, distances, wrong) + special.bdtrc((distances - 1) // 2, distances, wrong)) / 2


def union_bound(snr_db: Array, code: ConvolutionalCode, measure: str, hard: bool = False) -> Array:
    """The bound on the "ber" or "fer" of a Viterbi decoder: the sum over the events that can start in a frame."""
    spectrum = distance_spectrum(code, _SPECTRUM_TERMS)
    period = len(spectrum.events)
    starts = np.bincount(np.arange(code.k) % period, minlength=period)
    weights = starts @ spectrum.events if measure == "fer" else starts @ spectrum.message_bits / code.k
    return _pairwise(snr_db, spectrum.distances, hard) @ weights


def capacity_and_dispersion(snr_db: Array) -> tuple[Array, Array]:
    """The mean and the variance of the information density of the binary-input channel, in bits."""
    snr = 2 * _linear(snr_db)[:, None]
    shortfall = np.logaddexp(0, -2 * snr - 2 * np.sqrt(snr) * _NOISE) / np.log(2)
    weights = special.softmax(-(_NOISE**2) / 2)
    mean = shortfall @ weights
    return 1 - mean, (shortfall - mean[:, None]) ** 2 @ weights


def normal_approximation(snr_db: Array, n: int, k: int) -> Array:
    """Nearly the least FER of any code with k bits in n: Q((n·C − k + ½·log₂ n)/√(n·V)).

    This is the approximation of Polyanskiy, Poor and Verdú (IEEE Transactions on Information Theory 56, 2010). It is
    not a bound, and is less exact for short codes and at low error rates.
    """
    capacity, dispersion = capacity_and_dispersion(snr_db)
    return special.ndtr(-(n * capacity - k + np.log2(n) / 2) / np.sqrt(n * dispersion + 1e-300))
