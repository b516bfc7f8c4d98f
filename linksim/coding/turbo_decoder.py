"""Iterative decoding of turbo codes."""

from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from linksim import _checks, _ext
from linksim._checks import Array
from linksim.coding.base import NAN_MESSAGE, read_llr
from linksim.coding.bcjr import BcjrDecoder
from linksim.coding.belief import SCALE, check_effort, doubt_unused
from linksim.coding.decoder import Decoder
from linksim.coding.trellis import trellis_of_code

if TYPE_CHECKING:
    from linksim.coding.turbo import TurboCode


class TurboDecoder(Decoder):
    """Decodes the two constituents in turns, in single precision, and lets each tell the other what it has found.

    Its `soft_output` comes from one more pass of a `BcjrDecoder` over each constituent.

    Args:
        code: The `TurboCode` to decode.
        algorithm: "max-log" takes the best path for each value of a bit, and does not depend on the scale of the LLRs.
            "exact" sums over all paths, which gains a little on long frames, and is far slower.
        iterations: The most iterations for a frame; each runs both constituents.
        scale: The factor on what the constituents tell each other under max-log, from 0.01 to 1. As in AFF3CT, what
            the last iteration starts from is not scaled.
        early_stop: Whether a frame ends once three passes in a row, of either constituent, have decided alike.

    Examples:
        >>> from linksim.coding import TurboCode
        >>> code = TurboCode(k=40)
        >>> messages, iterations = TurboDecoder(code).decode_with_iterations(2.0 - 4.0 * code.encode(np.ones(40)))
        >>> bool(messages.all()), int(iterations)
        (True, 2)
    """

    code: "TurboCode"

    def __init__(
        self,
        code: "TurboCode",
        algorithm: str = "max-log",
        iterations: int = 6,
        scale: float = SCALE,
        early_stop: bool = True,
    ) -> None:
        if not hasattr(code, "constituent"):
            raise ValueError(f"code: expected a TurboCode, got {code!r}")
        super().__init__(code)
        self.algorithm = _checks.choice("algorithm", algorithm, ["max-log", "exact"])
        self.iterations, self.scale = check_effort(iterations, scale)
        if self.algorithm == "exact":
            doubt_unused("scale", self.scale, SCALE, self.algorithm)
        self.early_stop = bool(early_stop)
        message, parity = trellis_of_code(code.constituent).outputs.T
        self._labels = (2 * message + parity).astype(np.uint8)

    def decode(self, llr: ArrayLike) -> Array:
        return self._iterate(read_llr(llr, self.code.n))[0]

    def decode_with_iterations(self, llr: ArrayLike) -> tuple[Array, Array]:
        return self._iterate(read_llr(llr, self.code.n))

    def soft_output(self, llr: ArrayLike) -> Array:
        code, llr = self.code, read_llr(llr, self.code.n)
        frames = llr.reshape(-1, code.n)
        priors = np.empty((len(frames), 2, code.k))
        self._iterate(frames, priors)
        padded = np.pad(frames, [(0, 0), (0, 1)])  # the place −1 is then a zero
        heard = padded[:, code.places]
        heard[:, :, : 2 * code.k : 2] += priors
        posteriors = BcjrDecoder(code.constituent).soft_output(heard)
        for which, places in enumerate(code.places):
            padded[:, places] = posteriors[:, which]
        return np.ascontiguousarray(padded[:, :-1]).reshape(llr.shape)

    def _iterate(self, llr: Array, priors: Array | None = None) -> tuple[Array, Array]:
        code, exact = self.code, self.algorithm == "exact"
        messages, used = np.empty((*llr.shape[:-1], code.k), np.uint8), np.empty(llr.shape[:-1], np.int32)
        valid = _ext.kernels.turbo(
            llr.reshape(-1, code.n),
            places=code.places.reshape(2, -1, 2),
            order=code.interleaver,
            labels=self._labels,
            exact=exact,
            scale=1.0 if exact else self.scale,
            iterations=self.iterations,
            early_stop=self.early_stop,
            bits=messages.reshape(-1, code.k),
            used=used.reshape(-1),
            priors=priors,
        )
        if not valid:
            raise ValueError(NAN_MESSAGE)
        return messages, used
