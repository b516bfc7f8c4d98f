"""Plain Monte Carlo sampling."""

from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from typing import Any

from linksim.channel.base import paths_of
from linksim.experiments import Log, Realization
from linksim.experiments.realization import realize
from linksim.experiments.streams import stream
from linksim.plan import Plan, Point
from linksim.sampling.base import Sampler
from linksim.statistics.records import Record

#: So many are drawn together, and may be decoded together.
_LINKS_AT_ONCE = 32


def plain_realizations(plan: Plan, numbers: Sequence[int], log: Log) -> list[Realization]:
    """Those with the channels as they come. Each step is taken for all, while its code is in the cache."""
    rngs = [stream(plan.seed, number, "channel") for number in numbers]
    draw = partial(paths_of, plan.channel) if plan.doppler else plan.channel.realization
    responses = list(map(draw, numbers, rngs))
    return [realize(plan, response, number, log) for response, number in zip(responses, numbers, strict=True)]


class PlainSampler(Sampler):
    """Each record is one realization, with channel and noise as they come."""

    def sample(self, numbers: range, designs: Mapping[Point, Any], log: Log) -> Iterator[dict[Point, Record]]:
        for start in range(0, len(numbers), _LINKS_AT_ONCE):
            batch = plain_realizations(self.plan, numbers[start : start + _LINKS_AT_ONCE], log)
            log.watch.lap("channel")
            yield from self.experiment.run_all(batch, list(designs))
