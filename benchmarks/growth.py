"""Time and peak memory as each size grows. Every case runs in a process of its own, on one core."""

import json
import resource
import subprocess
import sys
import time
from functools import partial

import numpy as np
from targets import report

import linksim
from linksim.coding import LdpcCode
from linksim.link import random_symbols
from linksim.profiling.scaling import core_rls
from linksim.profiling.timing import side_by_side

USUAL = {"snr_db": 8, "receivers": {"r": {"type": "gse-eb", "groups": 16}}, "codes": {"c": {"type": "ldpc"}}}
CASES = {
    "usual": {},
    "N = 320": {"link.block_length": 320},
    "Nc = 64": {"link.spreading_gain": 64},
    "1,000 training blocks": {"link.training_blocks": 1000},
    "4,000 data blocks": {"link.data_blocks": 4000},
    "40,000 data blocks": {"link.data_blocks": 40_000, "realizations": 20},
    "n = 2,000": {"codes.c.n": 2000},
    "2,000 realizations": {"realizations": 2000},
    "20,000 realizations": {"realizations": 20_000},
}


def measure(case: str) -> None:
    """Print the milliseconds a realization and the peak megabytes of this process."""
    scenario = (
        linksim.load_scenario(case) if case == "coded-ber" else linksim.Scenario(**USUAL).with_values(CASES[case])
    )
    start = time.perf_counter()
    linksim.run(scenario, workers=1)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)
    print(json.dumps([1e3 * (time.perf_counter() - start) / scenario.realizations, peak]))


def in_own_process(case: str) -> list[float]:
    return json.loads(subprocess.run([sys.executable, __file__, case], capture_output=True, check=True).stdout)


def rls_growth() -> None:
    rng = np.random.default_rng(0)

    def work(n: int, gain: int, blocks: int) -> partial:
        return partial(
            core_rls, rng.normal(size=(blocks, 2 * n * gain)).view(complex), random_symbols(rng, (blocks, n))
        )

    usual, *others = side_by_side(work(32, 8, 100), work(320, 8, 100), work(32, 8, 1000), work(32, 64, 100))
    for name, seconds in zip(("10 times N", "10 times the blocks", "8 times Nc"), others, strict=True):
        print(f"RLS at {name}: {seconds / usual:.1f} times the time")


def main() -> None:
    for case in CASES:
        print("{:<24} {:8.1f} ms a realization {:6.0f} MB".format(case, *in_own_process(case)), flush=True)
    report("memory of the main job", in_own_process("coded-ber")[1], 300, "", at_most=True, unit=" MB")
    rls_growth()
    start = time.perf_counter()
    girth = LdpcCode.peg(10_000, 5000).girth
    report("PEG, n = 10,000", time.perf_counter() - start, 30, f"girth {girth}", at_most=True, unit=" s")
    (seconds,) = side_by_side(partial(subprocess.run, [sys.executable, "-m", "linksim", "--help"], capture_output=True))
    report("linksim --help", seconds, 0.5, "", at_most=True, unit=" s")


if __name__ == "__main__":
    if len(sys.argv) > 1:
        measure(sys.argv[1])
    else:
        main()
