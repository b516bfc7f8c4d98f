"""Code words laid end to end over the data blocks, a stretch of blocks at a time."""

import numpy as np

from linksim import _checks
from linksim._checks import Array
from linksim.coding.base import Code
from linksim.link.interleaver import Interleaver
from linksim.modulation import random_bits


def _joined(earlier: Array, later: Array) -> Array:
    return np.concatenate([earlier, later]) if len(earlier) else later


class FrameSource:
    """An endless stream of random, encoded, interleaved frames.

    The frame that the last block cuts short is the filler: it is sent, and never counted.
    """

    def __init__(self, code: Code, interleaver: Interleaver, rng: np.random.Generator) -> None:
        self._code, self._interleaver, self._rng = code, interleaver, rng
        self._unsent = np.empty(0, np.uint8)
        self._unfinished = np.empty((0, code.k), np.uint8)

    def take(self, count: int) -> tuple[Array, Array]:
        """The next `count` bits, and the messages of the frames that end among them."""
        missing = count - len(self._unsent)
        if missing > 0:
            messages = random_bits(self._rng, (-(-missing // self._code.n), self._code.k))
            self._unfinished = _joined(self._unfinished, messages)
            words = self._interleaver.interleave(
                _checks.bits("codes: what encode returns", self._code.encode(messages.copy()), self._code.n)
            )
            self._unsent = _joined(self._unsent, words.ravel())
        bits, self._unsent = self._unsent[:count], self._unsent[count:]
        ended = len(self._unfinished) - (len(self._unsent) > 0)
        messages, self._unfinished = self._unfinished[:ended], self._unfinished[ended:]
        return bits, messages


class FrameSink:
    """Gathers a stream of LLRs into deinterleaved frames."""

    def __init__(self, length: int, interleaver: Interleaver) -> None:
        self._length, self._interleaver = length, interleaver
        #: The LLRs with which the next frame begins.
        self.partial = np.empty(0)

    def put(self, llr: Array) -> Array:
        """The frames that these LLRs complete."""
        stream = _joined(self.partial, llr.ravel())
        whole = len(stream) - len(stream) % self._length
        self.partial = stream[whole:].copy()
        return self._interleaver.deinterleave(stream[:whole].reshape(-1, self._length))
