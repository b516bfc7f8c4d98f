"""What every decoder offers."""

from abc import ABC, abstractmethod

import numpy as np
from numpy.typing import ArrayLike

from linksim import _checks
from linksim._checks import Array
from linksim._reprs import call_repr
from linksim.coding.base import Code


class Decoder(ABC):
    """One way to decode one code. It is made from the code and its options, and keeps no state between calls.

    Args:
        code: The `Code` to decode.
    """

    def __init__(self, code: Code) -> None:
        self.code = code

    def __repr__(self) -> str:
        return call_repr(self)

    @abstractmethod
    def decode(self, llr: ArrayLike) -> Array:
        """Decode words.

        Args:
            llr: Log-likelihood ratios (..., n), ln P(0)/P(1). Infinite ones are certain, and NaN is refused.

        Returns:
            Messages (..., k) of zeros and ones.
        """

    def decode_with_iterations(self, llr: ArrayLike) -> tuple[Array, Array | None]:
        """Decode words, and tell the effort.

        Args:
            llr: Log-likelihood ratios (..., n), as for `decode`.

        Returns:
            Messages (..., k), and the iterations that each frame took (...), or None if the decoder counts none.
        """
        return self.decode(llr), None

    def soft_output(self, llr: ArrayLike) -> Array:
        """Decode words, and tell how sure each code bit then is. A decoder that cannot raises NotImplementedError.

        Args:
            llr: Log-likelihood ratios (..., n), as for `decode`.

        Returns:
            The posterior LLRs (..., n), which include what `llr` itself says.
        """
        raise NotImplementedError("its decoder has no soft output")


class Unbatched(Decoder):
    """A decoder that is not known to gain from getting more frames at once."""


class OwnDecoder(Unbatched):
    """The code's own `decode`, and its `soft_output` if it has one."""

    def decode(self, llr: ArrayLike) -> Array:
        return self.code.decode(llr)

    def soft_output(self, llr: ArrayLike) -> Array:
        if not hasattr(self.code, "soft_output"):
            raise NotImplementedError("its class has no method soft_output")
        posteriors = _checks.numeric("what soft_output returns", self.code.soft_output(llr), float)
        if posteriors.shape != np.shape(llr):
            raise ValueError(f"soft_output must return shape {np.shape(llr)}, got {posteriors.shape}")
        return posteriors
