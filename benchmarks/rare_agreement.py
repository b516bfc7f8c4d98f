"""Rare sampling against long plain runs, which share no channel and no code of the samplers with it."""

import tempfile
from pathlib import Path
from typing import Any

import numpy as np

import linksim
from linksim.channel import UwbChannel
from linksim.report.tables import Table

SEED = 70_001
PLAIN_REALIZATIONS = 20_000
REPLICATES = 150
GSE = {"type": "gse-eb", "groups": 16}
USUAL = {"seed": SEED, "receivers": {"r": GSE}, "codes": {"c": {"type": "ldpc"}}}
FILE = {"model": "file", "path": "responses.npy", "layout": "rows"}


def link(model: str, users: int, training_blocks: int, snr_db: float) -> dict[str, Any]:
    return {"channel.model": model, "link.users": users, "link.training_blocks": training_blocks, "snr_db": snr_db}


CASES = {
    "CM1, 1 user, 10 blocks": link("cm1", 1, 10, 10),
    "CM1, 7 users, 100 blocks": link("cm1", 7, 100, 12),
    "CM4, 1 user, 100 blocks": link("cm4", 1, 100, 7),
    "CM4, 7 users, 10 blocks": link("cm4", 7, 10, 16),
    "CM8, 1 user, 10 blocks": link("cm8", 1, 10, 10),
    "CM8, 7 users, 100 blocks": link("cm8", 7, 100, 11),
    "CM4, rays normalised": link("cm4", 5, 100, 18) | {"channel.normalize": "rays"},
    "CM7, 4 GHz carrier": link("cm7", 5, 100, 11) | {"channel.carrier_ghz": 4, "realizations": 4000},
    "CM9": link("cm9", 5, 100, 8),
    "CM4, `structured`, 10 blocks": link("cm4", 5, 10, 8)
    | {"receivers.r": {"type": "structured"}, "realizations": 6000},
    "A file of 2000 responses": {"channel": FILE, "snr_db": 10},
}


def mean_and_error(values: np.ndarray) -> tuple[float, float]:
    return values.mean(), values.std(ddof=1) / np.sqrt(len(values))


def compared(name: str, scenario: linksim.Scenario) -> dict[str, str]:
    plain = linksim.run(scenario, notify=len).samples()
    rare = linksim.run(scenario, overrides={"sampling": "rare", "realizations": REPLICATES}, notify=len).samples()
    row = {"Link": name, "Es/N0": f"{scenario.levels_db[0]:g}"}
    for rate, errors, sent in (("ber", "bit_errors", "bits"), ("fer", "frame_errors", "frames")):
        counted, counted_error = mean_and_error(plain[errors] / plain[sent])
        weighted, weighted_error = mean_and_error(rare[rate])
        if rate == "ber":
            row["Plain BER"] = f"{counted:.2e} ± {counted_error / counted:.0%}"
            row["Rare BER"] = f"{weighted:.2e} ± {weighted_error / weighted:.0%}"
        row[f"Gap in {rate.upper()}"] = f"{(weighted - counted) / np.hypot(counted_error, weighted_error):+.1f}"
    return row


def save_responses(folder: Path) -> None:
    channel, rng = UwbChannel("cm2"), np.random.default_rng(SEED)
    np.save(folder / "responses.npy", [channel.draw(rng) for _ in range(2000)])


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        save_responses(Path(folder))
        usual = linksim.Scenario(folder=folder, snr_db=0, realizations=PLAIN_REALIZATIONS, **USUAL)
        rows = [compared(name, usual.with_values(values)) for name, values in CASES.items()]
    print(Table(rows, ["± is one standard error, and gaps are in standard errors."]).markdown())


if __name__ == "__main__":
    main()
