"""Maximum-likelihood decoding of convolutional codes."""

from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from linksim import _checks, _ext
from linksim._checks import Array
from linksim._reprs import remember_if_set
from linksim.coding.base import NAN_MESSAGE, read_llr
from linksim.coding.bcjr import BcjrDecoder
from linksim.coding.decoder import Decoder
from linksim.coding.precision import LANE_BYTES
from linksim.coding.trellis import trellis_of_code

if TYPE_CHECKING:
    from linksim.coding.convolutional import ConvolutionalCode


class ViterbiDecoder(Decoder):
    """Finds the most likely message of a convolutional code.

    That holds for tail-biting frames too, which take a few passes. Its `soft_output` is that of a `BcjrDecoder`.

    Args:
        code: The `ConvolutionalCode` to decode.
        decisions: "soft", or "hard", for which only the signs of the LLRs count.
        precision: "float32", or the faster "int16", for which each frame is scaled by its own typical LLR.

    References:
        Viterbi, "Error Bounds for Convolutional Codes and an Asymptotically Optimum Decoding Algorithm", IEEE
        Transactions on Information Theory 13(2), 1967.

    Examples:
        >>> from linksim.coding import ConvolutionalCode
        >>> code = ConvolutionalCode([0o7, 0o5], k=4)
        >>> ViterbiDecoder(code).decode(1.0 - 2.0 * code.encode([1, 0, 1, 1]))
        array([1, 0, 1, 1], dtype=uint8)
    """

    code: "ConvolutionalCode"

    def __init__(self, code: "ConvolutionalCode", decisions: str = "soft", precision: str = "float32") -> None:
        super().__init__(code)
        self.decisions = _checks.choice("decisions", decisions, ["soft", "hard"])
        precision = _checks.choice("precision", precision, ["float32", "int16"])
        self._lane_bytes = LANE_BYTES[precision]
        self._trellis = trellis_of_code(code)
        remember_if_set(self, precision=precision)

    def decode(self, llr: ArrayLike) -> Array:
        llr = read_llr(llr)
        if self.decisions == "hard":
            llr = np.sign(llr)
        k = self._trellis.message_length(llr.shape[-1], self.code.k, self.code.n)
        self._trellis.check_size("llr", k)
        messages = np.empty((*llr.shape[:-1], k), np.uint8)
        valid = _ext.kernels.viterbi(
            llr.reshape(-1, llr.shape[-1]),
            places=self._trellis.places(k),
            patterns=self._trellis.branches.patterns,
            branches=self._trellis.branches.rows,
            message_taps=self._trellis.message_taps,
            tail_biting=self._trellis.termination == "tail-biting",
            size=self._lane_bytes,
            out=messages.reshape(-1, k),
        )
        if not valid:
            raise ValueError(NAN_MESSAGE)
        return messages

    def soft_output(self, llr: ArrayLike) -> Array:
        if self.decisions == "hard":
            raise NotImplementedError("hard decisions give no soft output")
        return BcjrDecoder(self.code).soft_output(llr)
