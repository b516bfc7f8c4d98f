"""The whole link through linksim.run: against NumPy drawing its noise, and on two workers against one."""

from functools import partial

import loky
import numpy as np
from targets import report

import linksim
from linksim.profiling.timing import side_by_side

SCENARIO = linksim.Scenario(
    snr_db=8, receivers={"gse": {"type": "gse-eb", "groups": 16}}, codes={"ldpc": {"type": "ldpc"}}
)


def run(realizations: int, workers: int) -> None:
    linksim.run(SCENARIO, overrides={"realizations": realizations}, workers=workers)


def draw_noise(realizations: int) -> None:
    rng, noise = np.random.default_rng(1), np.empty((500, 512))
    for _ in range(realizations):
        rng.standard_normal(out=noise)


def run_two_apart(realizations: int) -> None:
    """Two processes that each do half the work and share nothing: the most that this machine's two cores give."""
    halves = [loky.get_reusable_executor(reuse=True).submit(run, realizations // 2, 1) for _ in range(2)]
    for half in halves:
        half.result()


def main() -> None:
    ours, noise = side_by_side(partial(run, 1000, 1), partial(draw_noise, 1000), rounds=5)
    detail = f"{ours:.2f} against {noise:.2f} ms a realization"
    report("link against NumPy's noise alone", noise / ours, 1.5, detail)
    one, two, apart = side_by_side(partial(run, 3000, 1), partial(run, 3000, 2), partial(run_two_apart, 3000), rounds=7)
    detail = f"{two:.2f} against {one:.2f} s; two unrelated processes reach {one / apart:.2f}x"
    report("two workers against one", one / two, 1.8, detail)


if __name__ == "__main__":
    main()
