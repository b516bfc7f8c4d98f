"""Timing the stages of a run."""

import time
from collections import defaultdict


class Stopwatch:
    """Charges the time since the last lap to a stage."""

    def __init__(self) -> None:
        self.seconds: dict[str, float] = defaultdict(float)
        self._last = time.perf_counter()

    def lap(self, stage: str) -> float:
        """End a lap, and return its length."""
        before, self._last = self._last, time.perf_counter()
        self.seconds[stage] += self._last - before
        return self._last - before
