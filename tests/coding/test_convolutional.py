import itertools

import numpy as np
import plain
import pytest
from helpers import assert_mean, awgn_llr
from hypothesis import assume, given
from hypothesis import strategies as st

from linksim.coding import ConvolutionalCode

PAPER = ([0o7, 0o5, 0o5], ["11", "10", "00"])


@pytest.mark.parametrize(
    ("generators", "message", "word"),
    [
        ([0o13, 0o17], "1", "11 01 11 11"),
        ([0o171, 0o133], "1", "11 10 11 11 00 01 11"),
        (["171", "133"], "1", "11 10 11 11 00 01 11"),
        ([0o7, 0o5], "1011", "11 10 00 01 01 11"),
    ],
)
def test_known_words(generators, message, word):
    code, bits = ConvolutionalCode(generators), [int(bit) for bit in message]
    assert "".join(map(str, code.encode(bits))) == word.replace(" ", "")
    assert code.decode(1.0 - 2 * code.encode(bits)).tolist() == bits


@pytest.mark.parametrize(
    ("generators", "puncture", "distance"),
    [
        (PAPER[0], None, 7),
        (*PAPER, 3),
        ([0o23, 0o35], ["11", "10"], 4),
        ([0o171, 0o133], None, 10),
        ([0o171, 0o133], ["101", "110"], 5),
        ([0o561, 0o753], None, 12),
    ],
)
def test_free_distance(generators, puncture, distance):
    assert ConvolutionalCode(generators, puncture).free_distance == distance


def test_sixteen_of_twenty_puncturings_are_catastrophic():
    refused = 0
    for kept in itertools.combinations(range(6), 3):
        try:
            ConvolutionalCode(PAPER[0], np.isin(np.arange(6), kept).reshape(3, 2))
        except ValueError as error:
            refused += "puncture" in str(error) and "catastrophic" in str(error)
    assert refused == 16


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([0o6, 0o5],), "share a factor.*catastrophic"),
        ((["179", "133"],), "generators.*octal"),
        (([0, 5],), "generators"),
        (([],), "generators"),
        (([7.5, 5],), "generators"),
        (([2**40, 5],), "generators.*limit"),
        (([7, 5], ["11"]), "puncture"),
        (([7, 5], ["11", "1"]), "puncture"),
        (([7, 5], ["12", "10"]), "puncture"),
        (([7, 5], None, 0), "k"),
    ],
)
def test_bad_codes_are_refused(arguments, message):
    with pytest.raises(ValueError, match=message):
        ConvolutionalCode(*arguments)


def test_a_length_that_no_message_has_is_refused():
    with pytest.raises(ValueError, match="llr.*fits no message"):
        ConvolutionalCode([7, 5]).decode(np.ones(13))


@pytest.mark.parametrize("decisions", ["soft", "hard"])
@pytest.mark.parametrize("arguments", [(PAPER[0],), PAPER, ([0o23, 0o35], ["11", "10"]), ([0o561, 0o753],)])
def test_viterbi_equals_a_search_of_all_messages(each_build, rng, arguments, decisions):
    code = ConvolutionalCode(*arguments, k=10)
    signs = 1.0 - 2 * code.encode(list(itertools.product((0, 1), repeat=10)))
    _, llr = awgn_llr(code, 0, 150, rng)
    seen = np.sign(llr) if decisions == "hard" else llr
    chosen = 1.0 - 2 * code.encode(code.decode(llr, decisions))
    np.testing.assert_allclose((chosen * seen).sum(axis=1), (seen @ signs.T).max(axis=1), rtol=1e-6)


@given(st.lists(st.integers(1, 63), min_size=1, max_size=5), st.integers(1, 70), st.integers(0, 19))
def test_any_code_equals_the_plain_versions(each_build, generators, k, frames):
    try:
        code = ConvolutionalCode(generators, k=k)
    except ValueError:
        assume(False)
    messages, llr = awgn_llr(code, 1, frames, np.random.default_rng(k))
    decoded = code.decode(llr)
    assert decoded.shape == (frames, k)
    for frame in {0, frames - 1} if frames else ():
        assert code.encode(messages)[frame].tolist() == plain.convolve_bits(messages[frame], generators).tolist()
        assert decoded[frame].tolist() == plain.viterbi(llr[frame], generators).tolist()


@pytest.mark.parametrize("k", range(1, 8))
def test_punctured_words_of_any_length_come_back(rng, k):
    code = ConvolutionalCode([0o171, 0o133], ["101", "110"])
    messages = rng.integers(0, 2, (2, 3, k))
    words = code.encode(messages)
    assert words[1, 2].tolist() == plain.convolve_bits(messages[1, 2], [0o171, 0o133], ["101", "110"]).tolist()
    assert (code.decode(1.0 - 2 * words) == messages).all()


def test_certain_bits_do_not_drown_the_others(rng):
    code = ConvolutionalCode([0o7, 0o5], k=300)
    messages, llr = awgn_llr(code, 1, 20, rng)
    known, signs = rng.random(llr.shape) < 0.2, 1.0 - 2 * code.encode(messages)
    assert (code.decode(np.where(known, signs * np.inf, llr)) == code.decode(np.where(known, signs * 1e3, llr))).all()


@pytest.mark.parametrize(("generators", "ber"), [([0o7, 0o5, 0o5], 1.76e-2), ([0o171, 0o133], 4.8e-3)])
def test_error_rate_agrees_with_other_simulators(rng, generators, ber):
    code = ConvolutionalCode(generators, k=1000)
    messages, llr = awgn_llr(code, 2, 2000, rng)
    assert_mean((code.decode(llr) != messages).mean(axis=1), ber, other_error=0.01 * ber)
