"""What the methods of rare sampling share."""

from abc import abstractmethod
from collections.abc import Iterator, Mapping
from typing import Any

from linksim.experiments import About, Log
from linksim.experiments.ber import BerExperiment
from linksim.plan import Point
from linksim.sampling.base import Sampler
from linksim.statistics.layout import Layout
from linksim.statistics.records import Record, field_names
from linksim.statistics.weighted import WeightedCounts


class RareSampler(Sampler):
    """Each record is one replicate: an unbiased estimate of the rates that plain sampling would find.

    A pilot makes each point's design. It has streams of its own, and is not counted.
    """

    experiment: BerExperiment
    needs_pilot = True

    def __init__(self, experiment: BerExperiment) -> None:
        super().__init__(experiment)
        self.fields = field_names(WeightedCounts)

    def describe(self, point: Point) -> About:
        return super().describe(point)._replace(layout=Layout(self.fields, "replicates"))

    @abstractmethod
    def replicate(self, number: int, designs: Mapping[Point, Any], log: Log) -> dict[Point, WeightedCounts]:
        """One replicate of each point. It does not depend on which other points are asked for."""

    def sample(self, numbers: range, designs: Mapping[Point, Any], log: Log) -> Iterator[dict[Point, Record]]:
        for number in numbers:
            yield {point: vars(counts) for point, counts in self.replicate(number, designs, log).items()}
