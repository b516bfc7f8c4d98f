"""A scenario file and its seed give the results that release 0.1.0 gave, up to rounding."""

import pytest
from release.pins import PINS, assert_same_table, read_table

import linksim

SCENARIOS = sorted((PINS / "counts").glob("*.toml"))


@pytest.mark.parametrize("scenario", SCENARIOS, ids=lambda path: path.stem)
def test_a_scenario_file_gives_the_released_results(scenario):
    released = read_table(scenario.with_suffix(".csv"))
    assert all(row["bit_errors"] > 0 for row in released if "bit_errors" in row)  # a count of 0 would pin nothing
    results = linksim.run(scenario, workers=1, notify=lambda note: None)
    assert_same_table(results.rows, released, recomputed=True)
