"""The union bound of a zero-terminated feed-forward convolutional code, for BPSK on AWGN."""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtr


class Spectrum(NamedTuple):
    """For each weight of a code word: how many `words` have it, and the total of their `message_bits` that are 1."""

    words: np.ndarray
    message_bits: np.ndarray


class Bound(NamedTuple):
    fer: float
    ber: float


def weight_spectrum(generators, k, puncture=None):
    """Counts all 2^k words, by carrying a weight enumerator for each state through the trellis.

    `generators` are integers whose top bit takes the newest input; `puncture` has a row of 0 and 1 for each.
    """
    memory = max(generators).bit_length() - 1
    puncture = np.ones((len(generators), 1), int) if puncture is None else np.asarray(puncture, int)
    sent = puncture[:, np.arange(k + memory) % puncture.shape[1]].T
    size = sent.sum() + 1
    parities = np.bitwise_count(np.arange(2 << memory)[:, None] & np.array(generators)) & 1
    words = np.zeros((1 << memory, size))
    message_bits = np.zeros_like(words)
    words[0, 0] = 1
    for step, kept in enumerate(sent):
        next_words = np.zeros_like(words)
        next_bits = np.zeros_like(words)
        weights = parities @ kept
        for bit in (0, 1) if step < k else (0,):
            for state in range(1 << memory):
                register = bit << memory | state
                weight = weights[register]
                next_words[register >> 1, weight:] += words[state, : size - weight]
                next_bits[register >> 1, weight:] += (message_bits[state] + bit * words[state])[: size - weight]
        words, message_bits = next_words, next_bits
    return Spectrum(words=words[0], message_bits=message_bits[0])


def union_bound(generators, k, ebn0_db, puncture=None):
    """Sums, over every non-zero word, the chance that it is likelier than the word of zeros. Eb pays for the tail."""
    spectrum = weight_spectrum(generators, k, puncture)
    n = len(spectrum.words) - 1
    pairwise = ndtr(-np.sqrt(2 * np.arange(1, n + 1) * k / n * 10 ** (ebn0_db / 10)))
    return Bound(fer=float(spectrum.words[1:] @ pairwise), ber=float(spectrum.message_bits[1:] @ pairwise / k))
