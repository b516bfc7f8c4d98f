"""From the data blocks of one code to the LLRs of each point."""

import copy
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from linksim import _checks
from linksim._checks import Array
from linksim.experiments.base import Point, Stopwatch
from linksim.link import Downlink, output_quality, shortcut
from linksim.receivers import Receiver
from linksim.receivers.scale import BlindScale

_OUTPUTS_AT_ONCE = 8


@dataclass
class Listener:
    """The receiver of one point. Points that differ only in their code may share a linear `receiver`."""

    point: Point
    receiver: Receiver
    noise_variance: float
    true_scale: bool
    scale: BlindScale = field(default_factory=BlindScale)

    def llr(self, link: Downlink, y: Array) -> Array:
        """The LLRs of the receiver's real output."""
        if not self.true_scale:
            return self.scale.llr(y)
        quality = output_quality(link, self.receiver.weights, self.noise_variance)
        return y * (2 * quality.gain / max(float(quality.variance), 1e-300))

    def hear(self, link: Downlink, z: Array) -> Array:
        """The LLRs of received spectra."""
        if self.receiver._is_linear():
            return self.llr(link, self.receiver._real_output(z))
        llr = np.asarray(self.receiver.demap(z))
        if llr.shape != (expected := (len(z), link.block_length)):
            raise ValueError(f"receivers.{self.point.label}: demap must return shape {expected}, got {llr.shape}")
        return self.llr(link, self.receiver._real_output(z)) if self.true_scale else llr


class Reception:
    """Sends one code's data blocks to its listeners, by the short cut where that applies."""

    def __init__(self, link: Downlink, listeners: list[Listener]) -> None:
        self._link = copy.copy(link)  # each code's blocks run into the next on their own
        self._direct: list[Listener] = []
        self._by_noise: dict[float, list[Listener]] = {}
        for listener in listeners:
            if shortcut.applies(link) and listener.receiver._is_linear():
                self._direct.append(listener)
            else:
                self._by_noise.setdefault(listener.noise_variance, []).append(listener)
        self._gains = [shortcut.source_gains(link, one.receiver.weights, one.noise_variance) for one in self._direct]

    def receive(self, symbols: Array, noise: Array, watch: Stopwatch) -> Iterator[tuple[Point, Array]]:
        """Each point's LLRs for a stretch of blocks."""
        for start in range(0, len(self._direct), _OUTPUTS_AT_ONCE):
            some = slice(start, start + _OUTPUTS_AT_ONCE)
            outputs = shortcut.real_outputs(symbols, noise, self._gains[some])
            watch.lap("equalization")
            for listener, y in zip(self._direct[some], outputs, strict=True):
                yield listener.point, listener.llr(self._link, y)
        if self._by_noise:
            arrival = self._link._send(symbols)
            for variance, listeners in self._by_noise.items():
                z = _checks.frozen(arrival(noise, variance))
                watch.lap("transmission")
                for listener in listeners:
                    llr = listener.hear(self._link, z)
                    watch.lap("equalization")
                    yield listener.point, llr
