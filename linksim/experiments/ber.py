"""The coded bit error rate of the whole link."""

from functools import cached_property

from linksim import _ext
from linksim._checks import Array
from linksim.channel.sampling import CHIP_TIME_NS
from linksim.detection.detectors import Detected, Listening
from linksim.detection.reception import Reception, is_filter
from linksim.experiments.base import About, Experiment, Point, Stopwatch
from linksim.link import Downlink, Interleaver, ebn0_to_snr, noise_variance, snr_to_ebn0
from linksim.link.downlink import open_medium
from linksim.link.frames import FrameSource
from linksim.link.medium import Medium
from linksim.modulation import BPSK
from linksim.receivers import Receiver
from linksim.receivers.base import traits_of
from linksim.statistics.layout import Layout
from linksim.statistics.records import ErrorCounts, Record, field_names
from linksim.statistics.tally import Clustering


class BerExperiment(Experiment):
    """Trains each receiver, then sends each code's frames and counts the errors in their messages."""

    fields = field_names(ErrorCounts)

    @cached_property
    def _interleavers(self) -> dict[str, Interleaver]:
        return {label: Interleaver(code.n, self.stream(0, "interleaver")) for label, code in self.bench.codes.items()}

    def _snr_db(self, point: Point) -> float:
        if self.scenario.axis == "snr_db":
            return point.level_db
        return ebn0_to_snr(point.level_db, self.bench.codes[point.code].rate)

    def noise_variance(self, point: Point) -> float:
        return noise_variance(self._snr_db(point))

    def describe(self, point: Point) -> About:
        code, link, snr_db = self.bench.codes[point.code], self.scenario.link, self._snr_db(point)
        levels = {"snr_db": snr_db, "ebn0_db": snr_to_ebn0(snr_db, code.rate), self.scenario.axis: point.level_db}
        ideal = traits_of(self.bench.receivers[point.label].target).ideal
        bits = link.data_blocks * link.block_length // code.n * code.k
        chips = (link.training_blocks + link.data_blocks) * (link.chips + link.cyclic_prefix)
        clustering: Clustering = ("frames" if ideal else "trainings") if self.bench.channel.fixed else "channels"
        return About(
            columns={"code": point.code, "receiver": point.label, **levels},
            layout=Layout(self.fields, clustering),
            rate=code.rate,
            peak_mbit_s=1e3 * bits / (chips * self.scenario._channel.get("chip_time_ns", CHIP_TIME_NS)),
        )

    def run(self, realization: int, link: Downlink, points: list[Point], watch: Stopwatch) -> dict[Point, Record]:
        medium = open_medium(link)
        receivers = self._train(realization, link, medium, points, watch)
        receptions: dict[str, Reception[Point]] = {
            point.code: Reception(link, medium.fork(), watch) for point in points
        }
        for point in points:
            listening = Listening(
                point.label,
                point.code,
                self.bench.decoders[point.code],
                self._interleavers[point.code],
                BPSK,
                self.noise_variance(point),
                self.bench.receivers[point.label].get("llr_scale") == "true",
            )
            receptions[point.code].add(point, receivers[point], listening)
        watch.lap("equalization")
        sources = {
            label: FrameSource(self.bench.codes[label], self._interleavers[label], self.stream(realization, "messages"))
            for label in receptions
        }
        counts = {point: ErrorCounts() for point in points}
        for _, symbols, noise in self._stretches(realization, "data", watch):
            for label, reception in receptions.items():
                bits, messages = sources[label].take(symbols[:, 0].size)
                symbols[:, 0] = BPSK.modulate(bits).reshape(len(symbols), -1)
                watch.lap("encoding")
                for point, detected in reception.receive(symbols, noise):
                    counts[point].add(_count(messages, detected))
                    watch.lap("counting")
        return {point: vars(counts[point]) for point in points}

    def _train(
        self, realization: int, link: Downlink, medium: Medium, points: list[Point], watch: Stopwatch
    ) -> dict[Point, Receiver]:
        receivers, learners = {}, {}
        filters: dict[tuple[str, float], Receiver] = {}
        for point in points:
            key = (point.label, self.noise_variance(point))
            receiver = filters.get(key)
            if receiver is None:
                receiver = learners[point] = self.bench.receiver(point.label, link, key[1])
                if is_filter(receiver):
                    filters[key] = receiver
            receivers[point] = receiver
        watch.lap("training")
        for stretch in self._training(realization, medium, list(learners), watch):
            for point in stretch.points:
                learners[point].update(stretch.z, stretch.symbols)
            watch.lap("training")
        return receivers


def _count(sent: Array, detected: Detected) -> ErrorCounts:
    errors, failed, squares, worst = _ext.kernels.count_differences(sent, detected.messages)
    return ErrorCounts(
        bits=sent.size,
        bit_errors=errors,
        frames=len(sent),
        frame_errors=failed,
        squared_errors=squares,
        worst_frame=worst,
        decode_seconds=detected.decode_seconds,
    )
