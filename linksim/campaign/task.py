"""One task, as it is sent to a worker. It carries all that it needs, so workers share no files."""

import hashlib
import json
import time
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from threadpoolctl import ThreadpoolController

import linksim
from linksim._checks import Array
from linksim.experiments import Experiment, Point, Stopwatch, experiment_for
from linksim.scenario import Scenario
from linksim.scenario.files import Files, locating_errors
from linksim.statistics.records import as_row

_LINKS_AT_ONCE = 16  # drawn together, while the code that draws them is in the cache
_CACHED_EXPERIMENTS = 64
_experiments: dict[str, Experiment] = {}


class Job(NamedTuple):
    """A scenario as plain data."""

    digest: str
    keys: dict[str, Any]
    folder: str
    files: dict[str, bytes]

    @classmethod
    def of(cls, scenario: Scenario) -> "Job":
        keys, files = scenario.to_dict(), scenario._files
        digest = hashlib.sha256(json.dumps([keys, files.digests()]).encode()).hexdigest()
        return cls(digest, keys, str(files.folder), files.contents)


class Outcome(NamedTuple):
    """`records` is (points, realizations, values); `longest_channel` is in taps."""

    records: Array
    seconds: float
    longest_channel: int


@cache
def _thread_pools() -> ThreadpoolController:
    return ThreadpoolController()


def check_version(expected: str) -> None:
    """Refuse to work for another version of linksim, whose counts might differ."""
    if linksim.__version__ != expected:
        raise ValueError(f"a worker has linksim {linksim.__version__}, but this run was started with {expected}")


def simulate(experiment: Experiment, points: list[Point], first: int, count: int, watch: Stopwatch) -> Outcome:
    """The records of some points in consecutive realizations, computed on one thread."""
    start, records, longest = time.perf_counter(), [], 0
    with _thread_pools().limit(limits=1), locating_errors():
        for batch in range(first, first + count, _LINKS_AT_ONCE):
            links = {i: experiment.downlink(i) for i in range(batch, min(batch + _LINKS_AT_ONCE, first + count))}
            watch.lap("channel")
            for realization, link in links.items():
                longest = max(longest, len(link.taps))
                by_point = experiment.run(realization, link, points, watch)
                records.append([as_row(by_point[point], experiment.fields) for point in points])
    return Outcome(np.swapaxes(records, 0, 1), time.perf_counter() - start, longest)


def run_task(version: str, job: Job, points: list[Point], first: int, count: int) -> Outcome:
    """What a worker is asked to call."""
    check_version(version)
    experiment = _experiments.get(job.digest)
    if experiment is None:
        if len(_experiments) >= _CACHED_EXPERIMENTS:
            _experiments.clear()
        experiment = experiment_for(Scenario._from(job.keys, Files(Path(job.folder), job.files)))
        _experiments[job.digest] = experiment
    return simulate(experiment, points, first, count, Stopwatch())
