"""BPSK: bit 0 is sent as +1, and the LLR of a sample y is 2μy/σ²."""

import math
from functools import partial

import numpy as np

from linksim import _checks, _ext
from linksim._checks import Array
from linksim.modulation.base import SILENCE, BlindDemapper, Demapper, Modulation, StandIns
from linksim.modulation.stand_ins import from_llr

# For y = ±μ plus Gaussian noise, (E|y|)²/E[y²] rises with μ/σ alone. The ends of this table bound the estimate:
# below the first the ratio tells too little, and at the last the LLRs are certain anyway.
_AMPLITUDES = np.geomspace(0.4, 100, 400)
_RATIOS = np.array(
    [(math.sqrt(2 / math.pi) * math.exp(-a * a / 2) + a * math.erf(a / math.sqrt(2))) ** 2 for a in _AMPLITUDES]
) / (1 + _AMPLITUDES**2)


def _scale(count: int, magnitude: float | Array, power: float | Array) -> Array:
    """2μ/σ², from the sums of |y| and of y² over so many samples; 0 if they are all zero."""
    silent = power < SILENCE
    power, count = power + silent, max(count, 1)
    amplitude = np.interp(magnitude / count * magnitude / power, _RATIOS, _AMPLITUDES)
    return (2 - 2 * silent) * amplitude / np.sqrt(power / count / (1 + amplitude**2))


class _BlindScale(BlindDemapper):
    """Estimates gain and variance from the first two moments of |y|."""

    _count, _magnitude, _power = 0, 0.0, 0.0
    _factor: float | Array = 0.0

    def hear(self, samples: Array) -> None:
        magnitude, power = _ext.kernels.moments(samples.ravel())
        self._count += samples.size
        self._magnitude += magnitude
        self._power += power
        self._factor = _scale(self._count, self._magnitude, self._power)

    def llr(self, samples: Array) -> Array:
        return samples * self._factor

    def stand_ins(self, samples: Array) -> StandIns:
        return from_llr(self.llr(samples))


class Bpsk(Modulation):
    """Symbols of ±1, in int8. Both demappers give the same."""

    name, title = "bpsk", "BPSK"
    bits_per_symbol = 1
    real = True
    points = _checks.frozen(np.array([1.0, -1.0]))

    def __init__(self, demapper: str = "exact") -> None:
        self.demapper = demapper

    def random_symbols(self, rng: np.random.Generator, shape: tuple[int, ...]) -> Array:
        """A longer draw from the same state starts with the shorter one."""
        count = math.prod(shape)
        signs = np.empty((-(-count // 32), 32), np.int8)
        _ext.kernels.fill_signs(rng.bit_generator.random_raw(len(signs)), signs)
        return signs.reshape(-1)[:count].reshape(shape)

    def modulate(self, bits: Array) -> Array:
        return (1 - (bits + bits)).view(np.int8)

    def extrinsic_llr(self, samples: Array, variances: float | Array, priors: Array | None) -> Array:
        return samples * (2 / variances)

    def known_demapper(self, gain: float, variance: float) -> Demapper:
        return partial(np.multiply, 2 * gain / max(variance, 1e-300))

    def blind_demapper(self) -> BlindDemapper:
        return _BlindScale()

    def blind_demapper_of_rows(self, others: Array) -> Demapper:
        magnitude, power = _ext.kernels.moments(others.ravel())

        def demap(rows: Array) -> Array:
            magnitudes, powers = np.abs(rows).sum(axis=1), np.einsum("ij,ij->i", rows, rows)
            return rows * _scale(others.size + rows.shape[1], magnitude + magnitudes, power + powers)[:, None]

        return demap


BPSK = Bpsk()


def random_bits(rng: np.random.Generator, shape: tuple[int, ...]) -> Array:
    """Independent, equally likely bits, in uint8."""
    return (BPSK.random_symbols(rng, shape) < 0).view(np.uint8)
