"""The coded bit error rate of the whole link."""

import copy
from typing import Any

import numpy as np

from linksim import _checks
from linksim._checks import Array
from linksim.channel.sampling import CHIP_TIME_NS
from linksim.experiments.base import Experiment, Point, Stopwatch
from linksim.link import Downlink, Interleaver, ebn0_to_snr, noise_variance, output_quality, snr_to_ebn0
from linksim.link.frames import FrameSink, FrameSource
from linksim.receivers import Receiver


class BerExperiment(Experiment):
    """Trains each receiver, then sends each code's frames and counts the errors in their messages.

    `squared_errors` and `worst_frame` are the sum of the squares, and the largest, of the frames' bit errors.
    """

    fields = (
        "bits",
        "bit_errors",
        "frames",
        "frame_errors",
        "squared_errors",
        "worst_frame",
        "decode_seconds",
    )

    def _snr_db(self, point: Point) -> float:
        if self.scenario.axis == "snr_db":
            return point.level_db
        return ebn0_to_snr(point.level_db, self.bench.codes[point.code].rate)

    def noise_variance(self, point: Point) -> float:
        return noise_variance(self._snr_db(point))

    def describe(self, point: Point) -> dict[str, Any]:
        code, link, snr_db = self.bench.codes[point.code], self.scenario.link, self._snr_db(point)
        levels = {
            "snr_db": snr_db,
            "ebn0_db": snr_to_ebn0(snr_db, code.rate),
            self.scenario.axis: point.level_db,
        }
        bits = link.data_blocks * link.block_length // code.n * code.k
        chips = (link.training_blocks + link.data_blocks) * (link.chips + link.cyclic_prefix)
        return {
            "columns": {"code": point.code, "receiver": point.label, **levels},
            "fields": self.fields,
            "fixed_channel": bool(self.bench.channel.fixed),
            "rate": code.rate,
            "peak_mbit_s": 1e3 * bits / (chips * self.scenario._channel.get("chip_time_ns", CHIP_TIME_NS)),
        }

    def run(
        self, realization: int, link: Downlink, points: list[Point], watch: Stopwatch
    ) -> dict[Point, Array]:
        receivers = {
            point: self.bench.receiver(point.label, link, self.noise_variance(point)) for point in points
        }
        watch.lap("training")
        for stretch in self._training(realization, link, points, watch):
            for point in stretch.points:
                receivers[point].update(stretch.z, stretch.symbols)
            watch.lap("training")

        lanes = []
        for label in dict.fromkeys(point.code for point in points):
            code = self.bench.codes[label]
            interleaver = Interleaver(code.n, self.stream(realization, "interleaver"))
            source = FrameSource(code, interleaver, self.stream(realization, "messages"))
            sinks = {point: FrameSink(code.n, interleaver) for point in points if point.code == label}
            lanes.append((code, copy.copy(link), source, sinks))
        records = {point: np.zeros(len(self.fields)) for point in points}
        watch.lap("encoding")

        for _, symbols, noise in self._stretches(realization, "data", watch):
            for code, own_link, source, sinks in lanes:
                own, messages = source.take(symbols[:, 0].size)
                symbols[:, 0] = own.reshape(len(symbols), -1)
                watch.lap("encoding")
                arrival = own_link._send(symbols)
                for variance, group in self._by_noise(list(sinks)).items():
                    z = _checks.frozen(arrival(noise, variance))
                    watch.lap("transmission")
                    for point in group:
                        frames = sinks[point].put(self._llr(point, receivers[point], link, z))
                        watch.lap("equalization")
                        if len(frames):
                            decoded = code.decode(frames)
                            _count(records[point], point, messages, decoded, watch.lap("decoding"))
                            watch.lap("counting")
        return records

    def _llr(self, point: Point, receiver: Receiver, link: Downlink, z: Array) -> Array:
        llr = np.asarray(receiver.demap(z))
        if llr.shape != (len(z), link.block_length):
            expected = (len(z), link.block_length)
            raise ValueError(f"receivers.{point.label}: demap must return shape {expected}, got {llr.shape}")
        if self.bench.receivers[point.label].get("llr_scale") == "true":  # after demap, which may have learnt
            quality = output_quality(link, receiver.weights, self.noise_variance(point))
            return receiver.equalize(z).real * (2 * quality.gain / max(float(quality.variance), 1e-300))
        return llr


def _count(record: Array, point: Point, messages: Array, decoded: Array, seconds: float) -> None:
    if np.shape(decoded) != messages.shape:
        raise ValueError(
            f"codes.{point.code}: decode must return shape {messages.shape}, got {np.shape(decoded)}"
        )
    errors = (messages != decoded).sum(axis=1)
    worse = max(errors.max() - record[5], 0)
    record += (
        messages.size,
        errors.sum(),
        len(errors),
        np.count_nonzero(errors),
        errors @ errors,
        worse,
        seconds,
    )
