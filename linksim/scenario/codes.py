"""The codes of a scenario, each with its decoder. A function's parameters are the keys of its type."""

from typing import Literal, NamedTuple

import numpy as np

from linksim._files import PathLike
from linksim.coding import (
    BcjrDecoder,
    ConvolutionalCode,
    Decoder,
    PolarCode,
    PolarDecoder,
    TurboCode,
    TurboDecoder,
    Uncoded,
    ViterbiDecoder,
    peers,
)
from linksim.coding.belief import SCALE, check_effort
from linksim.coding.cautions import caution
from linksim.coding.decoder import OwnDecoder
from linksim.coding.generators import as_octal_digits, read_polynomial
from linksim.coding.turbo import constituent_of, sent_bits
from linksim.scenario.outline import Outline


def check_noiseless(decoder: Decoder) -> None:
    """Doubt a puncturing that an iterative decoder cannot undo."""
    if not decoder.decode(10.0 - 20.0 * decoder.code.encode(np.ones(decoder.code.k))).all():
        caution("puncture: the message is not recovered even without noise; raise iterations, or puncture less")


class Octal(NamedTuple):
    """Polynomials as strings of digits."""

    generators: list[str]
    feedback: str | None


def in_octal(generators: list[int | str], feedback: int | str | None) -> Octal:
    """In a scenario, the digits of a polynomial are octal even when it is written as a plain number."""
    if feedback is None:
        return Octal(as_octal_digits(generators), None)
    read_polynomial(str(feedback), "feedback")
    feedback, *forward = as_octal_digits([feedback, *generators])
    return Octal(forward, feedback)


def uncoded(k: int = 100) -> Outline:
    """Frames of k bits, decided one by one."""
    return Outline.of(OwnDecoder(Uncoded(k)))


def convolutional(
    generators: list[int | str],
    puncture: list[int | str | list[int]] | None = None,
    k: int = 100,
    decisions: Literal["soft", "hard"] = "soft",
    decoder: Literal["linksim", "commpy"] = "linksim",
    algorithm: Literal["viterbi", "bcjr"] = "viterbi",
    feedback: int | str | None = None,
    termination: Literal["zero", "tail-biting", "none"] = "zero",
    precision: Literal["float32", "int16"] = "float32",
) -> Outline:
    """A feed-forward code or, with feedback, a recursive systematic one."""
    octal = in_octal(generators, feedback)
    code = ConvolutionalCode(octal.generators, puncture, k, octal.feedback, termination)
    if precision != "float32" and (algorithm, decoder) != ("viterbi", "linksim"):
        raise ValueError(f"precision: {precision} is for linksim's own Viterbi decoder")
    if algorithm == "bcjr":
        if (decisions, decoder) != ("soft", "linksim"):
            raise ValueError("algorithm: bcjr needs soft decisions, and linksim's own decoder")
        return Outline.of(BcjrDecoder(code))
    if decoder == "commpy":
        return Outline.of(peers.CommpyViterbi(code, decisions))
    return Outline.of(ViterbiDecoder(code, decisions, precision))


def turbo(
    k: int = 100,
    generators: list[int | str] | None = None,
    feedback: int | str = "13",
    qpp: list[int] | None = None,
    seed: int = 0,
    interleaver: list[int] | None = None,
    puncture: list[int | str | list[int]] | None = None,
    n: int | None = None,
    algorithm: Literal["max-log", "exact"] = "max-log",
    iterations: int = 6,
    scale: float = SCALE,
    early_stop: bool = True,
) -> Outline:
    """Two recursive codes in parallel, by default those of LTE."""
    check_effort(iterations, scale)
    forward, back = in_octal(["15"] if generators is None else generators, feedback)
    assert back is not None
    sent = sent_bits(constituent_of(k, forward, back), puncture, n)

    def build() -> Decoder:
        code = TurboCode(k, forward, back, qpp, seed, interleaver, puncture, n)
        decoder = TurboDecoder(code, algorithm, iterations, scale, early_stop)
        check_noiseless(decoder)
        return decoder

    return Outline(int(sent.sum()), build)


def polar(
    n: int = 256,
    k: int | None = None,
    crc: int | str | None = None,
    reliability: PathLike | None = None,
    list_size: int = 1,
    early_stop: bool = True,
) -> Outline:
    """A polar code, of rate 1/2 unless k says otherwise."""
    return Outline.of(PolarDecoder(PolarCode(n, k, crc, reliability), list_size, early_stop))
