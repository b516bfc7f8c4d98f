"""Recursive, tail-biting and unterminated convolutional codes, against a search of all messages."""

import itertools

import numpy as np
import plain
import pytest
from helpers import awgn_llr
from scipy.special import logsumexp

from linksim.coding import BcjrDecoder, ConvolutionalCode

K = 8
MESSAGES = np.array(list(itertools.product([0, 1], repeat=K)))
#: Generators, puncturing and feedback.
FAMILIES = [
    ([0o7, 0o5], None, None),
    ([0o171, 0o133], ["11", "10"], None),
    ([0o25, 0o33, 0o37], None, None),
    ([0o5], None, 0o7),
    ([0o15, 0o17], ["10", "11", "01"], 0o13),
    ([0o171], None, 0o133),
]
each_code = pytest.mark.parametrize(
    ("generators", "puncture", "feedback", "termination"),
    [(*family, termination) for family in FAMILIES for termination in ("zero", "tail-biting", "none")],
)


@each_code
def test_words_are_those_of_a_shift_register(each_build, generators, puncture, feedback, termination):
    code = ConvolutionalCode(generators, puncture, K, feedback, termination)
    expected = [plain.shift_register(message, generators, puncture, feedback, termination) for message in MESSAGES[::9]]
    assert code.encode(MESSAGES[::9]).tolist() == expected
    assert len(np.unique(code.encode(MESSAGES), axis=0)) == 2**K


@each_code
def test_viterbi_finds_the_likeliest_message(each_build, rng, generators, puncture, feedback, termination):
    code = ConvolutionalCode(generators, puncture, K, feedback, termination)
    _, llr = awgn_llr(code, -1, 75, rng)
    for decisions, precision, slack in (("soft", "float32", 1e-5), ("hard", "int16", 0), ("soft", "int16", 0.1)):
        seen = np.sign(llr) if decisions == "hard" else llr
        best = (seen @ (1.0 - 2 * code.encode(MESSAGES)).T).max(axis=1)
        found = ((1.0 - 2 * code.encode(code.decode(llr, decisions, precision))) * seen).sum(axis=1)
        np.testing.assert_allclose(found, best, atol=slack)


@each_code
def test_bcjr_sums_over_all_messages(rng, generators, puncture, feedback, termination):
    code = ConvolutionalCode(generators, puncture, K, feedback, termination)
    words, (_, llr) = code.encode(MESSAGES), awgn_llr(code, 2, 11, rng)
    likelihoods = -(llr @ words.T)[:, :, None]
    decoder = BcjrDecoder(code)
    for bits, found in ((MESSAGES, decoder.message_posteriors(llr)), (words, decoder.soft_output(llr))):
        zero, one = (logsumexp(np.where(bits == value, likelihoods, -np.inf), axis=1) for value in (0, 1))
        np.testing.assert_allclose(found.clip(-1e9, 1e9), (zero - one).clip(-1e9, 1e9), atol=2e-4)


def test_a_long_tail_biting_frame_is_decoded_alike_from_any_start(each_build, rng):
    code = ConvolutionalCode([0o23, 0o35], k=150, termination="tail-biting")
    _, llr = awgn_llr(code, 0, 40, rng)
    assert np.array_equal(code.decode(np.roll(llr, 2 * 61, axis=1)), np.roll(code.decode(llr), 61, axis=1))


@pytest.mark.parametrize(
    ("arguments", "events", "message_bits"),
    [
        # The transfer function D^5·N/(1 − 2·D·N).
        ({"generators": [0o7, 0o5]}, [1, 2, 4, 8], [1, 4, 12, 32]),
        ({"generators": [0o171, 0o133]}, [11, 0, 38, 0], [36, 0, 211, 0]),
        ({"generators": [0o133, 0o171], "puncture": ["11", "10"]}, [1, 16, 48, 158], [3, 70, 285, 1276]),
    ],
)
def test_known_spectra(arguments, events, message_bits):
    spectrum = ConvolutionalCode(**arguments).distance_spectrum(4)
    assert (spectrum.events.tolist(), spectrum.message_bits.tolist()) == (events, message_bits)


def test_a_recursive_code_has_the_same_events_with_other_messages():
    """Each event is the word of a register input that starts and ends with a one, and never empties the register."""
    spectrum = ConvolutionalCode([0o15], feedback=0o13).distance_spectrum(3)
    inputs = [bits for bits in (f"{number:b}" for number in range(1, 2**14, 2)) if "000" not in bits]
    words = [plain.convolve_bits([int(bit) for bit in bits], [0o13, 0o15]) for bits in inputs]
    for distance, events, message_bits in zip(*spectrum, strict=True):
        ones = [word[::2].sum() for word in words if word.sum() == distance]
        assert (events, message_bits) == (len(ones), sum(ones))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"termination": "tailbiting"}, "termination: .*did you mean 'tail-biting'"),
        ({"termination": "tail-biting", "k": 2}, "k: .*needs 3 bits"),
        ({"termination": "tail-biting", "puncture": ["110", "101"]}, "k: .*periods of 3"),
        ({"termination": "tail-biting", "feedback": 0o13, "k": 70}, "k: .*multiple of 7 bits"),
        ({"termination": "none", "generators": [0o15, 0o7], "puncture": ["10", "11"]}, "k: without a tail"),
        ({"feedback": 0o15}, "generators: leave out the feedback"),
        ({"feedback": 0o7}, "feedback: 7 has fewer bits"),
        ({"feedback": 0o10}, "feedback: 10 feeds nothing back"),
        ({"feedback": "19"}, "feedback: 19 is not an octal"),
        ({"feedback": 0o11, "generators": [0o17]}, "generators: 11, 17 share a factor, which"),
        ({"feedback": 0o13, "puncture": ["11", "10"]}, "puncture: expected 3 rows"),
    ],
)
def test_what_cannot_work_is_refused(arguments, message):
    with pytest.raises(ValueError, match=f"^{message}"):
        ConvolutionalCode(**{"generators": [0o15, 0o17]} | arguments)


def test_other_lengths_are_checked_too():
    code = ConvolutionalCode([0o15], feedback=0o13, termination="tail-biting")
    assert code.decode(1.0 - 2 * code.encode([1, 0, 1, 1, 1])).tolist() == [1, 0, 1, 1, 1]
    for name, call in (("bits", code.encode), ("llr", code.decode)):
        with pytest.raises(ValueError, match=f"^{name}: .*multiple of 7"):
            call(np.ones(14))
