"""Timing the stages of a run."""

import time
from collections import defaultdict
from typing import NamedTuple


class Lap(NamedTuple):
    """Time in a stage, for one `code` or for all, and shared equally by some `receivers` or estimators."""

    stage: str
    code: str | None
    receivers: tuple[str, ...]
    seconds: float


class Stopwatch:
    """Charges the time since the last lap to a stage, and to the parts that it served."""

    def __init__(self) -> None:
        self._charges: dict[tuple[str, str | None, tuple[str, ...]], float] = defaultdict(float)
        self._last = time.perf_counter()

    def lap(self, stage: str, *receivers: str, code: str | None = None) -> float:
        """End a lap, and return its length."""
        before, self._last = self._last, time.perf_counter()
        self._charges[stage, code, receivers] += self._last - before
        return self._last - before

    def share_lap(self, stage: str, receivers: list[str], weights: list[int], code: str) -> list[float]:
        """End a lap that some receivers share by weight, and return the share of each."""
        before, self._last = self._last, time.perf_counter()
        unit = (self._last - before) / sum(weights)
        for receiver, weight in zip(receivers, weights, strict=True):
            self._charges[stage, code, (receiver,)] += weight * unit
        return [weight * unit for weight in weights]

    @property
    def laps(self) -> list[Lap]:
        """The laps so far, with like ones added up."""
        return [Lap(*charge, seconds) for charge, seconds in self._charges.items()]

    @property
    def seconds(self) -> dict[str, float]:
        """The time of each stage."""
        stages: dict[str, float] = defaultdict(float)
        for lap in self.laps:
            stages[lap.stage] += lap.seconds
        return stages
