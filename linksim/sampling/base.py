"""What every sampler offers."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from typing import Any

from linksim.experiments import About, Experiment, Log
from linksim.plan import Point
from linksim.statistics.records import Record


class Sampler(ABC):
    """Gives independent records, each a pure function of the plan, the point and the record's number."""

    #: Whether `sample` needs the designs from `pilot`. If not, each is None.
    needs_pilot = False

    def __init__(self, experiment: Experiment) -> None:
        self.experiment, self.plan = experiment, experiment.plan
        #: The names in each record.
        self.fields = experiment.fields

    def describe(self, point: Point) -> About:
        """What is stored with a point."""
        return self.experiment.describe(point)

    def pilot(self, points: list[Point], log: Log) -> dict[Point, Any]:
        """Each point's design, in JSON's types. It does not depend on which other points are asked for."""
        return dict.fromkeys(points)

    @abstractmethod
    def sample(self, numbers: range, designs: Mapping[Point, Any], log: Log) -> Iterator[dict[Point, Record]]:
        """For each number, the record of each point that has a design here."""
