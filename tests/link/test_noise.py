import numpy as np
import plain
from scipy import stats

from linksim import _ext
from linksim.link import add_noise, random_symbols, standard_normal


def test_the_generator_equals_the_plain_version_and_the_baseline(each_build):
    seed = np.random.default_rng(5).bit_generator.random_raw(64).astype(np.uint32).reshape(4, 16)
    values = standard_normal(np.random.default_rng(5), (300, 32))
    np.testing.assert_allclose(values, plain.normal_variates(seed, 300), atol=2e-5)
    _ext.select("baseline")
    assert (standard_normal(np.random.default_rng(5), (1001,)) == values.ravel()[:1001]).all()


def test_symbols_are_the_generators_bits(each_build):
    words = np.random.default_rng(5).bit_generator.random_raw(4)
    expected = [1 - 2 * (int(word) >> place & 1) for word in words for place in range(32)]
    assert random_symbols(np.random.default_rng(5), (10, 11)).ravel().tolist() == expected[:110]


def test_both_tails_out_to_five_sigma(rng):
    edges, counts, draws = np.array([3, 3.5, 4, 4.5, 5, np.inf]), 0, 500
    for _ in range(draws):
        values = standard_normal(rng, (2**20,))
        far = values[np.abs(values) > 3]
        counts += np.array([np.histogram(side * far, edges)[0] for side in (1, -1)])
    expected = -np.diff(stats.norm.sf(edges)) * draws * 2**20
    assert expected[-1] > 100 and (np.abs(counts - expected) < 4 * np.sqrt(expected)).all()


def test_the_body_is_normal_and_white(rng):
    values = standard_normal(rng, (2**21,)).astype(float)
    assert stats.kstest(values, "norm").pvalue > 1e-3
    for series in (values, (values**2 - 1) / np.sqrt(2)):
        correlation = [series[:-lag] @ series[lag:] / np.sqrt(len(series)) for lag in range(1, 70)]
        assert np.abs(correlation).max() < 4.5


def test_added_noise_is_circular_with_variance_n0(rng):
    noise = add_noise(np.full((400, 500), 3.0), 0.25, rng) - 3
    error = 4 * 0.25 / np.sqrt(noise.size)
    assert abs(np.mean(np.abs(noise) ** 2) - 0.25) < error and abs(np.mean(noise**2)) < 1.5 * error
