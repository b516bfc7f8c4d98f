import commpy
import numpy as np
import pyldpc
import pytest
from helpers import MMSE, awgn_llr, run

from linksim.coding import ConvolutionalCode, LdpcCode


@pytest.mark.parametrize("generators", [(0o7, 0o5, 0o5), (0o23, 0o35), (0o171, 0o133)])
def test_convolutional_code_equals_commpy(rng, generators):
    code = ConvolutionalCode(generators, k=200)
    trellis = commpy.Trellis(code.constraint_length, generators)
    for message, llr in zip(*awgn_llr(code, 1, 10, rng), strict=True):
        assert (commpy.ConvolutionalEncoder(trellis).encode(message)[0] == code.encode(message)).all()
        assert (commpy.viterbi_decode(trellis, llr, mode="soft") == code.decode(llr)).all()


@pytest.mark.parametrize("algorithm", ["sum-product", "min-sum"])
def test_ldpc_code_equals_commpy(rng, algorithm):
    code = LdpcCode.peg(200, 100)
    peer = commpy.LDPCCode(code.H)
    word = peer.encode(rng.integers(0, 2, peer.k))
    assert (code.encode(word[code.message_positions]) == word).all()
    for llr in awgn_llr(code, 2, 60, rng)[1]:
        _, theirs, iterations = peer.decode(llr, max_iter=10, method=algorithm)
        posterior, used = code.posteriors(llr, algorithm, iterations=10)
        assert used == iterations and ((posterior < 0) == theirs).all()


def test_pyldpc_generates_the_same_code(rng):
    code = LdpcCode.peg(96, 48, regular=True)
    words = rng.integers(0, 2, (20, 48)) @ pyldpc.coding_matrix(code.H.astype(int)).T % 2
    assert (code.encode(words[:, code.message_positions]) == words).all()


@pytest.mark.parametrize(
    ("table", "peer", "tolerance"),
    [
        ({"type": "convolutional", "generators": [7, 5, 5], "puncture": ["11", "10", "00"]}, "commpy", 0),
        ({"type": "ldpc"}, "commpy", 0),
        ({"type": "ldpc", "regular": True}, "pyldpc", 2),  # it clamps messages otherwise
    ],
)
def test_a_peer_decoder_confirms_a_curve(table, peer, tolerance):
    codes = {"ours": table, "theirs": table | {"decoder": peer}}
    ours, theirs = run(codes=codes, receivers=MMSE, snr_db=2, realizations=15)["frame_errors"]
    assert ours > 5 and np.abs(ours - theirs) <= tolerance


@pytest.mark.parametrize(
    "options", [{"decoder": "pyldpc"}, {"decoder": "commpy", "schedule": "layered"}], ids=["irregular", "layered"]
)
def test_what_a_peer_cannot_do_is_refused(options):
    with pytest.raises(ValueError, match=r"^codes\.c\.decoder"):
        run(codes={"c": {"type": "ldpc"} | options})
