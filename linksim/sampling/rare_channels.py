"""Rare channels: the link is run on members of strata of ever worse channels, and weighted by their probability."""

import math
import threading
from collections.abc import Iterator, Mapping
from itertools import count, islice
from typing import Any, NamedTuple

import numpy as np

from linksim.channel.base import ensemble_of
from linksim.experiments import Log, Realization
from linksim.experiments.ber import BerExperiment
from linksim.experiments.streams import stream
from linksim.link.spreading import choose_rows
from linksim.plan import Point, link_through
from linksim.sampling.effort import allot_links
from linksim.sampling.rare import RareSampler
from linksim.sampling.score import Score
from linksim.sampling.splitting import Rung, Splitter, Stratum
from linksim.statistics.records import ErrorCounts
from linksim.statistics.weighted import WeightedCounts

#: The pilot runs so many links in each stratum that may matter, and one in the others.
_PILOT_LINKS = 6
#: It takes this many strata before the first error to matter.
_PILOT_MARGIN = 2


class Design(NamedTuple):
    """The rungs down to a point's depth, and the mean number of links in each stratum, of which there is one more."""

    rungs: list[Rung]
    links: list[float]


class _Place(NamedTuple):
    """A stratum: the channels that leave at a rung, or those that reach it and are split no further."""

    rung: int
    last: bool

    def __str__(self) -> str:
        return f"{'beyond' if self.last else 'stratum'} {self.rung}"


def _places(depth: int) -> list[_Place]:
    return [_Place(rung, last=rung == depth) for rung in range(depth + 1)]


class RareChannelSampler(RareSampler):
    """All points share a replicate's strata, and the first members of each with their symbols and noise."""

    def __init__(self, experiment: BerExperiment) -> None:
        super().__init__(experiment)
        link = self.plan.link
        rows = choose_rows(link.users, link.spreading_gain, link.code_rows)
        self._ensemble = ensemble_of(self.plan.channel)
        self._splitter = Splitter(self._ensemble, Score(link.block_length, link.spreading_gain, rows))
        self._rungs: list[Rung] = []
        self._ladder = self._splitter.ladder(stream(self.plan.seed, "pilot", "ladder"))
        self._climbing = threading.Lock()

    def _pilot_rungs(self) -> Iterator[Rung]:
        """The ladder, which is found only as far as it is needed, and only once."""
        for depth in count():
            with self._climbing:
                self._rungs += islice(self._ladder, max(depth + 1 - len(self._rungs), 0))
            if depth == len(self._rungs):
                return
            yield self._rungs[depth]

    def _run_links(
        self, name: str, stratum: Stratum, members: Mapping[Point, range], log: Log
    ) -> dict[Point, list[ErrorCounts]]:
        """Each point's errors on some members of a stratum. If it has too few, they come again with new noise."""
        counts: dict[Point, list[ErrorCounts]] = {point: [] for point in members}
        for member in sorted(set().union(*members.values())) if len(stratum.states) else []:
            state = stratum.states[member % len(stratum.states)]
            taps = self._ensemble.taps(state, stream(self.plan.seed, f"{name}/{member}", "channel"))
            realization = Realization(link_through(self.plan.link, taps), self.plan.seed, f"{name}/{member}", log)
            log.watch.lap("channel")
            points = [point for point in members if member in members[point]]
            for point, errors in self.experiment.count(realization, points).items():
                counts[point].append(errors)
        return counts

    def pilot(self, points: list[Point], log: Log) -> dict[Point, Any]:
        """Go down the ladder until all the channels that remain could not outweigh the errors found."""
        splits = self._splitter.descend(self._pilot_rungs(), stream(self.plan.seed, "pilot", "strata"))
        strata: dict[_Place, Stratum] = {}
        rates: dict[Point, dict[_Place, list[float]]] = {point: {} for point in points}

        def measure(place: _Place, members: Mapping[Point, range]) -> None:
            for point, counts in self._run_links(f"pilot/{place}", strata[place], members, log).items():
                rates[point].setdefault(place, []).extend(errors.bit_errors / errors.bits for errors in counts)

        def found(point: Point) -> float:
            return sum(strata[place].weight * np.mean(some) for place, some in rates[point].items() if some)

        depths = dict.fromkeys(points, 0)
        descending = points
        for rung, split in enumerate(splits):
            log.watch.lap("splitting")
            strata[_Place(rung, last=False)], strata[_Place(rung + 1, last=True)] = split
            measure(_Place(rung, last=False), dict.fromkeys(descending, range(1)))
            depths |= dict.fromkeys(descending, rung + 1)
            descending = [point for point in descending if split.staying.weight > found(point)]
            if not descending:
                break
        if not strata:
            return {point: Design([], [1.0])._asdict() for point in points}

        for place in strata:
            members = {}
            for point in points:
                erring = [other.rung for other, some in rates[point].items() if any(some[:1]) and not other.last]
                if place in _places(depths[point])[max(min(erring, default=depths[point]) - _PILOT_MARGIN, 0) :]:
                    members[point] = range(1, _PILOT_LINKS)
            measure(place, members)

        designs = {}
        for point, depth in depths.items():
            weights = np.array([strata[place].weight for place in _places(depth)])
            links = allot_links(weights, [rates[point].get(place) or [0.0] for place in _places(depth)])
            designs[point] = Design(self._rungs[:depth], links)._asdict()
        return designs

    def _strata(self, number: int, rungs: list[Rung]) -> dict[_Place, Stratum]:
        rng = stream(self.plan.seed, number, "strata")
        if not rungs:
            return {_Place(0, last=True): self._splitter.whole(rng)}
        strata = {}
        for rung, split in enumerate(self._splitter.descend(rungs, rng)):
            strata[_Place(rung, last=False)], strata[_Place(rung + 1, last=True)] = split
        return strata

    def replicate(self, number: int, designs: Mapping[Point, Any], log: Log) -> dict[Point, WeightedCounts]:
        """A stratum's mean number of links is rounded at random, alike for all points."""
        deepest = max((design["rungs"] for design in designs.values()), key=len)
        strata = self._strata(number, [Rung(*rung) for rung in deepest])
        log.watch.lap("splitting")
        links = {point: dict(zip(_places(len(d["rungs"])), d["links"], strict=True)) for point, d in designs.items()}
        results = {point: WeightedCounts() for point in designs}
        for place, stratum in strata.items():
            name = f"{number}/{place}"
            lot = stream(self.plan.seed, name, "links").random()
            members = {point: range(math.floor(some[place] + lot)) for point, some in links.items() if place in some}
            for point, counts in self._run_links(name, stratum, members, log).items():
                chance = min(links[point][place], 1)
                for errors in counts:
                    results[point].add(errors, weight=stratum.weight / chance / len(counts))
        return results
