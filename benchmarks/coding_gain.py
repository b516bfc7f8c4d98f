"""What LDPC gains over convolutional coding at one rate and length, on CM4 and on AWGN, and the slopes behind it.

The argument is the folder of ``linksim run conv-vs-ldpc``, which is run first if it is not finished.
"""

import sys

import numpy as np

import linksim
from linksim.report.tables import Table, with_interval

CONVOLUTIONAL, LDPC = "conv 23,35 rate 2/3", "LDPC rate 2/3"
TARGETS = (1e-3, 1e-6)
RATIO_LEVELS_DB = (8, 12, 16, 20)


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


def error_ratios(results: linksim.Results) -> dict[str, str]:
    """How many times more errors the convolutional code makes, at some of the levels."""
    convolutional, ldpc = (results.arrays(code=code) for code in (CONVOLUTIONAL, LDPC))
    ratios = zip(ldpc["ebn0_db"], convolutional["ber"] / ldpc["ber"], strict=True)
    return {f"{ebn0_db:g} dB": f"{ratio:.2f}" for ebn0_db, ratio in ratios if round(ebn0_db, 6) in RATIO_LEVELS_DB}


def ber_of_the_median_error(ebn0_db: float) -> float:
    """Half of the convolutional code's errors come from channels on which its BER is at least this."""
    keys = linksim.load_scenario("conv-vs-ldpc").to_dict()
    keys |= {"sampling": "plain", "realizations": 5000, "ebn0_db": ebn0_db}
    keys["codes"] = {CONVOLUTIONAL: keys["codes"][CONVOLUTIONAL]}
    samples = linksim.run(linksim.Scenario(**keys)).samples()
    rates = np.sort(samples["bit_errors"] / samples["bits"])
    return rates[np.searchsorted(np.cumsum(rates), rates.sum() / 2)]


def main(folder: str) -> None:
    fading = linksim.run("conv-vs-ldpc", folder)
    print(Table(every_code(fading), []).markdown(), flush=True)
    print(Table(gains("CM4", fading) + gains("AWGN", on_awgn(fading)), []).markdown())
    print(Table([error_ratios(fading)], []).markdown())
    print(f"At 12 dB, half of the errors are on channels with a BER above {ber_of_the_median_error(12):.3f}.")


if __name__ == "__main__":
    main(sys.argv[1])
