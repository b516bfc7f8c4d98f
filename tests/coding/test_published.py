"""Frame error rates from aff3ct/error_rate_references (commit 021a9e0). Each rests on about 100 errors.

The lowest ones take long, and are in benchmarks/error_floor.py.
"""

import numpy as np
import pytest

from linksim.coding import ConvolutionalCode, LdpcCode, PolarCode, TurboCode
from linksim.link import standard_normal


def frame_errors(code, ebn0_db, frames, rng, **options):
    """A pool of random words is sent again and again, with new noise each time."""
    batch = min(frames, 1_000_000 // code.n)
    messages = rng.integers(0, 2, (batch, code.k), dtype=np.uint8)
    mean = 4 * code.rate * 10 ** (ebn0_db / 10)
    clean, errors, rounds = mean * (1 - 2.0 * code.encode(messages)), 0, -(-frames // batch)
    for _ in range(rounds):
        llr = clean + np.float32(np.sqrt(2 * mean)) * standard_normal(rng, clean.shape)
        errors += (code.decode(llr, **options) != messages).any(axis=1).sum()
    return errors, rounds * batch


def assert_agrees(errors, frames, fer, published_errors=100):
    assert errors > 0
    assert abs(np.log(errors / frames / fer)) < 3 * np.sqrt(1 / errors + 1 / published_errors), (errors, frames)


POINTS = [
    *(("CCSDS_64_128", "layered", 50, *p) for p in ((2, 0.333), (3, 0.0496), (4, 1.52e-3))),
    *(("WIMAX_288_576", "flooding", 100, *p) for p in ((1, 0.477), (2, 0.0172), (2.5, 7.61e-4))),
    ("MACKAY_4000_8000", "flooding", 20, 1.5, 0.188),
]


@pytest.mark.parametrize(("name", "schedule", "iterations", "ebn0_db", "fer"), POINTS)
def test_published_frame_error_rate(public_matrices, rng, name, schedule, iterations, ebn0_db, fer):
    code = LdpcCode.from_alist(public_matrices / f"{name}.alist")
    wanted = 150 if fer > 1e-3 and fer * 1e5 > code.n else 20
    errors, frames = frame_errors(code, ebn0_db, round(wanted / fer), rng, schedule=schedule, iterations=iterations)
    assert_agrees(errors, frames, fer)


def test_redundant_checks_do_not_count(public_matrices, rng):
    code = LdpcCode.from_alist(public_matrices / "10GBPS-ETHERNET_1723_2048.alist")
    assert (code.H.shape, code.k) == ((384, 2048), 1723)
    assert not (code.encode(rng.integers(0, 2, (3, 1723))) @ code.H.T % 2).any()


def test_our_peg_code_is_as_good_as_the_public_one(public_matrices, rng):
    public, ours = LdpcCode.from_alist(public_matrices / "PEG_Reg_1008x504.alist"), LdpcCode.peg(1008, 504)
    assert ours.girth >= public.girth
    (our_errors, _), (their_errors, _) = (frame_errors(code, 1.75, 4000, rng) for code in (ours, public))
    assert our_errors - their_errors < 3 * np.sqrt(our_errors + their_errors)


def test_the_shortened_and_punctured_5g_code(public_codes, rng):
    code = LdpcCode.from_file(
        public_codes / "5G_bg2.csv", lifting=64, shorten="512:639", puncture=["0:127", "1280:3327"]
    )
    assert (code.n, code.k) == (1024, 512)
    assert_agrees(*frame_errors(code, 1.5, 1900, rng), 6.23e-2)


def test_the_turbo_code_of_lte(rng):
    assert_agrees(*frame_errors(TurboCode(6144, qpp=(263, 480)), 0.6, 1300, rng), 3.84e-2, 507)


def test_the_polar_code_of_5g(public_codes, rng):
    code = PolarCode(1024, 512, reliability=public_codes / "polar_5G.csv")
    assert_agrees(*frame_errors(code, 2.5, 15_000, rng), 1.57e-2)


def test_the_recursive_code(rng):
    assert_agrees(*frame_errors(ConvolutionalCode([0o171], k=64, feedback=0o133), 3, 25_000, rng), 1.00e-2)
