"""The posterior probabilities of a convolutional code's bits."""

from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from linksim import _activity, _ext
from linksim._checks import Array
from linksim.coding.base import NAN_MESSAGE, read_llr
from linksim.coding.decoder import Decoder
from linksim.coding.trellis import trellis_of_code

if TYPE_CHECKING:
    from linksim.coding.convolutional import ConvolutionalCode

_MOST_NODES = 2**22  # states times steps of one frame; each takes up to 64 bytes
_ANY_STATE = -1


class BcjrDecoder(Decoder):
    """Finds the exact posterior of each bit of a convolutional code, in single precision.

    Its decisions make the fewest bit errors, where Viterbi's make the fewest frame errors. Unlike those, they depend
    on the scale of the LLRs. A tail-biting frame takes one pass for each state.

    Args:
        code: The `ConvolutionalCode` to decode.

    References:
        Bahl, Cocke, Jelinek and Raviv, "Optimal Decoding of Linear Codes for Minimizing Symbol Error Rate", IEEE
        Transactions on Information Theory 20(2), 1974.

    Examples:
        >>> from linksim.coding import ConvolutionalCode
        >>> code = ConvolutionalCode([0o7, 0o5], k=4)
        >>> BcjrDecoder(code).decode(2.0 - 4.0 * code.encode([1, 0, 1, 1]))
        array([1, 0, 1, 1], dtype=uint8)
    """

    def __init__(self, code: "ConvolutionalCode") -> None:
        super().__init__(code)
        self._trellis = trellis_of_code(code)
        self._trellis.check_size("k", code.k, _MOST_NODES)

    def decode(self, llr: ArrayLike) -> Array:
        return (self.message_posteriors(llr) < 0).view(np.uint8)

    def soft_output(self, llr: ArrayLike) -> Array:
        return self._posteriors(llr)[1]

    def message_posteriors(self, llr: ArrayLike) -> Array:
        """Decode words, and give soft output for their messages.

        Args:
            llr: Log-likelihood ratios (..., n), ln P(0)/P(1). Infinite ones are certain, and NaN is refused.

        Returns:
            The posterior LLRs (..., k) of the message bits.
        """
        return self._posteriors(llr)[0]

    def _posteriors(self, llr: ArrayLike) -> tuple[Array, Array]:
        llr = read_llr(llr)
        k = self._trellis.message_length(llr.shape[-1], self.code.k, self.code.n)
        self._trellis.check_size("llr", k, _MOST_NODES)
        frames = llr.reshape(-1, llr.shape[-1])
        if self._trellis.termination == "tail-biting":
            messages, words = self._over_closed_paths(frames, k)
        else:
            messages, words = self._between(frames, k, start=0, end=0 if self._trellis.tail else _ANY_STATE)
        return messages.reshape(*llr.shape[:-1], k), words.reshape(llr.shape)

    def _between(self, frames: Array, k: int, start: int, end: int, costs: Array | None = None) -> tuple[Array, Array]:
        """The posteriors of messages and words, given the first and the last state."""
        trellis = self._trellis
        messages, words = np.empty((len(frames), k)), np.empty_like(frames)
        shape = (trellis.places(k), *trellis.branches, trellis.recursive)
        if not _ext.kernels.bcjr(frames, *shape, start, end, messages, words, costs):
            raise ValueError(NAN_MESSAGE)
        return messages, words

    def _over_closed_paths(self, frames: Array, k: int) -> tuple[Array, Array]:
        """The posteriors given each first state, weighted by the likelihood of that state's paths."""
        zeros, ones = np.full((2, len(frames), k + frames.shape[1]), -np.inf)  # log-likelihoods of each bit's values
        for state in range(self._trellis.states):
            _activity.pulse()
            costs = np.zeros(len(frames))
            llr = np.hstack(self._between(frames, k, state, state, costs))
            likelier = -costs[:, None] - np.log1p(np.exp(-np.minimum(np.abs(llr), 700)))
            zeros = np.logaddexp(zeros, likelier + np.minimum(llr, 0))
            ones = np.logaddexp(ones, likelier - np.maximum(llr, 0))
        return zeros[:, :k] - ones[:, :k], zeros[:, k:] - ones[:, k:]
