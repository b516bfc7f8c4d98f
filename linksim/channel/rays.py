"""Drawing the rays of an IEEE 802.15.4a channel."""

import math

import numpy as np

from linksim import _checks
from linksim._checks import Array
from linksim.channel.environments import Environment, environment

DENSE_SPACING_NS = 1 / 6


def _offsets(env: Environment, span: float, spacing: float, rng: np.random.Generator) -> Array:
    """The delays of one cluster's rays after its first, up to `span`."""
    if env.ray_rates is None:
        return spacing * np.arange(math.ceil(span / spacing))
    first, second, chance = env.ray_rates
    batch = int(1.2 * span / (chance / first + (1 - chance) / second)) + 16
    offsets = np.zeros(1)
    while offsets[-1] < span:
        gaps = rng.standard_exponential(batch) / np.where(rng.random(batch) < chance, first, second)
        offsets = np.concatenate([offsets, offsets[-1] + gaps.cumsum()])
    return offsets[: offsets.searchsorted(span)]


def _profile(env: Environment, spacing: float, rng: np.random.Generator) -> tuple[Array, Array]:
    """The delay and the mean power of every ray, cluster by cluster."""
    delays, powers = [], []
    start = rng.exponential(1 / env.cluster_rate) if env.delayed else 0.0
    for cluster in range(max(1, rng.poisson(env.clusters))):
        rise = None if cluster else env.rise
        decay = rise.decay if rise else env.ray_decay + env.decay_slope * start
        energy = math.exp(-start / env.cluster_decay) * 10 ** (rng.normal(0, env.shadowing_db) / 10)
        offsets = _offsets(env, 10 * decay, spacing, rng)
        power = energy / decay * np.exp(offsets * (-1 / decay))
        if rise:
            area = (decay + rise.time * (1 - rise.depth)) / (decay + rise.time)
            power *= (1 - rise.depth * np.exp(offsets * (-1 / rise.time))) / area
        delays.append(start + offsets)
        powers.append(power)
        start += rng.exponential(1 / env.cluster_rate)
    return np.concatenate(delays), np.concatenate(powers)


def draw_rays(
    model: str, rng: np.random.Generator, spacing_ns: float = DENSE_SPACING_NS
) -> tuple[Array, Array]:
    """One realization of "cm1" to "cm9": rising delays in ns, and complex gains of unit total energy.

    `spacing_ns` is the grid of the dense models CM7 and CM8. Keep it below the inverse of the bandwidth.

    >>> delay_ns, gain = draw_rays("cm4", np.random.default_rng(1))
    >>> float(delay_ns[0]), round(float(np.sum(np.abs(gain) ** 2)), 9)
    (0.0, 1.0)
    """
    env, rng = environment(model), _checks.generator(rng)
    spacing_ns = _checks.number("spacing_ns", spacing_ns, 1e-3, 10)
    while True:  # a lone ray with a tiny m can underflow to zero
        delays, mean_power = _profile(env, spacing_ns, rng)
        m = rng.lognormal(*env.log_m, len(delays))
        if env.first_m:
            m[0] = env.first_m
        power = rng.standard_gamma(m) * mean_power / m
        if (total := power.sum()) > 1e-300:
            break
    order = np.argsort(delays, kind="stable")
    return delays[order], np.sqrt(power[order] / total) * np.exp(2j * np.pi * rng.random(len(delays)))
