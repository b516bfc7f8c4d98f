"""Mean squared errors and bounds, above a panel with the gain over RLS."""

from typing import Any

import numpy as np

from linksim._checks import Array
from linksim.campaign.results import Results
from linksim.report.curves import Curve, rls_beside, split_curves
from linksim.report.plots.style import Figure, finish, label_x, legend_keys, new_figure, styled

_NAMES = {"nmse": "Normalised MSE", "sinr_db": "SINR", "mse": "Channel MSE", "bound": "MSE bound"}
_BOUND = {"linestyle": ":", "linewidth": 0.9, "markersize": 3, "markerfacecolor": "white"}
_MARKERS_A_CURVE = 8


def _in_db(curve: Curve, measure: str, ending: str = "") -> Array:
    values = curve[measure + ending]
    if measure.endswith("_db"):
        return values
    return 10 * np.log10(np.maximum(values, np.maximum(curve[measure] / 10, 1e-300)))  # a band may reach zero


def _sparse_markers(style: dict[str, Any], count: int, number: int) -> dict[str, Any]:
    """Fewer markers on a long curve, staggered so that those of coinciding curves all show."""
    step = max(count // _MARKERS_A_CURVE, 1)
    return style | {"markevery": (number * max(step // 5, 1) % step, step)}


def draw_mse(runs: list[Results], x: str, measures: list[str]) -> Figure:
    """A column for each measure."""
    curves = split_curves(runs, x)
    with_gain = len(curves) > 1 and any(curve.is_rls for curve in curves)
    figure, grid = new_figure([3.3, 1.9] if with_gain else [3.9], len(measures))
    keys, entries = legend_keys(curves), {}
    for number, (curve, name, plain) in enumerate(styled(curves, keys)):
        entries[name], style = plain, _sparse_markers(plain, len(curve.rows), number)
        rls = rls_beside(curve, curves) if with_gain else None
        for column, measure in zip(grid.T, measures, strict=True):
            values = _in_db(curve, measure)
            column[0].plot(curve[x], values, **style)
            if f"{measure}_low" in curve.rows[0]:
                band = (_in_db(curve, measure, ending) for ending in ("_low", "_high"))
                column[0].fill_between(curve[x], *band, color=style["color"], alpha=0.07, linewidth=0)
            if rls:
                gain = values - _in_db(rls, measure)
                column[1].plot(curve[x], gain if measure == "sinr_db" else -gain, **style)
    if measures == ["mse"]:
        grid[0, 0].autoscale_view()
        top = grid[0, 0].get_ylim()[1] + 2  # the unbiased bound starts far above any estimator
        for number, (curve, _, plain) in enumerate(styled(curves, keys)):
            grid[0, 0].plot(
                curve[x], _in_db(curve, "bound"), **_sparse_markers(plain | _BOUND, len(curve.rows), number)
            )
        grid[0, 0].set_ylim(top=top)
        entries["its bound (Cramér–Rao for RLS)"] = {"color": "0.3", "marker": "o"} | _BOUND
    for column, measure in zip(grid.T, measures, strict=True):
        column[0].set_ylabel(f"{_NAMES[measure]} (dB)")
        if with_gain:
            column[1].set_ylabel(f"Gain over {'Cramér–Rao' if measure == 'bound' else 'RLS'} (dB)")
        label_x(column[-1], x, runs)
    return finish(figure, curves, entries, keys)
