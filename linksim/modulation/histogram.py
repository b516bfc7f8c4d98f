"""The gain and the variance of QAM samples, from a histogram of their real and imaginary parts.

Two moments would not do: the symbols' own energies vary far more than the noise's. So the histogram's likelihood is
taken for each gain and SINR of a grid, and the estimate is their mean under it. With many samples that is the most
likely pair. With few it is safer, since some lattice always fits a few samples well by chance.

Magnitudes are counted in fine steps of their logarithm, so that counts can be added before the scale is known. The
steps are then gathered into bins around an anchor, the step of the root mean square, and one table serves any scale.
"""

from dataclasses import dataclass, field, replace
from functools import cache
from typing import NamedTuple, Self

import numpy as np

from linksim._checks import Array
from linksim.modulation.base import SILENCE
from linksim.modulation.constellation import Evidence, Scale

#: A step of ln|y|, and the steps from the anchor that are told apart.
_STEP = 0.005
_STEPS = np.arange(-800, 261)
#: The bin of each of those steps. Bins are about equally wide, in units of the root mean square.
_BIN_OF_STEP = (np.exp(_STEP * _STEPS) / 0.03).astype(np.intp)
_BINS = int(_BIN_OF_STEP[-1]) + 1

_SINRS_DB = np.arange(-6, 36.1, 0.75)
#: The logarithm of the gain over the one that would give the samples' power if the symbols had their mean energy.
#: Only few samples allow a large one, and they fix it only roughly, so the spacing grows.
_EXCESSES = 0.02 * np.sinh(0.2 * np.arange(-16, 17))
_ROWS_AT_ONCE = 64


class _Grid(NamedTuple):
    """For each candidate: ln of each bin's chance (bins, candidates), ln of its prior, and ln of gain and variance."""

    bins: Array
    prior: Array
    scales: Array


@cache
def _grid(levels: int) -> _Grid:
    """For so many levels on an axis, in units in which an axis has unit power."""
    from scipy.special import ndtr  # slow to import

    sinr, excess = (values.ravel() for values in np.meshgrid(10 ** (_SINRS_DB / 10), _EXCESSES))
    gain = np.exp(excess) * np.sqrt(sinr / (1 + sinr))
    deviation = gain / np.sqrt(sinr)
    inner_edges = np.exp(_STEP * _STEPS[1:][np.diff(_BIN_OF_STEP) > 0])
    edges = np.concatenate([[0], inner_edges, [np.inf]])[:, None]
    amplitudes = np.arange(1 - levels, levels, 2) / np.sqrt((levels**2 - 1) / 3)
    chances = np.full((_BINS, len(gain)), 1e-300)
    for amplitude in amplitudes:
        distances = (edges - gain * amplitude) / deviation
        tails = ndtr(-np.abs(distances))  # the smaller tail, which keeps its precision
        holds_the_level = (distances[:-1] < 0) & (distances[1:] >= 0)
        chances += np.where(holds_the_level, 1 - tails[:-1] - tails[1:], np.abs(np.diff(tails, axis=0)))
    spacing = np.gradient(_EXCESSES).repeat(len(_SINRS_DB))
    # Few samples cannot tell a low SINR from a hopeless one, at which no scale would help. So the prior falls off
    # where the levels blur together: below 6 dB for 16-QAM, and 12 dB for 64-QAM.
    prior = spacing * (sinr / (sinr + levels**2 / 4)) ** 2
    return _Grid(np.log(chances), np.log(prior), np.log(np.column_stack([gain, deviation**2])))


def _steps_of(magnitudes: Array) -> Array:
    return np.floor(np.log(np.maximum(magnitudes, 1e-150)) / _STEP).astype(np.intp)


def _bins_of(steps: Array, anchors: int | Array) -> Array:
    return _BIN_OF_STEP.take(steps - (anchors + _STEPS[0]), mode="clip")


def _mean_scales(counts: Array, grid: _Grid) -> Array:
    """The gain and the variance (rows, 2) for histograms (rows, bins)."""
    logs = counts @ grid.bins
    logs += grid.prior
    logs -= logs.max(axis=1, keepdims=True)
    weights = np.exp(np.maximum(logs, -100, out=logs), out=logs)
    return np.exp(weights @ grid.scales / weights.sum(axis=1, keepdims=True))


@dataclass(frozen=True)
class Histogram(Evidence):
    """The `counts` of magnitudes in some `steps`, and the sum of their squares. An axis has so many `levels`."""

    levels: int
    steps: Array = field(default_factory=lambda: np.empty(0, np.intp))
    counts: Array = field(default_factory=lambda: np.empty(0))
    power: float = 0.0

    def with_more(self, samples: Array) -> Self:
        values = samples.ravel().view(float)
        steps = np.concatenate([self.steps, _steps_of(np.abs(values))])
        if not len(steps):
            return self
        lowest = steps.min()
        counts = np.bincount(steps - lowest, np.concatenate([self.counts, np.ones(len(values))]))
        taken = np.flatnonzero(counts)
        return replace(self, steps=lowest + taken, counts=counts[taken], power=self.power + values @ values)

    def scales(self, rows: Array) -> Scale:
        values = rows.view(float)
        power = self.power + np.einsum("ij,ij->i", values, values)
        anchors = _steps_of(np.sqrt(np.maximum(power, SILENCE) / max(self.counts.sum() + values.shape[1], 1)))
        counts = self._binned(values, anchors)
        pieces = np.split(counts, range(_ROWS_AT_ONCE, len(counts), _ROWS_AT_ONCE))
        gain, variance = np.concatenate([_mean_scales(piece, _grid(self.levels)) for piece in pieces]).T
        unit = np.sqrt(2) * np.exp(_STEP * anchors)  # a sample has two axes
        return Scale(gain=(power > SILENCE) * unit * gain, variance=unit**2 * variance)

    def _binned(self, values: Array, anchors: Array) -> Array:
        """The histogram (rows, bins) of each row together with these counts, around the row's anchor."""
        distinct, which = np.unique(anchors, return_inverse=True)
        earlier = np.array([np.bincount(_bins_of(self.steps, anchor), self.counts, _BINS) for anchor in distinct])
        places = _bins_of(_steps_of(np.abs(values)), anchors[:, None]) + _BINS * np.arange(len(values))[:, None]
        return earlier[which] + np.bincount(places.ravel(), minlength=_BINS * len(values)).reshape(-1, _BINS)
