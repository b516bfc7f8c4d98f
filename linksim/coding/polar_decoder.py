"""Successive cancellation and list decoding of polar codes."""

from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from linksim import _activity, _checks, _ext
from linksim._checks import Array
from linksim.coding.base import NAN_MESSAGE, read_llr
from linksim.coding.decoder import Decoder

if TYPE_CHECKING:
    from linksim.coding.polar import PolarCode

MAX_LIST_SIZE = 256
_MOST_ENTRIES = 2**23  # the list's size times n; each takes 20 bytes


class PolarDecoder(Decoder):
    """Successive cancellation, with a list of paths if wanted, in single precision.

    It uses the min-sum rule, and so does not depend on the scale of the LLRs. It gives the most likely path that meets
    the code's CRC, or else the most likely one. It has no soft output.

    Args:
        code: The `PolarCode` to decode.
        list_size: The most paths that are followed, up to 256; 1 is plain successive cancellation.
        early_stop: Whether, with a CRC, a frame is decoded with 1, 2, 4, ... paths until one of them meets it. Each
            try may be fooled, so a CRC of under about 11 bits does better without.

    References:
        Tal and Vardy, "List Decoding of Polar Codes", IEEE Transactions on Information Theory 61(5), 2015.

    Examples:
        >>> from linksim.coding import PolarCode
        >>> code = PolarCode(n=128, k=48, crc=16)
        >>> bool(PolarDecoder(code, list_size=8).decode(2.0 - 4.0 * code.encode(np.ones(48))).all())
        True
    """

    code: "PolarCode"

    def __init__(self, code: "PolarCode", list_size: int = 1, early_stop: bool = True) -> None:
        if not hasattr(code, "free_positions"):
            raise ValueError(f"code: expected a PolarCode, got {code!r}")
        super().__init__(code)
        self.list_size = _checks.integer("list_size", list_size, 1, min(MAX_LIST_SIZE, _MOST_ENTRIES // code.n))
        self.early_stop = bool(early_stop)
        self._free = np.zeros(code.n, np.uint8)
        self._free[code.free_positions] = 1

    def decode(self, llr: ArrayLike) -> Array:
        llr = read_llr(llr, self.code.n)
        frames = llr.reshape(-1, self.code.n)
        size = 1 if self.early_stop and self.code.crc_bits else self.list_size
        messages, passed = self._with_list(frames, size)
        failing = np.flatnonzero(~passed)
        while failing.size and size < self.list_size:
            _activity.pulse()
            size = min(2 * size, self.list_size)
            messages[failing], passed = self._with_list(frames[failing], size)
            failing = failing[~passed]
        return messages.reshape(*llr.shape[:-1], self.code.k)

    def _with_list(self, frames: Array, size: int) -> tuple[Array, Array]:
        """The messages, and whether each has met the CRC."""
        code = self.code
        messages, passed = np.empty((len(frames), code.k), np.uint8), np.empty(len(frames), np.uint8)
        shape = (self._free, code.free_positions[: code.k], code.crc_checks)
        if size == 1:
            valid = _ext.kernels.cancel_successively(frames, *shape, messages, passed)
        else:
            valid = _ext.kernels.decode_lists(frames, *shape, size, messages, passed)
        if not valid:
            raise ValueError(NAN_MESSAGE)
        return messages, passed.view(bool)
