"""The time that each stage of a scenario takes, on one core."""

import time

import numpy as np

from linksim import _ext
from linksim.campaign.task import pilot, simulate
from linksim.experiments import Log
from linksim.report.tables import Table
from linksim.sampling.choice import sampler_for
from linksim.scenario import Scenario
from linksim.scenario.model import study_of
from linksim.statistics.records import named


def profile_stages(scenario: Scenario, seconds: float) -> Table:
    """Run realizations for about so long, or to the scenario's end. Of a sweep, the first case is run."""
    plan = study_of(scenario).cases[0].plan
    sampler, points = sampler_for(plan), plan.points()
    designs = pilot(sampler, points).designs
    simulate(sampler, designs, range(1), Log())  # the pilot, imports and caches are not part of the pace
    log, count, bits, end = Log(), 0, 0.0, time.perf_counter() + seconds
    while not count or (count < scenario.realizations and time.perf_counter() < end):
        more = min(count // 4 + 1, 64, scenario.realizations - count)
        for rows in simulate(sampler, designs, range(count, count + more), log).records:
            records = named(rows, sampler.fields)
            bits += np.sum(records.get("simulated_bits", records.get("bits", 0)))
        count += more
    total, coded = sum(log.watch.seconds.values()), plan.experiment.counts_errors
    rows = [
        {"stage": stage, "ms a realization": f"{1e3 * spent / count:.3f}", "share": f"{spent / total:.1%}"}
        for stage, spent in [*log.watch.seconds.items(), ("total", total)]
    ]
    blocks = count * len(points) * (scenario.link.training_blocks + coded * scenario.link.data_blocks)
    paces = [] if plan.rare_sampling else [f"{blocks / total:,.0f} blocks a second"]  # a replicate has no fixed number
    pace = ", ".join(paces + [f"{bits / total:,.0f} information bits a second"] * coded)
    footnotes = [f"{count} realizations of {len(points)} points on one core: {pace}, over all points."]
    return Table(rows, [*footnotes, f"Instruction set: {_ext.instruction_set}"])
