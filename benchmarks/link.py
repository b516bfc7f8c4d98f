"""The whole link through linksim.run: against NumPy drawing its noise, and on two workers against one."""

from functools import partial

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


def main() -> None:
    ours, noise = side_by_side(partial(run, 1000, 1), partial(draw_noise, 1000), rounds=5)
    detail = f"{ours:.2f} against {noise:.2f} ms a realization"
    report("link against NumPy's noise alone", noise / ours, 1.5, detail)
    one, two = side_by_side(partial(run, 2000, 1), partial(run, 2000, 2), rounds=5)
    report("two workers against one", one / two, 1.8, f"{two:.2f} against {one:.2f} s for 2000 realizations")


if __name__ == "__main__":
    main()
