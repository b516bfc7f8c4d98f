"""The change in channel MSE over the two shrinkage factors."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from linksim.campaign.results import Results
from linksim.estimators.bounds import surface_from_terms
from linksim.report.curves import Curve, describe, split_curves, varying
from linksim.report.plots.style import Figure, finish
from linksim.statistics.summary import Row

_MOST_PANELS = 8  # each way
_MARKS: dict[str, dict[str, Any]] = {
    "optimum": {"marker": "*", "markersize": 14, "color": "black", "markerfacecolor": "white", "linestyle": ""},
    "adaptive path, from (1, 1)": {"marker": ".", "markersize": 4, "color": "#D55E00", "linewidth": 1.4},
    "adaptive factors": {
        "marker": "o",
        "markersize": 6,
        "color": "black",
        "markerfacecolor": "#D55E00",
        "linestyle": "",
    },
}


def _draw_panel(axes: Axes, curve: Curve, row: Row) -> None:
    power, overlap = (np.array([row[f"{name}_1"], row[f"{name}_2"]]) for name in ("power", "overlap"))
    factors = np.linspace(0, 1, 101)
    change = surface_from_terms(power, overlap, factors, factors).T
    filled = axes.contourf(factors, factors, change, levels=14, cmap="Blues_r", alpha=0.45)
    axes.clabel(axes.contour(filled, colors="0.25", linewidths=0.5), fontsize=6)
    axes.figure.colorbar(filled, ax=axes, label="MSE of shrunk estimate − MSE of RLS", shrink=0.85)
    path = np.column_stack([curve["factor_1"], curve["factor_2"]])[curve["block"] <= row["block"]]
    optimum = np.clip(overlap / np.maximum(power, 1e-300), 0, 1)
    for points, style in zip((optimum[:, None], path.T, path[-1:].T), _MARKS.values(), strict=True):
        axes.plot(*points, **style, clip_on=False, zorder=3)
    axes.set(xlabel="Factor of group 1, 1 + α₁", ylabel="Factor of group 2, 1 + α₂", aspect="equal")


def draw_surface(runs: list[Results]) -> Figure:
    """A row of panels for each curve, with one for each of the scenario's `surface_blocks`."""
    every = split_curves(runs, "block")
    curves = every[:_MOST_PANELS]
    blocks = runs[0].scenario.get("surface_blocks") or [curves[0].rows[-1]["block"]]
    hidden, blocks = len(every) * len(blocks), blocks[:_MOST_PANELS]
    hidden -= len(curves) * len(blocks)
    figure = Figure(figsize=(0.5 + 4.9 * len(blocks), 0.6 + 3.8 * len(curves)), layout="constrained")
    for panels, curve in zip(figure.subplots(len(curves), len(blocks), squeeze=False), curves, strict=True):
        for axes, block in zip(panels, blocks, strict=True):
            row = min(curve.rows, key=lambda row: abs(row["block"] - block))
            _draw_panel(axes, curve, row)
            title = ", ".join(filter(None, [f"After {row['block']} blocks", describe(curve, varying(curves))]))
            axes.set_title(title, fontsize=10, parse_math=False)
    more = {f"{hidden} more panels are not shown": {"linestyle": ""}} if hidden else {}
    return finish(figure, curves, _MARKS | more, [])
