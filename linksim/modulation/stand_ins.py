"""Soft decisions that a receiver can learn from.

Plain soft decisions share the output's own noise and interference, and on a bad channel, learning from them drifts
away. Taking out their mean slope times the output leaves them uncorrelated with that error (Stein's lemma). They are
then scaled to be the least-squares estimate of the symbols, so that doubtful ones weigh little.
"""

import math

import numpy as np

from linksim._checks import Array
from linksim.modulation.base import StandIns


def from_llr(llr: Array) -> StandIns:
    """For symbols of ±1."""
    if not llr.any():
        return StandIns(llr, trust=0.0)
    half = llr / 2  # Gaussian, with a mean and a variance that both equal the SINR
    decisions, sinr = np.tanh(half), math.sqrt(0.25 + np.mean(half**2)) - 0.5
    doubt = 1 - np.mean(decisions**2)
    independent = decisions - doubt * half
    estimates = independent * max(1 - doubt - doubt * sinr, 0) / max(np.mean(independent**2), 1e-12)
    return StandIns(estimates, trust=float(np.mean(estimates**2)))


def _mean_product(first: Array, second: Array) -> float:
    return float(np.vdot(first, second).real) / first.size


def from_posteriors(samples: Array, variance: float, means: Array, energy: float) -> StandIns:
    """For any symbols, of unit gain in the samples. `means` and the mean `energy` are theirs, given the samples.

    A dense constellation leaves doubt even in weak noise. The estimates' error is then far above that noise, and
    would spoil what the training has taught, unless a block counts in inverse proportion to the sum of the two.
    """
    doubt = max(energy - _mean_product(means, means), 0)
    independent = means - doubt / variance * samples
    overlap = max(_mean_product(independent, means), 0)
    estimates = independent * (overlap / max(_mean_product(independent, independent), 1e-12))
    trust = min(_mean_product(estimates, estimates) / energy, 1)
    return StandIns(estimates, trust, share=min(variance / (trust * variance + (1 - trust)), 1))
