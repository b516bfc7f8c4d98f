import numpy as np
import plain
import pytest
from helpers import assert_mean
from hypothesis import given
from hypothesis import strategies as st

from linksim.estimators import GseAt, GseEb, group_sizes, mse_bound, mse_surface, oracle_factors

group_lists = st.lists(st.integers(1, 30), min_size=1, max_size=25)


@given(group_lists, st.floats(0.001, 3), st.sampled_from([0, 0.05, 2]), st.integers(0, 12))
def test_any_groups_equal_the_plain_recursion(each_build, sizes, step, power_step, cut):
    rng = np.random.default_rng(cut)
    estimates = plain.complex_normal(rng, sum(sizes)) + plain.complex_normal(rng, 12, sum(sizes))
    gse = GseAt(sum(sizes), sizes, step, power_step)
    shrunk = np.vstack([gse.update(estimates[:cut]), gse.update(estimates[cut:])])
    np.testing.assert_allclose(shrunk, plain.gse(estimates, sizes, step, power_step), atol=1e-10)


@given(st.sampled_from([GseEb, GseAt]), st.integers(1, 20), st.integers(-170, 90), st.floats(-60, 60))
def test_alpha_stays_in_range_at_any_scale_and_snr(each_build, kind, groups, exponent, snr_db):
    rng, gse = np.random.default_rng(groups), kind(20, groups)
    estimates = 10.0**exponent * (rng.normal(size=20) + 10 ** (-snr_db / 20) * rng.normal(size=(30, 20)))
    for estimate in [np.zeros(20), *estimates, np.zeros(20)]:
        assert np.isfinite(gse.update(estimate)).all()
        assert ((gse.alpha >= -1) & (gse.alpha <= 0)).all()


def test_it_improves_a_users_own_least_squares_problem(rng):
    truth, gains = np.append(np.ones(4), np.zeros(16)), []
    for _ in range(20):
        matrix = rng.normal(size=(400, 20))
        observed = matrix @ truth + 3 * rng.normal(size=400)
        estimates = np.array([np.linalg.lstsq(matrix[:i], observed[:i])[0] for i in range(30, 400, 10)])
        shrunk = GseEb(20, groups=[4, 16], step=1).update(estimates)
        gains.append(np.sum((estimates[-1] - truth) ** 2) - np.sum((shrunk[-1] - truth) ** 2))
    assert shrunk.dtype == float and np.mean(gains) > 4 * np.std(gains) / np.sqrt(20)


@given(group_lists, st.floats(1e-6, 1e6))
def test_the_bound_lies_between_those_of_one_group_and_of_all(sizes, variance):
    rng = np.random.default_rng(len(sizes))
    truth = plain.complex_normal(rng, sum(sizes)) * rng.integers(0, 3, sum(sizes))
    one, some, every = (mse_bound(truth, variance, groups) for groups in (1, sizes, "all"))
    slack = 1 + 1e-12
    assert every <= some * slack and some <= one * slack and one <= variance


def test_the_oracle_reaches_its_bound_at_the_bottom_of_the_surface(rng):
    truth, variance = np.array([2, 1j, -1, 0.3, 0.2j, 0]), 3.0
    estimates = truth + np.sqrt(variance / 12) * plain.complex_normal(rng, 50_000, 6)
    factors = oracle_factors(truth, variance, 2)
    assert_mean(np.sum(np.abs(estimates * factors.repeat(3) - truth) ** 2, axis=1), mse_bound(truth, variance, 2))
    grid = np.linspace(0, 1, 101)
    surface = mse_surface(truth, estimates, grid, grid)
    np.testing.assert_allclose(grid[list(np.unravel_index(surface.argmin(), surface.shape))], factors, atol=0.011)
    direct = np.abs(estimates * np.repeat([0.3, 0.8], 3) - truth) ** 2 - np.abs(estimates - truth) ** 2
    assert surface[30, 80] == pytest.approx(direct.sum(axis=1).mean())


@pytest.mark.parametrize("groups", [0, 11, 2.5, "some", [5, 4], [10, 0], True])
def test_bad_groups_are_refused(groups):
    with pytest.raises(ValueError, match="^groups"):
        group_sizes(10, groups)
