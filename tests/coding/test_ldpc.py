import numpy as np
import plain
import pytest
from helpers import awgn_llr
from hypothesis import assume, given
from hypothesis import strategies as st
from scipy import sparse

from linksim import _ext
from linksim.coding import ConvolutionalCode, LdpcCode

CODE = LdpcCode.peg(n=200, k=100, seed=0)
MODES = [(a, s) for a in ("sum-product", "min-sum") for s in ("flooding", "layered")]


def test_the_200_bit_code_has_full_rank_and_no_4_cycle():
    overlaps = CODE.H.astype(int) @ CODE.H.T
    assert plain.gf2_rank(CODE.H) == 100 == CODE.k
    assert (overlaps - np.diag(overlaps.diagonal())).max() == 1
    assert (CODE.H.sum(axis=0) == 3).all()
    assert CODE.girth == plain.girth(CODE.H) >= 6


def test_peg_is_seeded_and_the_same_on_every_build(each_build):
    assert (LdpcCode.peg(200, 100, seed=0).H == CODE.H).all()
    assert (LdpcCode.peg(200, 100, seed=1).H != CODE.H).any()


def test_peg_places_each_edge_as_far_away_as_it_can():
    H = CODE.H.astype(int)
    for column in range(0, 200, 7):
        linked = H[:, :column] @ H[:, :column].T + np.eye(100) > 0
        distance = sparse.csgraph.shortest_path(linked, unweighted=True)
        own = np.flatnonzero(H[:, column])
        assert any(
            distance[np.delete(own, i)].min(axis=0).max() == distance[np.delete(own, i), last].min()
            for i, last in enumerate(own)
        )


def test_peg_follows_a_degree_distribution_and_can_be_regular():
    code = LdpcCode.peg(400, 200, degrees={2: 0.45, 3: 0.35, 8: 0.2})
    assert np.bincount(code.H.sum(axis=0, dtype=int)).tolist() == [0, 0, 180, 140, 0, 0, 0, 0, 80]
    regular = LdpcCode.peg(200, 100, regular=True)
    assert (regular.H.sum(axis=1) == 6).all() and regular.girth >= 6 and regular.k == 100


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: LdpcCode.peg(100, 100), "k"),
        (lambda: LdpcCode.peg(10**9, 100), "n"),
        (lambda: LdpcCode.peg(degrees={2: 0.5}), "degrees"),
        (lambda: LdpcCode.peg(10, 8), "column_weight"),
        (lambda: LdpcCode([[1, 2, 0]]), "H"),
        (lambda: LdpcCode(sparse.csr_array([[1, 2, 0]])), "H"),
        (lambda: LdpcCode([1, 1]), "H"),
        (lambda: LdpcCode(np.eye(3)), "H.*no message"),
        (lambda: CODE.decode(np.ones(199)), r"llr.*\(\.\.\., 200\).*199"),
        (lambda: CODE.decode(np.ones(200), algorithm="minsum"), "algorithm.*did you mean 'min-sum'"),
        (lambda: CODE.decode(np.ones(200), iterations=0), "iterations"),
        (lambda: CODE.decode(np.ones(200), "offset-min-sum", offset=-1), "offset"),
        (lambda: CODE.decode(np.ones(200), precision="int8"), "precision: int8 needs"),
        (lambda: CODE.encode(np.full(100, 2)), "bits"),
    ],
)
def test_bad_arguments_are_named(make, message):
    with pytest.raises(ValueError, match=f"^{message}"):
        make()


def test_the_message_need_not_sit_at_either_end():
    code, messages = LdpcCode([[1, 1, 0, 0], [0, 0, 1, 1]]), np.array([[0, 0], [0, 1], [1, 0], [1, 1]])
    assert (code.decode(1.0 - 2 * code.encode(messages)) == messages).all()


@given(st.integers(1, 14), st.integers(2, 140), st.floats(0.05, 0.6), st.integers(0, 20))
def test_any_matrix_gives_a_code(each_build, checks, n, density, frames):
    rng = np.random.default_rng(n)
    H = (rng.random((checks, n)) < density).astype(int)
    H = np.vstack([H, H[0] ^ H[-1]])  # a redundant check
    assume(plain.gf2_rank(H) < n)
    code = LdpcCode(H)
    assert code.k == n - plain.gf2_rank(H)
    assert H.sum() > 300 or code.girth == plain.girth(H)
    messages = rng.integers(0, 2, (frames, code.k))
    words = code.encode(messages)
    assert not (words @ H.T % 2).any()
    for mode in MODES:
        assert (code.decode(3.0 - 6 * words, *mode) == messages).all()


