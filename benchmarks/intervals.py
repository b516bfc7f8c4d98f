"""How often the 95% BER intervals hold the truth, over 200 seeds. It takes about ten minutes on two cores.

The truth is the closed form for uncoded BPSK on AWGN, and otherwise the pooled rate of all the seeds. Each run is
judged after several numbers of realizations, and where a rule of 100 frame errors would have ended it.
"""

import numpy as np
from scipy.stats import norm

import linksim
from linksim.campaign.stopping import Progress
from linksim.report.tables import Table
from linksim.scenario.model import study_of
from linksim.statistics.layout import Layout
from linksim.statistics.records import ErrorCounts, field_names

SEEDS = range(201, 401)
LDPC, RLS = {"ldpc": {"type": "ldpc"}}, {"rls": {"type": "rls"}}
AWGN = {"channel": {"model": "awgn"}, "link": {"data_blocks": 100}, "realizations": 20}
STUDIES = {
    "AWGN, uncoded, mmse": AWGN
    | {"snr_db": [4, 8], "codes": {"c": {"type": "uncoded"}}, "receivers": {"r": {"type": "mmse"}}},
    "AWGN, LDPC, rls": AWGN | {"snr_db": [0, 1.5], "codes": LDPC, "receivers": RLS},
    "AWGN, LDPC, rls on 10 blocks": AWGN
    | {"snr_db": 4, "link": {"training_blocks": 10}, "codes": LDPC, "receivers": RLS},
    "CM4, LDPC, rls": {"snr_db": [2, 4, 6, 7], "codes": LDPC, "receivers": RLS, "realizations": 500},
}


def cell(parts: list[np.ndarray], layout: Layout, truth: float) -> str:
    """Coverage of the unflagged runs, and their number."""
    hits = []
    for records in parts:
        tally = layout.error_summary()
        tally.add(layout.named(records))
        low, high = tally.ber_interval()
        hits += [] if tally.rows()[0]["few_channels"] else [low <= truth <= high]
    return f"{np.mean(hits):.1%} of {len(hits)}" if hits else "all flagged"


def main() -> None:
    for name, keys in STUDIES.items():
        scenario, fixed, rows = linksim.Scenario(**keys), name.startswith("AWGN"), []
        layout = Layout(
            field_names(ErrorCounts), "channels" if not fixed else "frames" if "mmse" in name else "trainings"
        )
        runs = [linksim.run(scenario, overrides={"seed": seed}) for seed in SEEDS]
        stopping = study_of(scenario.with_values({"stop.frame_errors": 100})).cases[0].plan
        for snr_db in scenario.levels_db:
            records = np.array([np.column_stack(list(run.samples(snr_db=snr_db).values())) for run in runs])
            truth = records[..., 1].sum() / records[..., 0].sum()
            if "uncoded" in name:
                truth = norm.sf(np.sqrt(2 * 10 ** (snr_db / 10)))
            row = {"Link": name, "Es/N0": f"{snr_db:g}", "BER": f"{truth:.1e}"}
            for count in (2, 5, 20) if fixed else (50, 200, 500):
                row[f"{count} realizations"] = cell(list(records[:, :count]), layout, truth)
            stopped = [one[: Progress(stopping, layout).accept(one)] for one in records]
            rows.append(row | {"100 frame errors": cell(stopped, layout, truth)})
        print(Table(rows, []).markdown(), flush=True)


if __name__ == "__main__":
    main()
