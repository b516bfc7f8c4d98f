"""The coded bit error rate of the whole link."""

from functools import cached_property
from typing import Any

import numpy as np

from linksim import _checks, _ext
from linksim._checks import Array
from linksim.channel.sampling import CHIP_TIME_NS
from linksim.experiments.base import Experiment, Point, Stopwatch
from linksim.experiments.reception import Listener, Reception
from linksim.link import Downlink, Interleaver, ebn0_to_snr, noise_variance, snr_to_ebn0
from linksim.link.frames import FrameSink, FrameSource
from linksim.receivers import Receiver
from linksim.scenario.registry import IDEAL_RECEIVERS


class BerExperiment(Experiment):
    """Trains each receiver, then sends each code's frames and counts the errors in their messages.

    `squared_errors` and `worst_frame` are the sum of the squares, and the largest, of the frames' bit errors.
    """

    fields = ("bits", "bit_errors", "frames", "frame_errors", "squared_errors", "worst_frame", "decode_seconds")

    @cached_property
    def _interleavers(self) -> dict[str, Interleaver]:
        return {label: Interleaver(code.n, self.stream(0, "interleaver")) for label, code in self.bench.codes.items()}

    def _snr_db(self, point: Point) -> float:
        if self.scenario.axis == "snr_db":
            return point.level_db
        return ebn0_to_snr(point.level_db, self.bench.codes[point.code].rate)

    def noise_variance(self, point: Point) -> float:
        return noise_variance(self._snr_db(point))

    def describe(self, point: Point) -> dict[str, Any]:
        code, link, snr_db = self.bench.codes[point.code], self.scenario.link, self._snr_db(point)
        levels = {"snr_db": snr_db, "ebn0_db": snr_to_ebn0(snr_db, code.rate), self.scenario.axis: point.level_db}
        ideal = self.bench.receivers[point.label].get("type") in IDEAL_RECEIVERS
        bits = link.data_blocks * link.block_length // code.n * code.k
        chips = (link.training_blocks + link.data_blocks) * (link.chips + link.cyclic_prefix)
        return {
            "columns": {"code": point.code, "receiver": point.label, **levels},
            "fields": self.fields,
            "clustering": ("frames" if ideal else "trainings") if self.bench.channel.fixed else "channels",
            "rate": code.rate,
            "peak_mbit_s": 1e3 * bits / (chips * self.scenario._channel.get("chip_time_ns", CHIP_TIME_NS)),
        }

    def run(self, realization: int, link: Downlink, points: list[Point], watch: Stopwatch) -> dict[Point, Array]:
        listeners = self._train(realization, link, points, watch)
        receptions = {
            label: Reception(link, [listener for listener in listeners if listener.point.code == label])
            for label in dict.fromkeys(point.code for point in points)
        }
        watch.lap("equalization")
        sources: dict[str, FrameSource] = {}
        sinks: dict[Point, FrameSink] = {}
        for label in receptions:
            code, interleaver = self.bench.codes[label], self._interleavers[label]
            sources[label] = FrameSource(code, interleaver, self.stream(realization, "messages"))
            sinks |= {point: FrameSink(code.n, interleaver) for point in points if point.code == label}
        records = {point: np.zeros(len(self.fields)) for point in points}
        watch.lap("encoding")

        for _, symbols, noise in self._stretches(realization, "data", watch):
            for label, reception in receptions.items():
                own, messages = sources[label].take(symbols[:, 0].size)
                symbols[:, 0] = own.reshape(len(symbols), -1)
                watch.lap("encoding")
                for point, llr in reception.receive(symbols, noise, watch):
                    frames = sinks[point].put(llr)
                    watch.lap("demapping")
                    if len(frames):
                        decoded = self.bench.decoders[label].decode(frames)
                        _count(records[point], label, messages, decoded, watch.lap("decoding"))
                        watch.lap("counting")
        return records

    def _train(self, realization: int, link: Downlink, points: list[Point], watch: Stopwatch) -> list[Listener]:
        listeners, learners = [], {}
        linear: dict[tuple[str, float], Receiver] = {}
        for point in points:
            key = (point.label, self.noise_variance(point))
            receiver = linear.get(key)
            if receiver is None:
                receiver = learners[point] = self.bench.receiver(point.label, link, key[1])
                if receiver._is_linear():
                    linear[key] = receiver
            true_scale = self.bench.receivers[point.label].get("llr_scale") == "true"
            listeners.append(Listener(point, receiver, key[1], true_scale))
        watch.lap("training")
        for stretch in self._training(realization, link, list(learners), watch):
            for point in stretch.points:
                learners[point].update(stretch.z, stretch.symbols)
            watch.lap("training")
        return listeners


def _count(record: Array, label: str, messages: Array, decoded: Array, seconds: float) -> None:
    if np.shape(decoded) != messages.shape:
        raise ValueError(f"codes.{label}: decode must return shape {messages.shape}, got {np.shape(decoded)}")
    errors, failed, squares, worst = _ext.kernels.count_differences(
        messages, _checks.bits(f"codes.{label}: what decode returns", decoded)
    )
    record += (messages.size, errors, len(messages), failed, squares, max(worst - record[5], 0), seconds)
