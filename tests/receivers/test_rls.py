import numpy as np
import plain
import pytest
from hypothesis import given
from hypothesis import strategies as st

from linksim.channel import UwbChannel
from linksim.link import Downlink, output_quality, random_symbols
from linksim.profiling.plain import batched_rls, dense_rls
from linksim.receivers import GseAtReceiver, GseDelayReceiver, GseEbReceiver, Mmse, Rls, WidelyLinearMmse


def training(rng, blocks, n0=0.1):
    link = Downlink(UwbChannel().draw(rng))
    symbols = random_symbols(rng, (blocks, 5, 32))
    return link, link.receive(symbols, n0, rng), symbols[:, 0]


def test_weights_equal_the_papers_dense_least_squares(each_build, rng):
    _, z, symbols = training(rng, 25)
    rls = Rls()
    rls.update(z[:7], symbols[:7])
    rls.update(z[7:], symbols[7:])
    matrices = [plain.data_matrix(block, 32) for block in z]
    np.testing.assert_allclose(rls.weights, plain.least_squares(matrices, symbols, 0.998, 1)[-1], atol=1e-9, rtol=0)
    np.testing.assert_allclose(rls.equalize(z), np.array(matrices) @ rls.weights, atol=1e-12)


def test_the_forms_that_we_time_against_compute_the_same(rng):
    _, z, symbols = training(rng, 10)
    for form in (batched_rls, dense_rls):
        np.testing.assert_allclose(form(z, symbols), Rls().track(z, symbols)[-1], atol=1e-9, rtol=0)


