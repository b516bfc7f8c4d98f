import numpy as np
import plain
import pytest
from helpers import assert_mean, run
from hypothesis import given
from hypothesis import strategies as st

from linksim.channel import UwbChannel
from linksim.estimators import GseAtSce, GseBayes, GseOracleSce, PerBinRls, Sce, mse_bound, sce_variance
from linksim.link import Downlink, random_symbols, spread


@pytest.mark.parametrize("users", [1, 5])
def test_sce_equals_dense_least_squares(each_build, rng, users):
    link, symbols = Downlink(UwbChannel().draw(rng), users), random_symbols(rng, (21, users, 32))
    z, chips = link.receive(symbols, 1, rng), spread(symbols[:, :1], link.codes[:1])
    expected = plain.least_squares([plain.sce_matrix(block, 34) for block in chips], z, 0.998, 10)
    sce = Sce()
    sce.update(z[:4], chips[:4])
    np.testing.assert_allclose(sce.track(z[4:], chips[4:]), expected[4:], atol=1e-9, rtol=0)
    shrunk = GseAtSce(groups=[30, 4]).track(z, chips)
    np.testing.assert_allclose(shrunk, plain.gse(expected, [30, 4], 0.075, 0.05), atol=1e-9, rtol=0)


@given(st.integers(1, 40), st.integers(1, 40), st.integers(1, 19), st.floats(0.8, 1))
def test_any_size_equals_dense_least_squares(each_build, chips, length, blocks, forgetting):
    rng, length = np.random.default_rng(chips), min(length, chips)
    x, z = plain.complex_normal(rng, 2, blocks, chips)
    for estimator in (Sce(length, chips, 1, forgetting, 0.5), PerBinRls(chips, 1, forgetting, 0.5)):
        expected = plain.least_squares([plain.sce_matrix(block, estimator.length) for block in x], z, forgetting, 0.5)
        np.testing.assert_allclose(estimator.track(z, x), expected, atol=1e-9, rtol=0)


def test_knowing_every_users_chips_removes_their_interference(rng):
    link, symbols = Downlink(UwbChannel().draw(rng)), random_symbols(rng, (5, 5, 32))
    taps = Sce(delta=1e-9).track(link.receive(symbols, 0, rng), spread(symbols, link.codes))[-1]
    np.testing.assert_allclose(taps, link.taps, atol=1e-9)


def test_no_wind_up_over_silence(rng):
    sce, x = Sce(4, 8, 1, forgetting=0.9), rng.normal(size=(3, 8))
    assert not sce.track(np.zeros((20_000, 8)), np.zeros((20_000, 8))).any()
    np.testing.assert_allclose(sce.track(np.fft.fft(x, norm="ortho"), x)[-1], [1, 0, 0, 0], atol=1e-9)


@pytest.mark.parametrize("length", [8, 64])
def test_rls_meets_its_variance_and_the_oracle_its_bound_under_white_training(rng, length):
    truth, n0, sizes = 0.3 * plain.complex_normal(rng, length) * np.exp(-np.arange(length) / 3), 20.0, (length, 64, 1)
    plain_misses, oracle_misses = [], []
    for _ in range(500):
        chips = np.fft.ifft(np.exp(2j * np.pi * rng.random((20, 64))), norm="ortho")  # a flat spectrum
        z = np.fft.fft(chips, norm="ortho") * np.fft.fft(truth, 64) + np.sqrt(n0 / 2) * plain.complex_normal(
            rng, 20, 64
        )
        variance = sce_variance(chips, length, n0, 0.9)
        for misses, estimator, expected in (
            (plain_misses, Sce(*sizes, 0.9, 1e-9), variance),
            (oracle_misses, GseOracleSce(truth, n0, *sizes, 0.9, 1e-9, groups=4), mse_bound(truth, variance, 4)),
        ):
            estimator.update(z, chips)
            misses.append(np.sum(np.abs(estimator.taps - truth) ** 2) - expected)
    assert_mean(plain_misses, 0)
    assert_mean(oracle_misses, 0)


def estimation(estimators, blocks, realizations, experiment="channel-mse"):
    keys = {"link": {"users": 1, "training_blocks": blocks[-1]}, "report_blocks": blocks, "snr_db": 0}
    return run(experiment=experiment, estimators=estimators, realizations=realizations, **keys)


def test_rls_meets_its_variance_under_walsh_training():
    estimators = {"rls": {"type": "rls", "delta": 1e-6}, "per-bin": {"type": "unstructured"}}
    results = estimation(estimators, [50, 1000], 100)
    samples = results.samples(estimator="rls")
    assert_mean(samples["mse"] - samples["crb"], 0)
    assert 10 * np.log10(samples["crb"][:, 1].mean()) == pytest.approx(-16.5, abs=0.1)  # an independent model's figure
    assert np.isnan(results["crb"][2:]).all()  # the Walsh code has nulls, so some bins are never excited
    assert (results["mse"][2:] > 3 * results["mse"][:2]).all()


def test_gse_bayes_is_near_the_bound_and_below_gse_eb():
    estimators = {"bayes": {"type": "gse-bayes"}} | {f"{s}": {"type": "gse-eb", "groups": s} for s in (1, 4, 34)}
    results = estimation(estimators, [5, 10, 20, 50, 100, 200], 150)
    mse, bound = (10 * np.log10(results[column].reshape(4, 6)) for column in ("mse", "bound"))
    assert (mse[0] < bound[3] + 1).all() and (mse[0] < mse[1:]).all()


@pytest.mark.parametrize("n0", [0, 1e-3])
def test_gse_bayes_needs_no_scale(rng, n0):
    link, symbols = Downlink(UwbChannel().draw(rng), 1), random_symbols(rng, (10, 1, 32))
    z, chips = link.receive(symbols, n0, rng), spread(symbols, link.codes)
    taps = GseBayes().track(z, chips, [10])
    np.testing.assert_allclose(GseBayes().track(1e-9 * z, chips, [10]), 1e-9 * taps, rtol=1e-5, atol=1e-15)
    assert np.sum(np.abs(taps - link.taps) ** 2) < 1e-6 + 5 * n0


def test_the_surface_experiment_gives_the_errors_of_the_channel_experiment():
    estimator = {"gse": {"type": "gse-eb", "groups": 2}}
    surface = estimation(estimator, [10, 600], 3, "mse-surface").samples()
    errors = estimation(estimator | {"rls": {"type": "rls"}}, [10, 600], 3)
    change = sum(
        (surface[f"factor_{s}"] ** 2 - 1) * surface[f"power_{s}"]
        - 2 * (surface[f"factor_{s}"] - 1) * surface[f"overlap_{s}"]
        for s in (1, 2)
    )
    np.testing.assert_allclose(change, errors.samples(estimator="gse")["mse"] - errors.samples(estimator="rls")["mse"])
    assert (estimation(estimator, [10, 600], 3, "bounds")["bound"] == errors["bound"][:2]).all()
