"""What holds for every decoder of every family."""

import numpy as np
import pytest
from helpers import awgn_llr

from linksim import _ext
from linksim.coding import (
    BcjrDecoder,
    BeliefPropagationDecoder,
    ConvolutionalCode,
    LdpcCode,
    PolarCode,
    PolarDecoder,
    TurboCode,
    TurboDecoder,
    Uncoded,
    ViterbiDecoder,
)

LDPC, TURBO, POLAR = LdpcCode.peg(90, 45), TurboCode(43, n=101), PolarCode(128, 50, crc=11)
CIRCULAR = ConvolutionalCode([0o15], k=45, feedback=0o13, termination="tail-biting")
OPEN = ConvolutionalCode([0o171, 0o133], ["101", "110"], k=70, termination="none")
WITHOUT_SCALE = {
    "tail-biting": ViterbiDecoder(CIRCULAR),
    "unterminated": ViterbiDecoder(OPEN),
    "tail-biting int16": ViterbiDecoder(CIRCULAR, precision="int16"),
    "unterminated int16": ViterbiDecoder(OPEN, precision="int16"),
    "7,5,5 int16": ViterbiDecoder(ConvolutionalCode([7, 5, 5], k=40), precision="int16"),
    "max-log": TurboDecoder(TURBO),
    "cancellation": PolarDecoder(POLAR),
    "widening list": PolarDecoder(POLAR, 8),
    "whole list": PolarDecoder(POLAR, 4, early_stop=False),
} | {
    f"min-sum {schedule} {precision}": BeliefPropagationDecoder(LDPC, "min-sum", schedule, precision=precision)
    for schedule in ("flooding", "layered")
    for precision in ("int8", "int16")
}
DECODERS = WITHOUT_SCALE | {
    "tail-biting bcjr": BcjrDecoder(CIRCULAR),
    "exact": TurboDecoder(TURBO, "exact"),
    "offset": BeliefPropagationDecoder(LDPC, "offset-min-sum"),
    "offset int8": BeliefPropagationDecoder(LDPC, "offset-min-sum", "layered", precision="int8"),
}
each_decoder = pytest.mark.parametrize("decoder", DECODERS.values(), ids=DECODERS)


@each_decoder
def test_a_frame_depends_on_neither_neighbours_nor_build(each_build, rng, decoder):
    messages, llr = awgn_llr(decoder.code, 1, 70, rng)
    llr[::7] *= 1e20
    together = decoder.decode(llr)
    _ext.select("baseline")
    assert (together != messages).any() and (together == [decoder.decode(frame) for frame in llr]).all()


@each_decoder
def test_zero_huge_and_infinite_llrs_in_one_word(each_build, rng, decoder):
    messages = rng.integers(0, 2, (20, decoder.code.k))
    signs = 1.0 - 2 * decoder.code.encode(messages)
    llr = signs * rng.choice([2, 1000, 1e300, np.inf], signs.shape)
    llr[:, 5::40] = 0
    assert np.array_equal(decoder.decode(llr), messages)


@each_decoder
def test_certain_bits_do_not_drown_the_others(rng, decoder):
    messages, llr = awgn_llr(decoder.code, 2, 400, rng)
    known, signs = rng.random(llr.shape) < 0.25, 1.0 - 2 * decoder.code.encode(messages)
    before = (decoder.decode(llr) != messages).any(axis=1).sum()
    for size in (1e4, 1e30, np.inf):
        assert (decoder.decode(np.where(known, signs * size, llr)) != messages).any(axis=1).sum() < before / 2


@each_decoder
def test_contradicting_certainties_and_silence_give_bits(each_build, rng, decoder):
    llr = rng.choice([-np.inf, np.inf], (5, decoder.code.n))
    llr[0] = 0
    decided = decoder.decode(llr)
    assert decided.max() <= 1 and not decided[0].any()


@each_decoder
def test_nan_is_refused_wherever_it_is(each_build, decoder):
    for place in ((0, 0), (17, -1), (69, 70)):
        llr = np.ones((70, decoder.code.n))
        llr[place] = np.nan
        with pytest.raises(ValueError, match="llr.*NaN"):
            decoder.decode(llr)


@pytest.mark.parametrize("decoder", WITHOUT_SCALE.values(), ids=WITHOUT_SCALE)
def test_the_scale_of_the_llrs_does_not_matter(rng, decoder):
    _, llr = awgn_llr(decoder.code, 1, 50, rng)
    for exponent in (-900, -140, -30, 30, 140, 900):
        assert np.array_equal(decoder.decode(llr * 2.0**exponent), decoder.decode(llr))


@each_decoder
def test_leading_axes_are_batch_and_the_input_is_left_alone(rng, decoder):
    _, llr = awgn_llr(decoder.code, 1, 6, rng)
    given, expected = llr.copy(), decoder.decode(llr)
    assert np.array_equal(decoder.decode(llr.reshape(2, 3, -1)), expected.reshape(2, 3, -1))
    assert np.array_equal(decoder.decode(np.asfortranarray(llr)), expected) and np.array_equal(llr, given)
    assert decoder.decode(np.zeros((2, 0, decoder.code.n))).shape == (2, 0, decoder.code.k)
    assert decoder.code.encode(np.zeros((2, 0, decoder.code.k))).shape == (2, 0, decoder.code.n)


@pytest.mark.parametrize("kind", [ViterbiDecoder, BcjrDecoder, TurboDecoder, PolarDecoder, BeliefPropagationDecoder])
def test_a_decoder_takes_one_family(kind):
    refusals = 0
    for code in (LDPC, TURBO, POLAR, OPEN, Uncoded()):
        try:
            kind(code)
        except ValueError as error:
            refusals += str(error).startswith("code: expected")
    assert refusals == 4
