"""What every sampler offers."""

from abc import ABC, abstractmethod
from collections.abc import Iterator

from linksim.experiments import About, Experiment, Log
from linksim.plan import Point
from linksim.statistics.records import Record


class Sampler(ABC):
    """Gives independent records, each a pure function of the plan, the point and the record's number."""

    def __init__(self, experiment: Experiment) -> None:
        self.experiment, self.plan = experiment, experiment.plan
        #: The names in each record.
        self.fields = experiment.fields

    def describe(self, point: Point) -> About:
        """What is stored with a point."""
        return self.experiment.describe(point)

    @abstractmethod
    def sample(self, numbers: range, points: list[Point], log: Log) -> Iterator[dict[Point, Record]]:
        """For each number, the record of each point."""
