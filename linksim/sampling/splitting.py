"""Multilevel splitting: strata of ever worse channels, with weights that make any mean over them unbiased.

A pilot chooses the rungs. A replicate then follows them and decides nothing from its own channels, not even when
to start moving, since any such choice would bias it.
"""

import math
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

import numpy as np

from linksim import _checks
from linksim._checks import Array
from linksim.channel.ensemble import Ensemble

KEPT_SHARE = 1 / 3
LEAST_PROBABILITY = 1e-16
CHAINS = 96
MOVES = 2  # of each chain at each rung; for the same work, many short chains vary less than a few long ones
_PILOT_MOVES = 3
_PILOT_SCALE = 8  # times a replicate's draws and chains; a small pilot gets stuck on rays that cannot be much worse
_ACCEPTANCE = 0.42
_LEAST_STEP = 1e-12
_LEVELS_PER_DB = 1000
_PIECE = 128  # states whose outlines are held at a time


class Rung(NamedTuple):
    """Channels that score above `level` stay. Before that they are moved by `step`, unless it is 0."""

    level: float
    step: float


class Stratum(NamedTuple):
    """A probability, and the states that share it equally, in random order. Without states the weight is 0."""

    weight: float
    states: Array


class Split(NamedTuple):
    """The channels that reached a rung: those at or below its level, and those above."""

    leaving: Stratum
    staying: Stratum


class _Population(NamedTuple):
    """Scored states that share a weight equally."""

    weight: float
    states: Array
    scores: Array

    def where(self, chosen: Array) -> "_Population":
        """The members under a mask, with their share of the weight."""
        share = int(np.count_nonzero(chosen)) / max(len(chosen), 1)
        return _Population(self.weight * share, self.states[chosen], self.scores[chosen])

    def resampled(self, count: int, rng: np.random.Generator) -> "_Population":
        """Systematic resampling in order of score, which keeps the spread of the scores."""
        places = (np.arange(count) * len(self.scores) + rng.integers(len(self.scores))) // count
        chosen = np.argsort(self.scores, kind="stable")[places]
        return _Population(self.weight, self.states[chosen], self.scores[chosen])

    def stratum(self, rng: np.random.Generator) -> Stratum:
        return Stratum(self.weight, self.states[rng.permutation(len(self.states))])


def _pooled(parts: list[_Population]) -> _Population:
    """One population from several of equal size that stand for the same weight."""
    states = np.concatenate([part.states for part in parts])
    scores = np.concatenate([part.scores for part in parts])
    return _Population(parts[0].weight, states, scores)


def _next_level(scores: Array) -> float | None:
    """The rounded level that comes nearest to keeping the wanted share, if any level parts the scores."""
    levels = np.unique(np.ceil(scores * _LEVELS_PER_DB)) / _LEVELS_PER_DB
    shares = 1 - np.searchsorted(np.sort(scores), levels, side="right") / len(scores)
    parting = (shares > 0) & (shares < 1)
    if not parting.any():
        return None
    misses = np.abs(np.log(shares[parting] / KEPT_SHARE))
    return float(levels[parting][misses.argmin()])


def _own_generator(rng: np.random.Generator) -> np.random.Generator:
    """A stream that the caller cannot disturb between the steps of an iterator."""
    return np.random.default_rng(rng.integers(2**63, size=4))


