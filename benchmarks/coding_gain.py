"""What LDPC gains over convolutional coding at one rate and length, on CM4 and on AWGN, and the slopes behind it.

The argument is the folder of ``linksim run conv-vs-ldpc``, which is run first if it is not finished.
"""

import sys

import numpy as np

import linksim
from linksim.report.tables import Table, with_interval

CONVOLUTIONAL, LDPC = "conv 23,35 rate 2/3", "LDPC rate 2/3"
TARGETS = (1e-3, 1e-6)


def on_awgn(fading: linksim.Results) -> linksim.Results:
    """The same two codes, with an ideal receiver."""
    codes = {label: fading.scenario["codes"][label] for label in (CONVOLUTIONAL, LDPC)}
    keys = {"channel": {"model": "awgn"}, "receivers": {"ideal": {"type": "mmse"}}, "link": {"training_blocks": 0}}
    levels = [3, 3.5, 4, 5, 5.5, 6, 6.5]
    return linksim.run(linksim.Scenario(sampling="rare", realizations=30, ebn0_db=levels, codes=codes, **keys))


def gains(channel: str, results: linksim.Results) -> list[dict[str, str]]:
    rows = []
    for target in TARGETS:
        needs = {row["code"]: row for row in linksim.compare(results, target_ber=target, baseline=CONVOLUTIONAL)}
        row = {"Channel": channel, "BER": f"{target:g}"}
        row |= {code: f"{needs[code]['ebn0_db']:.2f}" for code in (CONVOLUTIONAL, LDPC)}
        rows.append(
            row | {"LDPC gains": with_interval(*(needs[LDPC][f"gain_db{end}"] for end in ("", "_low", "_high")))}
        )
    return rows


def every_code(results: linksim.Results) -> list[dict[str, str]]:
    rows = []
    for high, low in zip(*(linksim.compare(results, target_ber=target) for target in TARGETS), strict=True):
        row = {"Code": high["code"]}
        for target, needs in zip(TARGETS, (high, low), strict=True):
            row[f"Eb/N0 for {target:g}"] = with_interval(*(needs[f"ebn0_db{end}"] for end in ("", "_low", "_high")))
        decades = np.log10(TARGETS[0] / TARGETS[1])
        row["dB a decade"] = f"{(low['ebn0_db'] - high['ebn0_db']) / decades:.1f}"
        rows.append(row | {"Mbit/s": f"{high['throughput_mbit_s']:.0f}"})
    return rows


def main(folder: str) -> None:
    fading = linksim.run("conv-vs-ldpc", folder)
    print(Table(every_code(fading), []).markdown(), flush=True)
    print(Table(gains("CM4", fading) + gains("AWGN", on_awgn(fading)), []).markdown())


if __name__ == "__main__":
    main(sys.argv[1])
