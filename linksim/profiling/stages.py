"""The time that each stage of a scenario takes, on one core."""

import time

import numpy as np

from linksim import _ext
from linksim.campaign.task import simulate
from linksim.experiments import Stopwatch, experiment_for
from linksim.report.tables import Table
from linksim.scenario import Scenario
from linksim.statistics.records import named


def profile_stages(scenario: Scenario, seconds: float) -> Table:
    """Run realizations for about so long, or to the scenario's end. Of a sweep, the first case is run."""
    experiment = experiment_for(scenario._cases[0][1] if scenario._cases else scenario)
    points = experiment.points()
    simulate(experiment, points, 0, 1, Stopwatch())  # imports and caches are not part of the pace
    watch, count, bits, end = Stopwatch(), 0, 0.0, time.perf_counter() + seconds
    while not count or (count < scenario.realizations and time.perf_counter() < end):
        more = min(count // 4 + 1, 64, scenario.realizations - count)
        for rows in simulate(experiment, points, count, more, watch).records:
            bits += np.sum(named(rows, experiment.fields).get("bits", 0))
        count += more
    total, coded = sum(watch.seconds.values()), scenario.experiment == "ber"
    rows = [
        {"stage": stage, "ms a realization": f"{1e3 * spent / count:.3f}", "share": f"{spent / total:.1%}"}
        for stage, spent in [*watch.seconds.items(), ("total", total)]
    ]
    blocks = count * len(points) * (scenario.link.training_blocks + coded * scenario.link.data_blocks)
    pace = f"{blocks / total:,.0f} blocks a second" + f", {bits / total:,.0f} information bits a second" * coded
    footnotes = [f"{count} realizations of {len(points)} points on one core: {pace}, over all points."]
    return Table(rows, [*footnotes, f"Instruction set: {_ext.instruction_set}"])
