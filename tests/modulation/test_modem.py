"""The constellations and their demappers, against their definitions."""

import itertools
import pickle

import numpy as np
import plain
import pytest
from constellations import BITS, dense_llr, labels, points
from scipy.stats import chisquare

from linksim import _ext
from linksim.link import Modem, add_noise, bpsk_llr, ebn0_to_snr, random_symbols, snr_to_ebn0

DEMAPPERS = ["exact", "max-log"]


@pytest.mark.parametrize("name", BITS)
def test_the_points_are_the_documented_ones_and_neighbours_differ_in_one_bit(name):
    modem = Modem(name)
    np.testing.assert_allclose(modem.points, points(name), atol=1e-15)
    np.testing.assert_array_equal(modem.modulate(labels(name).ravel()), modem.points)
    assert np.mean(np.abs(modem.points) ** 2) == pytest.approx(1)
    distances = np.abs(modem.points[:, None] - modem.points)
    first, second = np.nonzero(np.isclose(distances, distances[distances > 0].min()))
    assert set(np.bitwise_count(first ^ second)) == {1}


@pytest.mark.parametrize("demapper", DEMAPPERS)
@pytest.mark.parametrize("name", BITS)
def test_the_llrs_are_the_sums_over_all_points(each_build, rng, name, demapper):
    modem = Modem(name, demapper)
    for count in (1, 8, 203):
        samples, variances = plain.complex_normal(rng, count), 10 ** rng.uniform(-5, 2, count)
        priors = rng.normal(size=count * BITS[name]) * rng.choice([1, 30, 1e4, np.inf], count * BITS[name])
        for variance, known in itertools.product((0.3, 0.008, variances), (None, priors)):
            expected = dense_llr(name, samples, variance, np.zeros_like(priors) if known is None else known, demapper)
            np.testing.assert_allclose(modem.llr(samples, variance, known), expected, rtol=1e-9, atol=1e-9)


@pytest.mark.parametrize("size", [4, 16, 64])
def test_max_log_is_commpys_but_for_the_order_and_the_signs_of_the_bits(rng, size):
    commpy = pytest.importorskip("commpy")
    samples, modem = plain.complex_normal(rng, 40), Modem(f"{size}-QAM", "max-log")
    theirs = commpy.MQAMModulator(size).soft_demodulate(samples, 0.2).reshape(40, 2, -1)
    np.testing.assert_allclose(modem.llr(samples, 0.2), -theirs.swapaxes(1, 2).ravel(), atol=1e-9)


@pytest.mark.parametrize("demapper", DEMAPPERS)
@pytest.mark.parametrize("name", BITS)
def test_the_llrs_are_finite_at_any_snr_and_for_any_priors(each_build, rng, name, demapper):
    modem, bits = Modem(name, demapper), labels(name).ravel()
    for variance in (0, 1e-300, 1e-30, 1e300):
        for priors in (None, np.inf * (1 - 2 * bits), rng.choice([-np.inf, np.inf, 1e308], len(bits))):
            for size in (0, 1, 1e90):
                assert np.isfinite(modem.llr(size * modem.points, variance, priors)).all()
    np.testing.assert_array_equal(modem.llr(modem.points, 0) < 0, bits)


def test_bpsk_is_that_of_the_functions(rng):
    samples = add_noise(np.ones((3, 9)), 1, rng)
    np.testing.assert_allclose(Modem().llr(samples, [[1], [2], [3]]), bpsk_llr(samples, [[1], [2], [3]]))
    drawn = [draw(np.random.default_rng(1), (2, 40)) for draw in (Modem().random_symbols, random_symbols)]
    np.testing.assert_array_equal(*drawn, strict=True)


def test_variances_and_priors_are_broadcast(rng):
    modem, samples, priors = Modem("8psk"), plain.complex_normal(rng, 2, 5), rng.normal(size=15)
    expected = [modem.llr(row, variance, priors) for row, variance in zip(samples, (0.1, 2), strict=True)]
    np.testing.assert_array_equal(modem.llr(samples, [[0.1], [2]], priors), expected)


@pytest.mark.parametrize("generator", [np.random.PCG64, np.random.MT19937])
@pytest.mark.parametrize("name", ["qpsk", "64qam"])
def test_all_pairs_of_random_symbols_are_equally_likely(name, generator):
    modem = Modem(name)
    symbols = modem.random_symbols(np.random.Generator(generator(1)), (30_000, 2))
    first, second = np.argmax(symbols[..., None] == modem.points, axis=-1).T
    size = len(modem.points)
    assert chisquare(np.bincount(first * size + second, minlength=size**2)).pvalue > 1e-4


@pytest.mark.parametrize(
    ("spelling", "name"),
    [("QPSK", "qpsk"), ("4-QAM", "qpsk"), ("8-PSK", "8psk"), ("qam16", "16qam"), ("64 QAM", "64qam")],
)
def test_usual_spellings_are_taken(spelling, name):
    modem = pickle.loads(pickle.dumps(Modem(spelling, "Max_Log")))
    assert repr(modem) == f"Modem(modulation='{name}', demapper='max-log')"


def test_eb_n0_counts_the_bits_of_a_symbol():
    assert ebn0_to_snr(5, rate=0.25, bits_per_symbol=4) == pytest.approx(5)
    assert snr_to_ebn0(20, rate=1, bits_per_symbol=6) == pytest.approx(12.218, abs=1e-3)


@pytest.mark.parametrize(
    ("name", "call"),
    [
        ("modulation", lambda: Modem("32qam")),
        ("modulation", lambda: Modem(16)),
        ("demapper", lambda: Modem("qpsk", "soft")),
        ("demapper", lambda: Modem("qpsk", None)),
        ("bits", lambda: Modem("8psk").modulate([0, 1, 1, 0])),
        ("bits", lambda: Modem("qpsk").modulate([1, -1])),
        ("noise_variance", lambda: Modem("qpsk").llr([1j], -1)),
        ("noise_variance", lambda: Modem("qpsk").llr([1j], [np.nan])),
        ("noise_variance", lambda: Modem("qpsk").llr([1j], [1, 1])),
        ("priors", lambda: Modem("qpsk").llr([1j], 1, [0])),
        ("priors", lambda: Modem("qpsk").llr([1j], 1, np.zeros((3, 2)))),
        ("priors", lambda: Modem("qpsk").llr([1j], 1, [0, np.nan])),
        ("shape", lambda: Modem("qpsk").random_symbols(np.random.default_rng(1), (2, -1))),
        ("rng", lambda: Modem("qpsk").random_symbols(1, 2)),
        ("bits_per_symbol", lambda: ebn0_to_snr(1, 0.5, 0)),
    ],
)
def test_bad_input_is_named(name, call):
    with pytest.raises(ValueError, match=f"^{name}: "):
        call()


@pytest.mark.parametrize("wrong", ["samples", "gains", "precisions", "points", "priors", "out"])
def test_the_kernel_checks_its_own_arguments(each_build, wrong):
    sizes = {"samples": 10, "gains": 5, "precisions": 5, "points": 8, "priors": 20, "out": 20}
    arrays = {name: np.ones(size + 2 * (name == wrong)) for name, size in sizes.items()}
    with pytest.raises(ValueError, match="do not fit"):
        _ext.kernels.demap_symbols(**arrays, separable=True, exact=True)
