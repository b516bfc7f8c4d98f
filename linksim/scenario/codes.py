"""The codes of a scenario, each bound to its decoder. A function's parameters are the keys of its type."""

from collections.abc import Callable
from functools import partial
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from linksim._checks import Array
from linksim._files import PathLike
from linksim.coding import Code, ConvolutionalCode, LdpcCode, peers


class _Bound(Code):
    def __init__(self, code: Code, decoder: Callable[[Array], Array]) -> None:
        self.k, self.n, self._code, self._decoder = code.k, code.n, code, decoder

    def encode(self, bits: ArrayLike) -> Array:
        return self._code.encode(bits)

    def decode(self, llr: ArrayLike) -> Array:
        return self._decoder(np.asarray(llr))


def convolutional(
    generators: list[int | str],
    puncture: list[str | list[int]] | None = None,
    k: int = 100,
    decisions: Literal["soft", "hard"] = "soft",
    decoder: Literal["linksim", "commpy"] = "linksim",
) -> Code:
    """In a scenario, the digits of a generator are octal even when it is written as a plain number."""
    code = ConvolutionalCode([str(digits) for digits in generators], puncture, k)
    if decoder == "commpy":
        return _Bound(code, peers.commpy_viterbi(code, decisions))
    return _Bound(code, partial(code.decode, decisions=decisions))


def _shares(degrees: dict[str, float] | None) -> dict[int, float] | None:
    if degrees is None:
        return None
    if not all(weight.isdecimal() for weight in degrees):
        raise ValueError(f"degrees: expected column weights as keys, as in {{2 = 0.5, 3 = 0.5}}, got {degrees}")
    return {int(weight): share for weight, share in degrees.items()}


def ldpc(
    n: int | None = None,
    k: int | None = None,
    seed: int = 0,
    column_weight: int = 3,
    degrees: dict[str, float] | None = None,
    regular: bool = False,
    alist: PathLike | None = None,
    algorithm: Literal["sum-product", "min-sum"] = "sum-product",
    schedule: Literal["flooding", "layered"] = "flooding",
    iterations: int = 20,
    scale: float = 0.75,
    early_stop: bool = True,
    decoder: Literal["linksim", "commpy", "pyldpc"] = "linksim",
) -> Code:
    """A PEG code, of rate 1/2 and 200 bits unless n and k say otherwise, or the code in an alist file."""
    if alist is None:
        n = 2 * (k or 100) if n is None else n
        code = LdpcCode.peg(n, n // 2 if k is None else k, seed, column_weight, _shares(degrees), regular)
    else:
        if (seed, column_weight, degrees, regular) != (0, 3, None, False):
            raise ValueError("alist: seed, column_weight, degrees and regular are for PEG codes; leave them out")
        code = LdpcCode.from_alist(alist)
        for key, given, actual in (("n", n, code.n), ("k", k, code.k)):
            if given not in (None, actual):
                raise ValueError(f"{key}: is {given}, but the code in {alist} has {actual}")
    ours = partial(
        code.decode, algorithm=algorithm, schedule=schedule, iterations=iterations, scale=scale, early_stop=early_stop
    )
    ours(np.empty((0, code.n)))  # checks the options
    if decoder == "linksim":
        return _Bound(code, ours)
    if schedule != "flooding" or not early_stop:
        raise ValueError(f"decoder: {decoder} has only the flooding schedule, and always stops early")
    if decoder == "commpy":
        return _Bound(code, peers.commpy_ldpc(code, algorithm, iterations, scale))
    if algorithm != "sum-product":
        raise ValueError("decoder: pyldpc has only the sum-product algorithm")
    return _Bound(code, peers.pyldpc_ldpc(code, iterations))
