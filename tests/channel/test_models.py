import numpy as np
import plain
import pytest
from helpers import assert_mean
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import quad

from linksim import _ext
from linksim.channel import UwbChannel, draw_rays, sample_rays

# From the IEEE 802.15.4a reference generator: paths, mean excess delay, RMS delay spread, and the shares of the
# energy within 12.5 and 37.5 ns; then their standard errors.
REFERENCE = {
    "cm1": ([66.3, 15.38, 16.17, 0.579, 0.880], [1.1, 0.23, 0.17, 0.007, 0.004]),
    "cm2": ([98.8, 20.03, 18.71, 0.454, 0.833], [1.6, 0.22, 0.11, 0.006, 0.003]),
    "cm3": ([831, 8.75, 10.10, 0.779, 0.967], [11, 0.12, 0.12, 0.005, 0.002]),
    "cm4": ([656, 16.87, 12.88, 0.460, 0.920], [11, 0.12, 0.05, 0.005, 0.002]),
    "cm5": ([1121, 24.12, 28.67, 0.538, 0.762], [10, 0.33, 0.24, 0.007, 0.005]),
    "cm6": ([814, 77.72, 78.97, 0.278, 0.461], [8, 0.98, 0.82, 0.005, 0.007]),
    "cm7": ([9863, 12.04, 20.02, 0.743, 0.897], [479, 0.42, 0.50, 0.009, 0.005]),
    "cm8": ([5122, 99.79, 86.33, 0.0458, 0.2389], [0, 0.09, 0.05, 0.0003, 0.0007]),
    "cm9": ([4.03, 17.74, 20.71, 0.661, 0.815], [0.07, 0.52, 0.53, 0.009, 0.007]),
}


@pytest.mark.parametrize("model", REFERENCE)
def test_statistics_match_the_reference_generator(rng, model):
    samples = []
    for _ in range(400 if model in ("cm7", "cm8") else 1500):
        delay, gain = draw_rays(model, rng)
        power, excess = np.abs(gain) ** 2, delay - delay[0]
        assert (np.diff(delay) >= 0).all() and abs(power.sum() - 1) < 1e-12
        mean = power @ excess
        shares = [power[excess < window - 1e-6].sum() for window in (12.5, 37.5)]
        samples.append([len(delay), mean, np.sqrt(power @ (excess - mean) ** 2), *shares])
    assert_mean(samples, *REFERENCE[model])


@pytest.mark.parametrize("model", REFERENCE)
def test_rays_are_the_same_on_every_build(each_build, model):
    delay, gain = draw_rays(model, np.random.default_rng(1))
    _ext.select("baseline")
    assert all(map(np.array_equal, (delay, gain), draw_rays(model, np.random.default_rng(1))))


@given(st.integers(1, 30), st.floats(0, 1), st.floats(0.4, 60), st.booleans())
def test_taps_are_the_sum_of_delayed_pulses(each_build, rays, roll_off, window, on_grid):
    rng = np.random.default_rng(rays)
    times = np.append(0, rng.integers(0, 100, rays - 1) / 2 if on_grid else rng.uniform(0, 50, rays - 1))
    gains = plain.complex_normal(rng, rays)
    taps = sample_rays(3 + 0.375 * times, gains, roll_off=roll_off, window_ns=0.375 * window)
    inside = times < window - 1e-9
    expected = gains[inside] @ plain.raised_cosine(np.arange(np.ceil(window - 1e-9)) - times[inside, None], roll_off)
    np.testing.assert_allclose(taps, expected, atol=1e-9)


def test_the_tilt_equals_an_integral_over_the_band():
    def tap(t):
        def spectrum(f):
            shape = np.cos(np.pi * max(abs(f) - 0.25, 0)) ** 2
            return shape * (1 + f / (4 * 0.375)) ** -0.71 * np.exp(2j * np.pi * f * t)

        return quad(spectrum, -0.75, 0.75, complex_func=True, points=[-0.25, 0.25])[0]

    taps = sample_rays([0, 0.5], [1, 2j], window_ns=3, carrier_ghz=4, kappa=0.71)
    np.testing.assert_allclose(taps, [tap(i) + 2j * tap(i - 0.5 / 0.375) for i in range(8)], atol=1e-6)


@pytest.mark.parametrize("model", ["cm2", "cm4", "cm7"])
def test_drawing_only_the_window_keeps_the_power_profile(rng, model):
    quick = np.abs([UwbChannel(model).draw(rng) for _ in range(600)]) ** 2
    whole = np.abs([sample_rays(*draw_rays(model, rng)) for _ in range(600)]) ** 2
    np.testing.assert_allclose(quick.sum(axis=1), 1)
    assert quick.shape == (600, 34)
    assert_mean((quick - whole / whole.sum(axis=1, keepdims=True)).cumsum(axis=1)[:, :-1], 0)


def test_normalising_the_rays_loses_what_is_outside_the_window(rng):
    channel = UwbChannel("cm4", normalize="rays")
    # The window holds 46% of the rays' energy, of which a raised cosine sampled once a chip keeps 1 - 0.5/4.
    assert_mean([np.sum(np.abs(channel.draw(rng)) ** 2) for _ in range(1000)], 0.46 * 0.875, other_error=0.005)


@pytest.mark.parametrize("key, value", [("model", "cm10"), ("carrier_ghz", 1), ("window_ns", -1), ("roll_off", 2)])
def test_bad_arguments_are_named(key, value):
    with pytest.raises(ValueError, match=f"^{key}"):
        UwbChannel(**{key: value})
