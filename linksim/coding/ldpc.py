"""Low-density parity-check codes."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from linksim import _checks, _ext
from linksim._checks import Array
from linksim._files import PathLike
from linksim.coding import matrix
from linksim.coding.alist import read_alist, write_alist
from linksim.coding.base import Code
from linksim.coding.belief import BeliefPropagationDecoder
from linksim.coding.peg import peg_matrix


class LdpcCode(Code):
    """The code whose words satisfy H·c = 0, for any dense or sparse binary H; k = n − rank(H).

    Encoding is systematic: the message is found at `message_positions` in the word.

    >>> code = LdpcCode.peg(n=200, k=100, seed=0)
    >>> code.n, code.k, code.girth >= 6
    (200, 100, True)
    >>> word = code.encode(np.ones(100))
    >>> bool(code.decode(4.0 - 8.0 * word).all())
    True
    """

    def __init__(self, H: Any) -> None:
        #: The parity-check matrix as a SciPy sparse array. Do not change it.
        self.sparse_H = matrix.as_matrix(H)
        reduced, pivots = matrix.reduce_rows(self.sparse_H)
        self.n = int(self.sparse_H.shape[1])
        self.k = self.n - len(pivots)
        if self.k == 0:
            raise ValueError(f"H: its rank equals its {self.n} columns, so no message fits; is it transposed?")
        free = np.setdiff1d(np.arange(self.n), pivots)
        self.message_positions = _checks.frozen(free.astype(np.int32))
        self._parity_rows = matrix.take_columns(reduced, free)
        self._order = np.argsort(np.concatenate([free, pivots]))  # from message and parity to the word

    @classmethod
    def peg(
        cls,
        n: int = 200,
        k: int = 100,
        seed: int = 0,
        column_weight: int = 3,
        degrees: Mapping[int, float] | None = None,
        regular: bool = False,
    ) -> Self:
        """A code with n − k checks, by progressive edge growth.

        `degrees`, such as ``{2: 0.5, 3: 0.3, 8: 0.2}``, gives the share of columns with each weight, in place
        of `column_weight`. Redundant checks, which even weights always bring, make `k` larger than asked.
        PEG leaves a few rows one heavier or lighter than the rest; `regular` holds them level, at some cost
        in girth.
        """
        if degrees is not None and not isinstance(degrees, Mapping):
            raise ValueError(f"degrees: expected a mapping from column weight to share, got {degrees!r}")
        return cls(peg_matrix(n, k, column_weight if degrees is None else degrees, seed, regular))

    @classmethod
    def from_alist(cls, path: PathLike) -> Self:
        """The code whose H is in an alist file."""
        return cls(read_alist(path))

    def to_alist(self, path: PathLike) -> None:
        """Write H as an alist file."""
        write_alist(path, self.sparse_H)

    @cached_property
    def H(self) -> Array:
        """The parity-check matrix as given, dense and read-only."""
        return _checks.frozen(self.sparse_H.toarray())

    @cached_property
    def girth(self) -> float:
        """The length of the Tanner graph's shortest cycle, or infinity."""
        return matrix.girth(self.sparse_H)

    def encode(self, bits: ArrayLike) -> Array:
        bits = _checks.bits("bits", bits, self.k)
        messages = bits.reshape(-1, self.k)
        parity = np.empty((len(messages), self.n - self.k), np.uint8)
        _ext.kernels.parities(self._parity_rows, matrix.pack(messages), parity)
        words = np.concatenate([messages, parity], axis=1)
        return words.take(self._order, axis=1, mode="clip").reshape(*bits.shape[:-1], self.n)

    def decode(
        self,
        llr: ArrayLike,
        algorithm: str = "sum-product",
        schedule: str = "flooding",
        iterations: int = 20,
        scale: float = 0.75,
        early_stop: bool = True,
    ) -> Array:
        """Decode LLRs (..., n) to messages (..., k).

        `algorithm` is "sum-product" or "min-sum", whose messages are multiplied by `scale`. `schedule` is
        "flooding" or "layered". With `early_stop` a frame ends as soon as it satisfies every check.
        """
        return BeliefPropagationDecoder(self, algorithm, schedule, iterations, scale, early_stop).decode(llr)

    def posteriors(
        self,
        llr: ArrayLike,
        algorithm: str = "sum-product",
        schedule: str = "flooding",
        iterations: int = 20,
        scale: float = 0.75,
        early_stop: bool = True,
    ) -> tuple[Array, Array]:
        """Decode as `decode` does, and return the final LLRs (..., n) and each frame's iterations (...)."""
        return BeliefPropagationDecoder(self, algorithm, schedule, iterations, scale, early_stop).posteriors(llr)
