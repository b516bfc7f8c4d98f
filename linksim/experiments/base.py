"""What the experiments share: points, random streams and the training blocks."""

from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from linksim import _checks
from linksim._checks import Array
from linksim._stopwatch import Stopwatch
from linksim.experiments.streams import stream
from linksim.link import Downlink, noise_variance, standard_normal
from linksim.link.medium import Medium
from linksim.modulation import BPSK
from linksim.scenario import Scenario
from linksim.statistics.layout import Layout
from linksim.statistics.records import Record

#: Blocks are simulated this many chips at a time, which bounds the memory. It is part of the streams' layout.
_STRETCH_CHIPS = 2**17


class Point(NamedTuple):
    """One curve at one noise level. `label` names the receiver or estimator."""

    code: str
    label: str
    level_db: float


class About(NamedTuple):
    """The `columns` that name a point, and what its records hold. A coded point has a rate and a peak throughput."""

    columns: dict[str, Any]
    layout: Layout
    rate: float | None = None
    peak_mbit_s: float | None = None


class Training(NamedTuple):
    """A stretch of training blocks at one noise level, for the points that have that level."""

    start: int
    z: Array
    symbols: Array
    points: list[Point]


class Experiment(ABC):
    """Turns a realization into one record for each point: a row of `fields` for each reported block."""

    fields: tuple[str, ...]

    def __init__(self, scenario: Scenario) -> None:
        self.scenario, self.bench = scenario, scenario._bench
        # glibc hands large freed blocks back to the system, and faults them in again for the next stretch,
        # until it has seen a larger one freed. This spares a third of the time.
        np.empty(2**24, np.uint8)

    def points(self) -> list[Point]:
        """Every point, curve by curve."""
        labels = self.bench.receivers or self.bench.estimators
        levels = self.scenario.levels_db
        return [Point(code, label, level) for code in self.bench.codes or [""] for label in labels for level in levels]

    def describe(self, point: Point) -> About:
        """What is stored with a point."""
        columns = {"receiver" if self.bench.receivers else "estimator": point.label, "snr_db": point.level_db}
        return About(columns, Layout(self.fields, blocks=tuple(self.scenario._report_blocks.tolist())))

    def notes(self) -> list[str]:
        """What the user should know about the run."""
        return list(self.bench.channel.notes)

    def noise_variance(self, point: Point) -> float:
        """The N0 of a point."""
        return noise_variance(point.level_db)

    def stream(self, realization: int, purpose: str) -> np.random.Generator:
        """The generator for one purpose, the same whoever asks and whenever."""
        return stream(self.scenario.seed, realization, purpose)

    def downlink(self, realization: int) -> Downlink:
        """The link of one realization."""
        return self.bench.downlink(realization, self.stream(realization, "channel"))

    @abstractmethod
    def run(self, realization: int, link: Downlink, points: list[Point], watch: Stopwatch) -> dict[Point, Record]:
        """The record of each point. It does not depend on which other points are asked for."""

    def _by_noise(self, points: list[Point]) -> dict[float, list[Point]]:
        groups = defaultdict(list)
        for point in points:
            groups[self.noise_variance(point)].append(point)
        return groups

    def _stretches(self, realization: int, phase: str, watch: Stopwatch) -> Iterator[tuple[int, Array, Array]]:
        """For "training" or "data": each stretch's first block, all users' random symbols, and unit noise."""
        link = self.scenario.link
        blocks = link.training_blocks if phase == "training" else link.data_blocks
        size = max(_STRETCH_CHIPS // link.chips, 1)
        rng = self.stream(realization, phase)
        for start in range(0, blocks, size):
            count = min(size, blocks - start)
            noise = standard_normal(rng, (count, 2 * link.chips))  # first, as it takes a fixed amount from rng
            watch.lap("noise")
            symbols = BPSK.random_symbols(rng, (count, link.users, link.block_length))
            watch.lap("symbols")
            yield start, symbols, noise

    def _training(self, realization: int, medium: Medium, points: list[Point], watch: Stopwatch) -> Iterator[Training]:
        for start, symbols, noise in self._stretches(realization, "training", watch):
            arrival, own = medium.send(symbols), _checks.frozen(symbols[:, 0].astype(float))
            for variance, group in self._by_noise(points).items():
                z = _checks.frozen(arrival(noise, variance))
                watch.lap("transmission")
                yield Training(start, z, own, group)

    def _marks(self, start: int, count: int) -> Array:
        """The reported blocks within a stretch, counted from its start."""
        marks = self.scenario._report_blocks - start
        return marks[(marks > 0) & (marks <= count)]
