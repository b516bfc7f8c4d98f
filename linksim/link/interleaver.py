"""Interleaving within a code word."""

import numpy as np
from numpy.typing import ArrayLike

from linksim import _checks
from linksim._checks import Array
from linksim._shuffles import take_from_each


class Interleaver:
    """A random permutation of the last axis.

    Args:
        length: The length of a word.
        rng: The generator from which the permutation is drawn, once.

    Examples:
        >>> interleaver = Interleaver(4, np.random.default_rng(1))
        >>> interleaver.deinterleave(interleaver.interleave([5, 6, 7, 8]))
        array([5, 6, 7, 8])
    """

    def __init__(self, length: int, rng: np.random.Generator) -> None:
        self._order = _checks.generator(rng).permutation(_checks.integer("length", length, 1, 2**28)).astype(np.int32)
        self._inverse = np.empty_like(self._order)
        self._inverse[self._order] = np.arange(length)

    def interleave(self, words: ArrayLike) -> Array:
        """Permute each word.

        Args:
            words: Bits, LLRs or any other values (..., length).

        Returns:
            The permuted words (..., length).
        """
        return self._permute(words, self._order)

    def deinterleave(self, words: ArrayLike) -> Array:
        """Undo `interleave`.

        Args:
            words: Permuted words (..., length).

        Returns:
            The words in their first order (..., length).
        """
        return self._permute(words, self._inverse)

    @staticmethod
    def _permute(words: ArrayLike, order: Array) -> Array:
        words = np.asarray(words)
        if words.shape[-1:] != order.shape:
            raise ValueError(f"words: expected shape (..., {len(order)}), got {words.shape}")
        return take_from_each(words, order)
