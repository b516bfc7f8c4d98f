"""One task, as it is sent to a worker. It carries all that it needs, so workers share no files."""

import hashlib
import json
import time
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from threadpoolctl import ThreadpoolController

import linksim
from linksim._checks import Array
from linksim.experiments import Log
from linksim.plan import Point
from linksim.sampling.base import Sampler
from linksim.sampling.choice import sampler_for
from linksim.scenario.files import Files
from linksim.scenario.study import Case, read_study
from linksim.statistics.records import as_row

_CACHED_SAMPLERS = 64
_samplers: dict[str, Sampler] = {}


class Job(NamedTuple):
    """One case of a scenario, as data."""

    digest: str
    keys: dict[str, Any]
    files: Files

    @classmethod
    def of(cls, case: Case, files: Files) -> "Job":
        token = files.classes.token if files.classes else ""
        digest = hashlib.sha256(json.dumps([case.keys, files.digests(), token]).encode()).hexdigest()
        return cls(digest, case.keys, files)


class Outcome(NamedTuple):
    """`records` is (points, realizations, values), in their stored form."""

    records: Array
    seconds: float
    notes: list[str]


class Piloted(NamedTuple):
    """The design of each point."""

    designs: dict[Point, Any]
    notes: list[str]


@cache
def _thread_pools() -> ThreadpoolController:
    return ThreadpoolController()


def check_version(expected: str) -> None:
    """Refuse to work for another version of linksim, whose counts might differ."""
    if linksim.__version__ != expected:
        raise ValueError(f"a worker has linksim {linksim.__version__}, but this run was started with {expected}")


def simulate(sampler: Sampler, designs: dict[Point, Any], numbers: range, log: Log) -> Outcome:
    """The records of some points in consecutive realizations, computed on one thread."""
    start = time.perf_counter()
    with _thread_pools().limit(limits=1):
        rows = [
            [as_row(records[point], sampler.fields) for point in designs]
            for records in sampler.sample(numbers, designs, log)
        ]
    return Outcome(np.swapaxes(rows, 0, 1), time.perf_counter() - start, sorted(log.notes))


def pilot(sampler: Sampler, points: list[Point]) -> Piloted:
    """The designs of some points, computed on one thread, and in the form in which they come back from the store."""
    log = Log()
    with _thread_pools().limit(limits=1):
        designs = sampler.pilot(points, log)
    return Piloted({point: json.loads(json.dumps(designs[point])) for point in points}, sorted(log.notes))


def _sampler(job: Job) -> Sampler:
    sampler = _samplers.get(job.digest)
    if sampler is None:
        if len(_samplers) >= _CACHED_SAMPLERS:
            _samplers.clear()
        (case,) = read_study(job.keys, job.files).cases
        sampler = _samplers[job.digest] = sampler_for(case.plan)
    return sampler


def run_task(version: str, job: Job, designs: dict[Point, Any], numbers: range) -> Outcome:
    """What a worker is asked to call for records."""
    check_version(version)
    sampler = _sampler(job)
    with job.files.locating_errors():
        return simulate(sampler, designs, numbers, Log())


def run_pilot(version: str, job: Job, points: list[Point]) -> Piloted:
    """What a worker is asked to call for designs."""
    check_version(version)
    sampler = _sampler(job)
    with job.files.locating_errors():
        return pilot(sampler, points)
