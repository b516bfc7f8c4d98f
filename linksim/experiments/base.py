"""What every experiment offers."""

from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from linksim import _activity, _checks
from linksim._checks import Array
from linksim.experiments.realization import Realization
from linksim.experiments.transmitter import stretches
from linksim.link import noise_variance
from linksim.link.medium import Medium
from linksim.plan import Plan, Point
from linksim.statistics.layout import Layout
from linksim.statistics.records import Record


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


def silence_note(label: str) -> str:
    """The note on a receiver whose output is zero."""
    return (
        f"The receiver {label!r} put out only zeros, so its results are those of guessing. "
        "It needs training blocks, and its update must set self.weights."
    )


class Experiment(ABC):
    """Turns a realization into one record for each point."""

    fields: tuple[str, ...]

    def __init__(self, plan: Plan) -> None:
        self.plan = plan
        self._report_blocks = np.array(plan.report_blocks, int)
        # glibc hands large freed blocks back to the system, and faults them in again for the next stretch,
        # until it has seen a larger one freed. This spares a third of the time.
        np.empty(2**24, np.uint8)

    def describe(self, point: Point) -> About:
        """What is stored with a point."""
        columns = {"receiver" if self.plan.receivers else "estimator": point.label, "snr_db": point.level_db}
        return About(columns, Layout(self.fields, blocks=self.plan.report_blocks))

    def notes(self) -> list[str]:
        """What the user should know about the run."""
        return list(self.plan.notes)

    def noise_variance(self, point: Point) -> float:
        """The N0 of a point."""
        return noise_variance(point.level_db)

    @abstractmethod
    def run(self, realization: Realization, points: list[Point]) -> dict[Point, Record]:
        """The record of each point. It does not depend on which other points are asked for."""

    def run_all(self, realizations: list[Realization], points: list[Point]) -> Iterator[dict[Point, Record]]:
        """The same for each of some realizations that share a log."""
        return (self.run(realization, points) for realization in realizations)

    def training(self, realization: Realization, medium: Medium, points: list[Point]) -> Iterator[Training]:
        """Send the training blocks, and give them as the points hear them."""
        by_noise = defaultdict(list)
        for point in points:
            by_noise[self.noise_variance(point)].append(point)
        for stretch in stretches(self.plan, realization, "training"):
            arrival = medium.send(stretch.symbols)
            known = _checks.frozen(stretch.symbols[:, 0].astype(float if self.plan.modulation.real else complex))
            for variance, group in by_noise.items():
                z = _checks.frozen(arrival(stretch.noise, variance))
                realization.log.watch.lap("transmission")
                _activity.pulse()
                yield Training(stretch.start, z, known, group)

    def marks(self, start: int, count: int) -> Array:
        """The reported blocks within a stretch, counted from its start."""
        marks = self._report_blocks - start
        return marks[(marks > 0) & (marks <= count)]
