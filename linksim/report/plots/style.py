"""The look that all figures share. Curves differ in dash and marker too, so they survive printing in grey."""

import warnings
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from linksim._checks import Array
from linksim._files import replacing
from linksim.campaign.results import Results
from linksim.report.curves import Curve, categories, describe, swept, varying

# Okabe and Ito's colours, which stay apart under colour blindness.
_COLOURS = ["#000000", "#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#777777"]
_DASHES = ["-", (0, (5, 2)), (0, (5, 1.5, 1, 1.5)), (0, (2, 1)), (0, (8, 2)), (0, (4, 1, 1, 1, 1, 1)), (0, (3, 3))]
_MARKERS = "os^Dv<>PX"
_AXIS_NAMES = {
    "snr_db": "Es/N0 (dB)",
    "ebn0_db": "Eb/N0 (dB)",
    "block": "Training blocks",
    "link.training_blocks": "Training blocks",
}
_MOST_LEGEND_ENTRIES = 40


def nth_style(line: int, marker: int) -> dict[str, Any]:
    """Keywords for ``plot``."""
    return {
        "color": _COLOURS[line % len(_COLOURS)],
        "linestyle": _DASHES[line % len(_DASHES)],
        "marker": _MARKERS[marker % len(_MARKERS)],
        "markersize": 4.5,
        "linewidth": 1.2,
    }


def styled(curves: list[Curve], keys: list[str]) -> list[tuple[Curve, str, dict[str, Any]]]:
    """Each curve with its legend entry and style. The first key sets the line, and any others the marker."""
    lines = [describe(curve, keys[:1]) for curve in curves]
    marks = [describe(curve, keys[1:] or keys) for curve in curves]
    line_order, mark_order = list(dict.fromkeys(lines)), list(dict.fromkeys(marks))
    return [
        (curve, describe(curve, keys), nth_style(line_order.index(line), mark_order.index(mark)))
        for curve, line, mark in zip(curves, lines, marks, strict=True)
    ]


def legend_keys(curves: list[Curve], without: str = "") -> list[str]:
    """The labels to name in a legend."""
    return [key for key in varying(curves) if key != without] or ["receiver", "estimator"]


def new_figure(heights: list[float], columns: int) -> tuple[Figure, Array]:
    """A grid of axes (rows, columns) that share x; `heights` are in inches."""
    figure = Figure(figsize=(2.6 + 3.9 * columns, sum(heights) + 0.8), layout="constrained")
    grid = figure.subplots(len(heights), columns, squeeze=False, sharex=True, height_ratios=heights)
    for axes in grid.flat:
        axes.grid(True, color="0.88", linewidth=0.6)
        axes.set_axisbelow(True)
    return figure, grid


def label_x(axes: Axes, x: str, runs: list[Results]) -> None:
    """Name the x axis, and make it logarithmic if it is a count that spans a wide range."""
    axes.set_xlabel(_AXIS_NAMES.get(x, x), parse_math=False)
    if names := categories(runs, x):
        axes.set_xticks(range(len(names)), map(str, names), parse_math=False)
        return
    distinct = np.unique(np.concatenate([results[x] for results in runs]))
    if not x.endswith("_db") and distinct[0] > 0 and distinct[-1] >= 20 * distinct[0] and np.ptp(np.diff(distinct)) > 0:
        axes.set_xscale("log")
        axes.xaxis.set_major_locator(ticker.LogLocator(subs=(1, 2, 5)))
        axes.xaxis.set_major_formatter(ticker.FormatStrFormatter("%g"))
        axes.xaxis.set_minor_formatter(ticker.NullFormatter())
    elif (distinct == distinct.round()).all():
        axes.xaxis.set_major_locator(ticker.MaxNLocator(integer=True, steps=[1, 2, 5, 10]))


def setting(results: Results) -> str:
    """The channel and the users, unless they are swept."""
    users = results.scenario["link"]["users"]
    model = str(results.scenario["channel"].get("model", ""))
    facts = {
        "channel.model": model.upper() if len(model) <= 4 else model,
        "link.users": f"{users} user{'s' * (users > 1)}",
    }
    return ", ".join(text for key, text in facts.items() if key not in swept(results))


def finish(figure: Figure, curves: list[Curve], entries: dict[str, dict[str, Any]], keys: list[str]) -> Figure:
    """Add the legend, and a title with what the curves share. Users' labels are never read as mathematics."""
    shared = [key for key in curves[0].labels if key not in varying(curves) and key not in keys]
    settings = {setting(curve.results) for curve in curves}
    title = ", ".join(filter(None, [settings.pop() if len(settings) == 1 else "", describe(curves[0], shared)]))
    figure.suptitle(title, fontsize=10, parse_math=False)
    names = list(entries)[:_MOST_LEGEND_ENTRIES]
    handles = [Line2D([], [], **entries[name]) for name in names]
    columns = max(1, min(len(names), int(figure.get_figwidth() / (0.75 + 0.065 * max(map(len, names))))))
    legend = figure.legend(
        handles, names, loc="outside lower center", ncols=columns, fontsize=8, frameon=False, handlelength=3.5
    )
    for text in legend.get_texts():
        text.set_parse_math(False)
    figure.set_figheight(figure.get_figheight() + 0.2 * -(-len(names) // columns))
    return figure


def save(figure: Figure, path: Path) -> list[Path]:
    """Write the figure; a path without a known ending gives both a PNG and a PDF."""
    known = path.suffix.lower() in (".png", ".pdf", ".svg", ".eps", ".jpg", ".jpeg", ".tif", ".tiff")
    paths = [path] if known else [path.with_name(f"{path.name}.{ending}") for ending in ("png", "pdf")]
    # Publishers refuse Type 3 fonts. A glyph that the font lacks is drawn as a box, which says enough.
    with matplotlib.rc_context({"pdf.fonttype": 42}), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        for target in paths:
            with replacing(target) as temporary:
                figure.savefig(temporary, dpi=160)
            figure.set_layout_engine(None)  # the layout is done, and would make the next file draw twice
    return paths
