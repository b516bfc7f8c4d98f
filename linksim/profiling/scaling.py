"""How the time of an RLS update grows with N and Nc."""

from functools import partial
from typing import NamedTuple

import numpy as np
from matplotlib import ticker

from linksim import _ext
from linksim._checks import Array
from linksim.link import random_symbols
from linksim.profiling.plain import batched_rls, dense_rls
from linksim.profiling.timing import side_by_side
from linksim.receivers import Rls
from linksim.report.plots.style import Figure, nth_style
from linksim.report.tables import Table

_SIZES = {"N": [(n, 8) for n in (16, 32, 64, 128, 320)], "Nc": [(32, gain) for gain in (4, 8, 16, 32, 64)]}
_DENSE_LIMIT = 1024  # chips


class Series(NamedTuple):
    """Seconds a block of one form of the RLS, against N or Nc."""

    axis: str
    form: str
    sizes: list[int]
    seconds: list[float]

    @property
    def exponent(self) -> float:
        """The slope of the straight line through the logarithms."""
        return float(np.polyfit(np.log(self.sizes), np.log(self.seconds), 1)[0])


def core_rls(z: Array, symbols: Array) -> Array:
    """The compiled RLS through its public class."""
    rls = Rls(symbols.shape[1], z.shape[1] // symbols.shape[1])
    rls.update(z, symbols)
    return rls.weights


def measure_scaling() -> list[Series]:
    """Time each form at each size."""
    rng, series = np.random.default_rng(0), []
    for axis, sizes in _SIZES.items():
        for form, work, blocks in (
            ("core", core_rls, 100),
            ("batched NumPy", batched_rls, 20),
            ("dense", dense_rls, 2),
        ):
            series.append(Series(axis, form, [], []))
            for n, gain in sizes:
                if form != "dense" or n * gain <= _DENSE_LIMIT:
                    data = (rng.normal(size=(blocks, 2 * n * gain)).view(complex), random_symbols(rng, (blocks, n)))
                    series[-1].sizes.append(n if axis == "N" else gain)
                    series[-1].seconds.append(side_by_side(partial(work, *data), rounds=3, seconds=0.03)[0] / blocks)
    return series


def scaling_table(series: list[Series]) -> Table:
    """Microseconds a block, and the exponents."""
    rows = [
        {
            "against": one.axis,
            "form": one.form,
            "exponent": f"{one.exponent:.2f}",
            "size: µs a block": ", ".join(
                f"{size}: {1e6 * s:,.1f}" for size, s in zip(one.sizes, one.seconds, strict=True)
            ),
        }
        for one in series
    ]
    return Table(rows, [f"Nc = 8 against N, and N = 32 against Nc. Instruction set: {_ext.instruction_set}"])


def draw_scaling(series: list[Series]) -> Figure:
    """A panel for N and one for Nc."""
    figure = Figure(figsize=(9, 4), layout="constrained")
    names = {"N": "Block length N (Nc = 8)", "Nc": "Spreading gain Nc (N = 32)"}
    for axes, (axis, name) in zip(figure.subplots(1, 2, sharey=True), names.items(), strict=True):
        chosen = [one for one in series if one.axis == axis]
        for number, one in enumerate(chosen):
            label = f"{one.form}: exponent {one.exponent:.2f}"
            axes.loglog(one.sizes, 1e6 * np.array(one.seconds), label=label, **nth_style(number, number))
        axes.set(xlabel=name, ylabel="RLS update (µs a block)")
        axes.set_xticks(chosen[0].sizes, map(str, chosen[0].sizes))
        axes.xaxis.set_minor_locator(ticker.NullLocator())
        axes.grid(True, color="0.88")
        axes.margins(y=0.2)
        axes.legend(fontsize=8, loc="upper left")
    return figure
