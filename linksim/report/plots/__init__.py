"""Figures. They are drawn without pyplot, so they need no screen and change no global state."""

from linksim import _checks
from linksim.campaign.results import Results
from linksim.report.curves import level_column, swept
from linksim.report.plots.ber import draw_ber
from linksim.report.plots.mse import draw_mse
from linksim.report.plots.style import Figure, save
from linksim.report.plots.surface import draw_surface

_MEASURES = {
    "ber": ["ber", "fer"],
    "receiver-mse": ["nmse", "sinr_db"],
    "channel-mse": ["mse"],
    "bounds": ["bound"],
    "mse-surface": [],
}


def _axes(results: Results) -> list[str]:
    """The columns that can be the x axis, the one with the most values first."""
    others = ["snr_db", "ebn0_db"] if results.experiment == "ber" else ["block"]
    keys = dict.fromkeys([level_column(results), *others, *swept(results)])
    numeric = [key for key in keys if results[key].dtype.kind in "if"]
    counts = {key: len(set(results[level_column(results) if key in ("snr_db", "ebn0_db") else key])) for key in numeric}
    return sorted(numeric, key=lambda key: -counts[key])


def draw(runs: list[Results], x: str | None = None, y: str | None = None) -> Figure:
    """See `linksim.plot`."""
    experiment = runs[0].experiment
    if any(results.experiment != experiment for results in runs):
        raise ValueError("runs: they are of different experiments, and cannot share a plot")
    axes = [key for key in _axes(runs[0]) if all(key in _axes(results) for results in runs)]
    short = {"snr": "snr_db", "ebn0": "ebn0_db"}
    by_spelling = {key.lower(): key for key in axes}
    x = axes[0] if x is None else by_spelling[_checks.choice("x", short.get(str(x).lower(), x), by_spelling)]
    measures = _MEASURES[experiment] if y is None else [_checks.choice("y", y, _MEASURES[experiment])]
    if experiment == "ber":
        return draw_ber(runs, x, measures[0])
    return draw_surface(runs) if experiment == "mse-surface" else draw_mse(runs, x, measures)


__all__ = ["draw", "save"]
