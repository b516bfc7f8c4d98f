"""Error rates without a code on AWGN, for decisions on the nearest point. Each takes Es/N0 in dB (points,).

They are sums of positive terms, so they stay exact far down.
"""

import math

import numpy as np
from scipy import special

from linksim._checks import Array
from linksim.modulation import Modulation

_NODES = 400


def _on_one_axis(values: Array, snr: Array) -> Array:
    """The chance (points, sent, decided) of each decision on one axis, on which the symbols have these values."""
    levels, places = np.unique(values, return_inverse=True)
    edges = np.concatenate([[-np.inf], (levels[:-1] + levels[1:]) / 2, [np.inf]])
    tails = special.ndtr(-np.sqrt(2 * snr)[:, None, None] * np.abs(edges - levels[:, None]))
    lower, upper = tails[..., :-1], tails[..., 1:]
    chances = np.where(np.eye(len(levels), dtype=bool), 1 - lower - upper, np.abs(lower - upper))
    return chances[:, places[:, None], places]


def _turned_beyond(angle: float, snr: Array) -> Array:
    """The chance that the noise turns a unit symbol by between this angle and π, in one direction."""
    nodes, weights = special.roots_legendre(_NODES)
    span = math.pi - angle
    exponents = np.outer(snr, (math.sin(angle) / np.sin(span * (nodes + 1) / 2)) ** 2)
    return np.exp(-exponents) @ weights * span / (4 * math.pi)


def _on_a_circle(points: Array, snr: Array) -> Array:
    """The chance (points, sent, decided) of each decision among evenly spaced phases."""
    size = len(points)
    beyond = np.transpose([_turned_beyond((2 * step + 1) * math.pi / size, snr) for step in range(size // 2)])
    by_steps = np.column_stack([1 - 2 * beyond[:, 0], -np.diff(beyond), 2 * beyond[:, -1]])
    steps = np.abs(np.angle(points[:, None] / points)) * size / (2 * math.pi)
    return by_steps[:, steps.round().astype(int)]


def _error_patterns(snr_db: Array, modulation: Modulation) -> Array:
    """The chance (points, 2ᵐ) that just the bits of each label are wrong in a symbol."""
    snr, points = 10 ** (np.asarray(snr_db, float) / 10), modulation.points
    is_a_grid = len(set(points.real)) * len(set(points.imag)) == len(points)
    chances = (
        _on_one_axis(points.real, snr) * _on_one_axis(points.imag, snr) if is_a_grid else _on_a_circle(points, snr)
    )
    labels = np.arange(len(points))
    return chances[:, labels[:, None], labels[:, None] ^ labels].mean(axis=1)


def ber(snr_db: Array, modulation: Modulation) -> Array:
    """The mean over a symbol's bits."""
    wrong_bits = np.bitwise_count(np.arange(len(modulation.points)))
    return _error_patterns(snr_db, modulation) @ wrong_bits / modulation.bits_per_symbol


def fer(snr_db: Array, modulation: Modulation, k: int) -> Array:
    """The chance that any of k bits is wrong. Frames lie end to end, so they begin at several places in a symbol."""
    patterns, width = _error_patterns(snr_db, modulation), modulation.bits_per_symbol
    labels = np.arange(patterns.shape[1])
    rates = []
    for start in range(0, width, math.gcd(k, width)):
        symbol, bit = np.divmod(np.arange(start, start + k), width)
        masks, counts = np.unique(np.bincount(symbol, 1 << (width - 1 - bit)).astype(int), return_counts=True)
        wrong = patterns @ ((labels[:, None] & masks) > 0)
        rates.append(-np.expm1(np.log1p(-wrong) @ counts))
    return np.mean(rates, axis=0)
