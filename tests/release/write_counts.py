"""Wrote the results of each pinned scenario file. In the folder tests: RELEASE_PYTHON -m release.write_counts"""

import tempfile
from pathlib import Path

from release.pins import PINS
from release.writing import require_the_release, write_new

import linksim

if __name__ == "__main__":
    require_the_release()
    for scenario in sorted((PINS / "counts").glob("*.toml")):
        if not scenario.with_suffix(".csv").exists():
            with tempfile.TemporaryDirectory() as out:
                linksim.run(scenario, out, workers=1, notify=lambda note: None)
                write_new(scenario.with_suffix(".csv"), Path(out, "results.csv").read_bytes())
