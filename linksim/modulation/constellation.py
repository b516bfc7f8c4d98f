"""What the complex constellations share: a table of points, the kernel, and a scale that is found from evidence."""

from abc import ABC, abstractmethod
from functools import partial
from typing import NamedTuple, Self

import numpy as np

from linksim import _checks, _ext
from linksim._checks import Array
from linksim.modulation.base import BlindDemapper, Demapper, Modulation, StandIns
from linksim.modulation.stand_ins import from_posteriors

_HIGHEST_SINR = 1e100
_NO_PRIORS = np.empty(0)


class Scale(NamedTuple):
    """The symbols' gain in the samples, and the variance of the complex noise."""

    gain: float | Array
    variance: float | Array


class Evidence(ABC):
    """What some complex samples, in any order, tell of their scale. It never changes."""

    @abstractmethod
    def with_more(self, samples: Array) -> Self:
        """The evidence of these samples too."""

    @abstractmethod
    def scales(self, rows: Array) -> Scale:
        """The scales (rows,) that would follow if each row (rows, count) alone were added. Silence has no gain."""


class Constellation(Modulation):
    """Complex symbols. If they are `separable`, each axis has one of the `choices`, and their bits alternate.

    Otherwise the choices are the points.
    """

    real = False

    def __init__(self, choices: Array, separable: bool, demapper: str) -> None:
        self.choices = _checks.frozen(choices.astype(complex))
        self.separable = separable
        self.demapper = demapper
        self.points = _checks.frozen(_grid(choices)) if separable else self.choices
        self.bits_per_symbol = len(self.points).bit_length() - 1

    @abstractmethod
    def no_evidence(self) -> Evidence:
        """That of no samples."""

    def random_symbols(self, rng: np.random.Generator, shape: tuple[int, ...]) -> Array:
        """A longer draw from the same state starts with the shorter one."""
        count = int(np.prod(shape))
        octets = rng.bit_generator.random_raw(-(-count // 4)).astype("<u4").view(np.uint8)
        return self.points.take(octets[:count] & (len(self.points) - 1)).reshape(shape)

    def modulate(self, bits: Array) -> Array:
        labels = np.zeros((*bits.shape[:-1], bits.shape[-1] // self.bits_per_symbol), np.uint8)
        for bit in range(self.bits_per_symbol):
            labels = 2 * labels + bits[..., bit :: self.bits_per_symbol]
        return self.points.take(labels)

    def llr(self, samples: Array, scale: Scale, priors: Array | None = None) -> Array:
        """The extrinsic LLRs. Each field of the scale is one number, or has one for each sample."""
        least_variance = np.square(scale.gain) / _HIGHEST_SINR + 1e-300
        llr = np.empty((*samples.shape[:-1], samples.shape[-1] * self.bits_per_symbol))
        _ext.kernels.demap_symbols(
            samples.ravel().view(float),
            np.ravel(scale.gain),
            np.ravel(1 / np.maximum(scale.variance, least_variance)),
            self.choices.view(float),
            self.separable,
            _NO_PRIORS if priors is None else priors.ravel(),
            self.demapper == "exact",
            llr.reshape(-1),
        )
        return llr

    def extrinsic_llr(self, samples: Array, variances: float | Array, priors: Array | None) -> Array:
        return self.llr(samples, Scale(1.0, variances), priors)

    def known_demapper(self, gain: float, variance: float) -> Demapper:
        return partial(self.llr, scale=Scale(float(gain), float(variance)))

    def blind_demapper(self) -> BlindDemapper:
        return _Blind(self)

    def blind_demapper_of_rows(self, others: Array) -> Demapper:
        evidence = self.no_evidence().with_more(others)

        def demap(rows: Array) -> Array:
            return self.llr(rows, Scale(*(np.repeat(field, rows.shape[1]) for field in evidence.scales(rows))))

        return demap

    def stand_ins(self, samples: Array, variance: float) -> StandIns:
        """The soft decisions on samples of unit gain."""
        values = samples.ravel().view(float) if self.separable else samples.ravel()
        choices = self.choices.real if self.separable else self.choices
        energies = np.abs(choices) ** 2
        metrics = (2 * np.outer(choices.conj(), values).real - energies[:, None]) / variance
        chances = np.exp(np.maximum(metrics - metrics.max(axis=0), -100))
        chances /= chances.sum(axis=0)
        means = (choices @ chances).view(complex).reshape(samples.shape)
        return from_posteriors(samples, variance, means, energy=float(energies @ chances.sum(axis=1)) / samples.size)


def _grid(levels: Array) -> Array:
    """The points whose even bits choose the real level, and whose odd bits the imaginary one."""
    bits = len(levels).bit_length() - 1
    labels = np.arange(len(levels) ** 2)
    imaginary, real = (sum((labels >> (2 * bit + axis) & 1) << bit for bit in range(bits)) for axis in range(2))
    return levels[real] + 1j * levels[imaginary]


class _Blind(BlindDemapper):
    def __init__(self, constellation: Constellation) -> None:
        self._constellation = constellation
        self._evidence = constellation.no_evidence()
        self._gain, self._variance = 0.0, 1.0

    def hear(self, samples: Array) -> None:
        self._evidence = self._evidence.with_more(samples)
        nothing_more = np.empty((1, 0), complex)
        self._gain, self._variance = (np.asarray(field).item() for field in self._evidence.scales(nothing_more))

    def llr(self, samples: Array) -> Array:
        return self._constellation.llr(samples, Scale(self._gain, self._variance))

    def stand_ins(self, samples: Array) -> StandIns:
        if not (self._gain and samples.size):
            return StandIns(np.zeros_like(samples), trust=0.0)
        return self._constellation.stand_ins(samples / self._gain, self._variance / self._gain**2)