@given(
    st.integers(1, 19), st.sampled_from([1, 2, 4, 8, 16]), st.integers(1, 20), st.floats(0.8, 1), st.floats(0.01, 10)
)
def test_any_size_equals_least_squares(each_build, n, gain, blocks, forgetting, delta):
    n = min(n, 160 // gain)
    rng = np.random.default_rng(blocks)
    z, symbols = plain.complex_normal(rng, blocks, n * gain), random_symbols(rng, (blocks, n))
    expected = plain.least_squares([plain.data_matrix(block, n) for block in z], symbols, forgetting, delta)
    np.testing.assert_allclose(Rls(n, gain, forgetting, delta).track(z, symbols), expected, atol=1e-9, rtol=0)
    rls = Rls(n, gain, forgetting, delta)
    rls.update(z, symbols)
    np.testing.assert_allclose(rls.weights, expected[-1], atol=1e-9, rtol=0)


@pytest.mark.parametrize("groups", [1, 3, 16, 100, 255, 256])
@pytest.mark.parametrize(("kind", "power_step"), [(GseEbReceiver, 0), (GseAtReceiver, 0.05)])
def test_gse_receivers_shrink_the_rls_weights(each_build, rng, kind, power_step, groups):
    _, z, symbols = training(rng, 30)
    sizes = [len(part) for part in np.array_split(np.arange(256), groups)]
    expected = plain.gse(Rls().track(z, symbols), sizes, 0.075, power_step)
    np.testing.assert_allclose(kind(groups=groups).track(z, symbols), expected, atol=1e-12)
    receiver = kind(groups=groups)
    for blocks in (slice(0, 1), slice(1, 1), slice(1, 30)):
        receiver.update(z[blocks], symbols[blocks])
    np.testing.assert_allclose(receiver.weights, expected[-1], atol=1e-12)


def test_gse_delay_follows_its_definition(each_build, rng):
    _, z, symbols = training(rng, 40)
    inverses, weights, innovations = np.tile(np.eye(8, dtype=complex), (32, 1, 1)), np.zeros((32, 8), complex), []
    for block, wanted in zip(z.reshape(-1, 8, 32), np.fft.fft(symbols, norm="ortho"), strict=True):
        for n, x in enumerate(block.T):
            error = wanted[n] - x @ weights[n]
            innovations.append(0.998 * abs(error) ** 2 / (0.998 + (x @ inverses[n] @ x.conj()).real))
            inverses[n] = np.linalg.inv(0.998 * np.linalg.inv(inverses[n]) + np.outer(x.conj(), x))
            weights[n] += inverses[n] @ x.conj() * error
    lags = np.fft.ifft(weights.T.ravel(), norm="ortho").reshape(16, 16)
    power = np.mean(np.abs(lags) ** 2, axis=1, keepdims=True)
    variance = min(np.einsum("njj", inverses).real.sum() / 256 * np.mean(innovations), np.sort(power.ravel())[8])
    expected = np.fft.fft((lags * np.maximum(0, 1 - variance / power)).ravel(), norm="ortho")
    np.testing.assert_allclose(GseDelayReceiver().track(z, symbols, [40])[0], expected, atol=1e-9)


@pytest.mark.parametrize("groups", [1, 2, 16, 256])
def test_gse_delay_never_zeroes_every_group(rng, groups):
    z, symbols = plain.complex_normal(rng, 30, 256), random_symbols(rng, (30, 32))  # nothing to learn
    assert np.abs(GseDelayReceiver(groups=groups).track(z, symbols)).max(axis=1).min() > 1e-6


def test_no_wind_up_over_silence(rng):
    link, z, symbols = training(rng, 300)
    rls = Rls(forgetting=0.99)
    for _ in range(100):
        rls.update(np.zeros((1000, 256)), np.zeros((1000, 32)))
    rls.update(z, symbols)
    ideal = output_quality(link, Mmse(link.response, 0.1).weights, 0.1)
    assert output_quality(link, rls.weights, 0.1).nmse < 1.1 * ideal.nmse


def test_no_wind_up_over_a_million_blocks_without_noise(rng):
    link, z, symbols = training(rng, 1000, n0=0)
    rls = Rls(forgetting=0.99)
    for _ in range(1000):
        rls.update(z, symbols)
    assert output_quality(link, rls.weights, 0).nmse < 1e-9 and np.abs(rls.weights).max() < 1e4


@pytest.mark.parametrize("kind", [Rls, GseAtReceiver])
@pytest.mark.parametrize("bad", [np.nan, np.inf, 1e200])
def test_refused_blocks_leave_no_trace(each_build, rng, kind, bad):
    _, z, symbols = training(rng, 20)
    receiver, spoilt = kind(), z.copy()
    spoilt[-1, -1] = bad
    receiver.update(z[:10], symbols[:10])
    with pytest.raises(ValueError, match="^z: holds NaN"):
        receiver.update(spoilt, symbols)
    assert (receiver.track(z[10:], symbols[10:]) == kind().track(z, symbols)[10:]).all()


@pytest.mark.parametrize("users", [1, 3, 4])
def test_ideal_receivers_equal_dense_mmse_filters(each_build, rng, users):
    link, n0 = Downlink(plain.complex_normal(rng, 5), users, 6, 4), 0.3
    impulses = np.eye(users * 6).reshape(-1, users, 6)
    mixing = plain.chip_chain(impulses, link.taps, 4, 35, np.arange(1, users + 1) % 4).T
    z = plain.complex_normal(rng, 24)
    linear = mixing.conj().T @ np.linalg.solve(mixing @ mixing.conj().T + n0 * np.eye(24), z)
    real = np.vstack([mixing.real, mixing.imag])
    widely = real.T @ np.linalg.solve(real @ real.T + n0 / 2 * np.eye(48), np.append(z.real, z.imag))
    np.testing.assert_allclose(Mmse(link.response, n0, 6, 4).equalize(z), linear[:6], atol=1e-10)
    np.testing.assert_allclose(WidelyLinearMmse(link.response, n0, 6, 4).equalize(z).real, widely[:6], atol=1e-10)


@pytest.mark.parametrize(("n", "gain", "blocks"), [(32, 8, 100), (7, 2, 26), (9, 4, 8), (2, 16, 40)])
@pytest.mark.parametrize("noise", [1, 1e-5])
def test_first_blocks_solved_at_once_leave_the_state_of_the_recursion(each_build, rng, n, gain, blocks, noise):
    """With little noise the normal equations are ill-conditioned, and the recursion takes over."""
    symbols = plain.complex_normal(rng, blocks + 3, n)
    z = np.tile(np.fft.fft(symbols), gain) + noise * plain.complex_normal(rng, blocks + 3, n * gain)
    at_once, by_block = (Rls(n, gain, forgetting=0.97, delta=1e-6) for _ in range(2))
    for some in (slice(blocks), slice(blocks, None)):
        at_once.update(z[some], symbols[some])
        np.testing.assert_allclose(at_once.weights, by_block.track(z[some], symbols[some])[-1], atol=1e-11)


def test_bad_first_blocks_leave_the_receiver_new(each_build, rng):
    z, symbols, receiver = plain.complex_normal(rng, 20, 36), np.ones((20, 9)), Rls(9, 4)
    for bad in (np.nan, np.inf, 1e120):
        spoilt = z.copy()
        spoilt[3, -1] = bad
        with pytest.raises(ValueError, match="^z: "):
            receiver.update(spoilt, symbols)
    receiver.update(z, symbols)
    np.testing.assert_allclose(receiver.weights, Rls(9, 4).track(z, symbols)[-1], atol=1e-12)
