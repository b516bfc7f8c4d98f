"""The codes of a scenario, each with its decoder. A function's parameters are the keys of its type."""

from typing import Literal

from linksim._files import PathLike
from linksim.coding import (
    BeliefPropagationDecoder,
    ConvolutionalCode,
    Decoder,
    LdpcCode,
    Uncoded,
    ViterbiDecoder,
    peers,
)
from linksim.coding.decoder import OwnDecoder


def uncoded(k: int = 100) -> Decoder:
    """Frames of k bits, decided one by one."""
    return OwnDecoder(Uncoded(k))


def convolutional(
    generators: list[int | str],
    puncture: list[str | list[int]] | None = None,
    k: int = 100,
    decisions: Literal["soft", "hard"] = "soft",
    decoder: Literal["linksim", "commpy"] = "linksim",
) -> Decoder:
    """In a scenario, the digits of a generator are octal even when it is written as a plain number."""
    code = ConvolutionalCode([str(digits) for digits in generators], puncture, k)
    if decoder == "commpy":
        return peers.CommpyViterbi(code, decisions)
    return ViterbiDecoder(code, decisions)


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
) -> Decoder:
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
    ours = BeliefPropagationDecoder(code, algorithm, schedule, iterations, scale, early_stop)
    if decoder == "linksim":
        return ours
    if schedule != "flooding" or not early_stop:
        raise ValueError(f"decoder: {decoder} has only the flooding schedule, and always stops early")
    if decoder == "commpy":
        return peers.CommpyLdpc(code, algorithm, iterations, scale)
    if algorithm != "sum-product":
        raise ValueError("decoder: pyldpc has only the sum-product algorithm")
    return peers.Pyldpc(code, iterations)
