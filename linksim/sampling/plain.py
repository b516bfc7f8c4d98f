"""Plain Monte Carlo sampling."""

from collections.abc import Iterator, Mapping
from typing import Any

from linksim.channel.base import paths_of
from linksim.experiments import Log, Realization
from linksim.experiments.realization import realize
from linksim.experiments.streams import stream
from linksim.plan import Plan, Point
from linksim.sampling.base import Sampler
from linksim.statistics.records import Record

#: So many are drawn together, while the code that draws them is in the cache, and may be decoded together.
_LINKS_AT_ONCE = 32


def plain_realization(plan: Plan, number: int, log: Log) -> Realization:
    """The realization with the channel as it comes."""
    rng = stream(plan.seed, number, "channel")
    response = paths_of(plan.channel, number, rng) if plan.doppler else plan.channel.realization(number, rng)
    return realize(plan, response, number, log)


class PlainSampler(Sampler):
    """Each record is one realization, with channel and noise as they come."""

    def sample(self, numbers: range, designs: Mapping[Point, Any], log: Log) -> Iterator[dict[Point, Record]]:
        for start in range(0, len(numbers), _LINKS_AT_ONCE):
            batch = [plain_realization(self.plan, number, log) for number in numbers[start : start + _LINKS_AT_ONCE]]
            log.watch.lap("channel")
            yield from self.experiment.run_all(batch, list(designs))