class Splitter:
    """Splits an ensemble by a score, a function from taps (count, L) to numbers (count,) where higher is rarer.

    At each rung with a step, `chains` members are picked and moved a few times. Every state on the way counts.

    >>> from itertools import islice
    >>> from linksim.channel import UwbChannel
    >>> from linksim.channel.base import ensemble_of
    >>> from linksim.sampling.score import Score
    >>> splitter = Splitter(ensemble_of(UwbChannel("cm4")), Score(32, 8, [1, 2, 3, 4, 5]))
    >>> rungs = list(islice(splitter.ladder(np.random.default_rng(1)), 8))
    >>> splits = list(splitter.descend(rungs, np.random.default_rng(2)))
    >>> round(sum(split.leaving.weight for split in splits) + splits[-1].staying.weight, 12)
    1.0
    """

    def __init__(self, ensemble: Ensemble, score: Callable[[Array], Array], chains: int = CHAINS) -> None:
        self.ensemble = ensemble
        self._score = score
        self._chains = _checks.integer("chains", chains, 1)
        self._census: _Population | None = None

    def whole(self, rng: np.random.Generator) -> Stratum:
        """A replicate without rungs: one stratum of weight 1."""
        return Stratum(1.0, rng.permutation(self.ensemble.population(rng)))

    def ladder(self, rng: np.random.Generator) -> Iterator[Rung]:
        """The pilot. It ends when it finds nothing beyond a level, or the probability is under about 1e-16."""
        return self._ladder(_own_generator(rng))

    def descend(self, rungs: Iterable[Rung], rng: np.random.Generator) -> Iterator[Split]:
        """One replicate, with a split for each rung.

        The strata that have left so far and the last that stayed have weights that sum to 1. The sum of each
        weight times a function of a member is an unbiased estimate of that function's mean over the channels.
        """
        return self._descend(rungs, _own_generator(rng))

    def _ladder(self, rng: np.random.Generator) -> Iterator[Rung]:
        repeats = 1 if self.ensemble.exhaustive else _PILOT_SCALE
        population = _pooled([self._fresh(rng) for _ in range(repeats)])
        step = 0.0
        while (level := _next_level(population.scores)) is not None:
            yield Rung(level, step)
            population = population.where(population.scores > level)
            if population.weight < LEAST_PROBABILITY:
                return
            few_remain = population.weight * self.ensemble.size < MOVES * self._chains
            if self.ensemble.can_move and few_remain:
                population, step = self._tune(population, level, step or 1.0, rng)

    def _tune(
        self, population: _Population, floor: float, step: float, rng: np.random.Generator
    ) -> tuple[_Population, float]:
        """Renew the pilot's population, and bring the step nearer to the wanted acceptance after each move."""
        chains = population.resampled(_PILOT_SCALE * self._chains, rng)
        visited = []
        for _ in range(_PILOT_MOVES):
            chains, acceptance = self._advance(chains, floor, step, rng)
            visited.append(chains)
            step = min(max(step * math.exp(2 * (acceptance - _ACCEPTANCE)), _LEAST_STEP), 1.0)
        return _pooled(visited), float(f"{step:.2g}")

    def _descend(self, rungs: Iterable[Rung], rng: np.random.Generator) -> Iterator[Split]:
        population = self._fresh(rng)
        floor = -math.inf
        for rung in rungs:
            if rung.step and len(population.states):
                population = self._renew(population, floor, rung.step, rng)
            above = population.scores > rung.level
            leaving = population.where(~above)
            population = population.where(above)
            floor = max(floor, rung.level)
            yield Split(leaving=leaving.stratum(rng), staying=population.stratum(rng))

    def _renew(self, population: _Population, floor: float, step: float, rng: np.random.Generator) -> _Population:
        """A full population of the same weight and distribution, from chains that start at these members."""
        chains = population.resampled(self._chains, rng)
        visited = []
        for _ in range(MOVES):
            chains, _ = self._advance(chains, floor, step, rng)
            visited.append(chains)
        return _pooled(visited)

    def _advance(
        self, chains: _Population, floor: float, step: float, rng: np.random.Generator
    ) -> tuple[_Population, float]:
        """Move every member that then still scores above the floor, and give the share that did."""
        proposed = self.ensemble.move(chains.states, step, rng)
        scores = self._scores(proposed)
        accepted = scores > floor
        states = np.where(accepted, proposed, chains.states)
        return _Population(chains.weight, states, np.where(accepted, scores, chains.scores)), float(accepted.mean())

    def _fresh(self, rng: np.random.Generator) -> _Population:
        if self._census is not None:
            return self._census
        states = self.ensemble.population(rng)
        population = _Population(1.0, states, self._scores(states))
        if self.ensemble.exhaustive:
            self._census = population
        return population

    def _scores(self, states: Array) -> Array:
        pieces = (states[first : first + _PIECE] for first in range(0, len(states), _PIECE))
        return np.concatenate([self._score(self.ensemble.outline(piece)) for piece in pieces])
