"""The working tree against release 0.1.0, through the public calls, in turns on one core.

Arguments choose some of the groups: families, min-sum, viterbi, sum-product, rls, link, file. LINKSIM_ISA holds both
sides to one instruction set.
"""

import sys
from typing import Any

from first_release import FOLDER, Race, Rivals
from targets import report
from works import MESSAGE_BITS

VITERBI = {"family": "ConvolutionalCode", "arguments": {"generators": ["171", "133"], "k": 1000}}
#: The default code, one of the same kind that is longer, and one with checks of 12 bits.
LDPC_SIZES = [{"n": 200, "k": 100}, {"n": 1008, "k": 504}, {"n": 600, "k": 450}]
LINK = {"snr_db": 8, "receivers": {"gse": {"type": "gse-eb", "groups": 16}}, "codes": {"ldpc": {"type": "ldpc"}}}


def rates(race: Race) -> str:
    return f"{MESSAGE_BITS / race.now / 1e6:.1f} against {MESSAGE_BITS / race.before / 1e6:.1f} Mbit/s"


def ldpc(size: dict[str, int], **options: Any) -> dict[str, Any]:
    return {"family": "peg", "arguments": size, "ebn0_db": 2 if 2 * size["k"] == size["n"] else 3.2} | options


def families(rivals: Rivals) -> None:
    """Against the release's Viterbi decoder."""
    works = [
        ("turbo, K = 1024, six iterations", 0.4, "TurboCode", {"k": 1024}, {"early_stop": False}),
        (
            "the same, 16 states",
            None,
            "TurboCode",
            {"k": 1024, "generators": ["33"], "feedback": "23"},
            {"early_stop": False},
        ),
        ("polar (1024, 512)", 3, "PolarCode", {"n": 1024}, {}),
        ("the same, list of 8 and CRC-16", 0.5, "PolarCode", {"n": 1024, "crc": 16}, {"list_size": 8}),
    ]
    for name, target, family, arguments, options in works:
        race = rivals.race("decode", VITERBI, {"family": family, "arguments": arguments} | options)
        report(name, race.ratio, target, rates(race))


def min_sum(rivals: Rivals) -> None:
    for precision, target in (("int8", 3), ("int16", 1.7), ("float32", None)):
        for size in LDPC_SIZES:
            for stop, options in (("ten", {"iterations": 10, "early_stop": False}), ("early stop", {})):
                before = ldpc(size, algorithm="min-sum", schedule="layered", **options)
                race = rivals.race("decode", before, before | {"precision": precision})
                report(f"min-sum, {precision}, n = {size['n']}, {stop}", race.ratio, target, rates(race))


def viterbi(rivals: Rivals) -> None:
    for precision, target in (("int16", 2), ("float32", None)):
        for generators in (["171", "133"], ["7", "5", "5"], ["23", "35"]):
            before = VITERBI | {"arguments": {"generators": generators, "k": 1000}}
            race = rivals.race("decode", before, before | {"precision": precision})
            report(f"Viterbi {','.join(generators)}, {precision}", race.ratio, target, rates(race))


def sum_product(rivals: Rivals) -> None:
    for size in LDPC_SIZES:
        race = rivals.race("decode", ldpc(size), ldpc(size))
        report(f"sum-product, n = {size['n']}", race.ratio, 1.3, rates(race))


def rls(rivals: Rivals) -> None:
    for length, gain in ((32, 8), (40, 8), (64, 8), (32, 4), (32, 16)):
        sizes = {"block_length": length, "spreading_gain": gain}
        race = rivals.race("train", sizes, sizes)
        detail = f"{1e4 * race.now:.2f} against {1e4 * race.before:.2f} µs a block"
        report(f"RLS, N = {length}, Nc = {gain}", race.ratio, 1.3, detail)


def link(rivals: Rivals) -> None:
    cases = [("", {}), (", N = 40", {"link.block_length": 40}), (", one frame", {"link.data_blocks": 7})]
    for name, overrides in cases:
        work = {"scenario": LINK, "realizations": 500} | overrides
        race = rivals.race("run", work, work, rounds=7)
        report(f"one realization{name}", race.ratio, 1.8, f"{2 * race.now:.2f} against {2 * race.before:.2f} ms")


def scenario_file(rivals: Rivals) -> None:
    work = {"scenario": str(FOLDER / "scenarios" / "coded-ber.toml")}
    rivals.race("run", work | {"realizations": 2}, work | {"realizations": 2}, rounds=1)  # loads what a plot needs
    race = rivals.race("run", work, work, rounds=3)
    report("0.1.0's coded-ber file", race.ratio, 2, f"{race.now:.1f} against {race.before:.1f} s")


GROUPS = {
    "families": families,
    "min-sum": min_sum,
    "viterbi": viterbi,
    "sum-product": sum_product,
    "rls": rls,
    "link": link,
    "file": scenario_file,
}

if __name__ == "__main__":
    if unknown := set(sys.argv[1:]) - set(GROUPS):
        sys.exit(f"{', '.join(unknown)}: the groups are {', '.join(GROUPS)}")
    both = Rivals()
    for group in sys.argv[1:] or GROUPS:
        GROUPS[group](both)