@pytest.mark.parametrize(
    ("algorithm", "schedule"), [*MODES, ("offset-min-sum", "flooding"), ("offset-min-sum", "layered")]
)
@pytest.mark.parametrize("code", [CODE, LdpcCode.peg(150, 144, column_weight=2)], ids=["sparse", "wide rows"])
def test_decoder_equals_the_plain_version(each_build, rng, code, algorithm, schedule):
    _, llr = awgn_llr(code, 1, 37, rng)
    expected, _ = plain.belief_propagation(code.H, llr, algorithm, schedule, 3, early_stop=False)
    posterior, used = code.posteriors(llr, algorithm, schedule, 3, early_stop=False)
    np.testing.assert_allclose(posterior, expected, atol=2e-4, rtol=1e-4)
    assert (used == 3).all()


@pytest.mark.parametrize("mode", MODES)
def test_single_precision_costs_less_than_a_fiftieth_of_a_db(rng, mode):
    """On the same noise, the kernel 0.02 dB up has fewer failures than double precision."""
    seed = rng.integers(2**32)
    (messages, llr), (_, better) = (awgn_llr(CODE, db, 2500, np.random.default_rng(seed)) for db in (2, 2.02))
    expected, iterations = plain.belief_propagation(CODE.H, llr, *mode, 20)
    exact = ((expected < 0)[:, CODE.message_positions] != messages).any(axis=1)
    ours, ahead = ((CODE.decode(values, *mode) != messages).any(axis=1) for values in (llr, better))
    assert ahead.sum() < exact.sum()
    assert (ours != exact).sum() <= 3 and (CODE.posteriors(llr, *mode)[1] == iterations).mean() > 0.995


def test_the_offset_is_taken_from_each_message_down_to_zero():
    posterior, _ = LdpcCode([[1, 1, 1]]).posteriors([0.25, 2, -3], "offset-min-sum", iterations=1, offset=0.75)
    assert posterior.tolist() == [0.25 - 1.25, 2, -3]


def test_one_check_with_inputs_2_and_3(each_build):
    assert LdpcCode([[1, 1, 1]]).posteriors([0, 2, 3])[0][0] == pytest.approx(1.69345, abs=1e-5)


def test_reliable_inputs_keep_their_precision():
    assert LdpcCode([[1, 1, 1]]).posteriors([0, 30, 30])[0][0] == pytest.approx(30 - np.log(2), abs=1e-4)


@pytest.mark.parametrize("mode", MODES)
def test_zero_huge_and_infinite_llrs_in_one_word(each_build, rng, mode):
    words = CODE.encode(rng.integers(0, 2, (20, 100)))
    llr = (1.0 - 2 * words) * rng.choice([0, 2, 1000, 1e300, np.inf], words.shape)
    posterior, _ = CODE.posteriors(llr, *mode, iterations=50, early_stop=False)
    assert np.isfinite(posterior).all() and ((posterior < 0) == words).all()


DECODERS = [(CODE, mode) for mode in MODES] + [(ConvolutionalCode([7, 5, 5], ["11", "10", "00"]), ())]


@pytest.mark.parametrize(("code", "mode"), DECODERS)
def test_nan_is_refused_wherever_it_is(each_build, code, mode):
    for place in ((0, 0), (17, -1), (39, 70)):
        llr = np.ones((40, code.n))
        llr[place] = np.nan
        with pytest.raises(ValueError, match="llr.*NaN"):
            code.decode(llr, *mode)


@pytest.mark.parametrize(("code", "mode"), DECODERS)
def test_a_frame_depends_on_neither_neighbours_nor_build(each_build, rng, code, mode):
    _, llr = awgn_llr(code, 1, 50, rng)
    llr[::7] *= 1e30
    together = code.decode(llr, *mode)
    _ext.select("baseline")
    assert (together == [code.decode(frame, *mode) for frame in llr]).all()


@pytest.mark.parametrize(("code", "mode"), DECODERS[2:])
@pytest.mark.parametrize("exponent", [-900, -140, -30, 30, 140, 900])
def test_min_sum_and_viterbi_ignore_the_scale(rng, code, mode, exponent):
    _, llr = awgn_llr(code, 1, 50, rng)
    assert (code.decode(llr * 2.0**exponent, *mode) == code.decode(llr, *mode)).all()
