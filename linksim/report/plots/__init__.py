"""Figures. They are drawn without pyplot, so they need no screen and change no global state."""

from linksim import _checks
from linksim.campaign.results import Results
from linksim.report.curves import categories, kind_of, last_block_only, level_column, swept
from linksim.report.plots.ber import draw_ber
from linksim.report.plots.mse import draw_mse
from linksim.report.plots.style import Figure, save
from linksim.report.plots.surface import draw_surface


def _axes(results: Results) -> list[str]:
    """The columns that can be the x axis, the one with the most values first."""
    if kind_of(results).surface:
        return ["block"]
    others = ["snr_db", "ebn0_db"] if kind_of(results).counts_errors else [] if last_block_only(results) else ["block"]

    def values(key: str) -> int:
        return len(set(results[level_column(results) if key in ("snr_db", "ebn0_db") else key]))

    keys = dict.fromkeys([level_column(results), *others, *swept(results)])
    # Categories make a good axis only where nothing else varies.
    return sorted(keys, key=lambda key: -(min(values(key), 1.5) if categories([results], key) else values(key)))


def draw(runs: list[Results], x: str | None = None, y: str | None = None) -> Figure:
    """See `linksim.plot`."""
    kind = kind_of(runs[0])
    if any(kind_of(results) != kind for results in runs):
        raise ValueError("runs: they are of different experiments, and cannot share a plot")
    axes = [key for key in _axes(runs[0]) if all(key in _axes(results) for results in runs)]
    short = {"snr": "snr_db", "ebn0": "ebn0_db"}
    by_spelling = {key.lower(): key for key in axes}
    x = axes[0] if x is None else by_spelling[_checks.choice("x", short.get(str(x).lower(), x), by_spelling)]
    measures = list(kind.measures) if y is None else [_checks.choice("y", y, kind.measures)]
    if kind.counts_errors:
        return draw_ber(runs, x, measures[0])
    return draw_surface(runs) if kind.surface else draw_mse(runs, x, measures)


__all__ = ["draw", "save"]
