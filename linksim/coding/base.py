"""What every code offers."""

from abc import ABC, abstractmethod

import numpy as np
from numpy.typing import ArrayLike

from linksim import _checks
from linksim._checks import Array

MAX_MESSAGE_BITS = 1_000_000
NAN_MESSAGE = "llr: holds NaN"


class Code(ABC):
    """A block code that turns k message bits into n code bits. A positive LLR means 0."""

    k: int
    n: int

    @property
    def rate(self) -> float:
        """k/n, with any tail bits counted in n."""
        return self.k / self.n

    @abstractmethod
    def encode(self, bits: ArrayLike) -> Array:
        """Messages (..., k) to code words (..., n)."""

    @abstractmethod
    def decode(self, llr: ArrayLike) -> Array:
        """LLRs (..., n) to messages (..., k)."""


class Uncoded(Code):
    """No code: frames of k bits, decided one by one.

    >>> Uncoded(k=2).decode([2.0, -0.1])
    array([0, 1], dtype=uint8)
    """

    def __init__(self, k: int = 100) -> None:
        self.k = self.n = _checks.integer("k", k, 1, MAX_MESSAGE_BITS)

    def encode(self, bits: ArrayLike) -> Array:
        return _checks.bits("bits", bits).copy()

    def decode(self, llr: ArrayLike) -> Array:
        llr = _checks.numeric("llr", llr, float)
        if np.isnan(llr).any():
            raise ValueError(NAN_MESSAGE)
        return (llr < 0).view(np.uint8)
