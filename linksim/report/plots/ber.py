"""Error rates, with their bands."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from linksim.campaign.results import Results
from linksim.report.curves import Curve, rls_beside, split_curves, varying
from linksim.report.plots.style import Figure, finish, label_x, legend_keys, new_figure, styled

_CURVES_IN_ONE_PANEL = 8
_MOST_PANELS = 4
_LEAST_ERRORS_FOR_RATIO = 100

_FLAGGED = {"color": "0.3", "marker": "o", "markerfacecolor": "white", "markersize": 4.5, "linestyle": ""}
_NO_ERRORS = {"color": "0.85", "linewidth": 5, "solid_capstyle": "butt"}


def _marked_line(axes: Axes, curve: Curve, x: str, values: Any, style: dict[str, Any]) -> None:
    """A line with hollow markers at the flagged points."""
    flagged = curve["few_channels"] > 0
    axes.plot(curve[x], values, **style, markevery=np.flatnonzero(~flagged).tolist())
    hollow: dict[str, Any] = style | {"linestyle": "", "markerfacecolor": "white"}
    axes.plot(curve[x][flagged], values[flagged], **hollow)


def _draw_rate(axes: Axes, curve: Curve, x: str, y: str, style: dict[str, Any], floor: float) -> None:
    seen = curve[y] > 0
    low, high = np.maximum(curve[f"{y}_low"], floor), curve[f"{y}_high"]
    _marked_line(axes, curve, x, np.where(seen, curve[y], np.nan), style)
    banded = seen & (curve["few_channels"] == 0) & (high - low < 0.99)
    axes.fill_between(curve[x], low, high, where=banded.tolist(), color=style["color"], alpha=0.08, linewidth=0)
    alone = banded & ~np.append(banded[1:], False) & ~np.append(False, banded[:-1])
    axes.vlines(curve[x][alone], low[alone], high[alone], color=style["color"], alpha=0.3)
    axes.vlines(curve[x][~seen], floor, high[~seen], color="0.92", linewidth=5, zorder=0)


def _draw_ratio(axes: Axes, curve: Curve, rls: Curve, x: str, y: str, style: dict[str, Any]) -> None:
    enough = np.minimum(curve["bit_errors"], rls["bit_errors"]) >= _LEAST_ERRORS_FOR_RATIO
    _marked_line(axes, curve, x, np.where(enough, rls[y] / np.maximum(curve[y], 1e-300), np.nan), style)


def draw_ber(runs: list[Results], x: str, y: str) -> Figure:
    """One panel; or, with many curves, a panel for each code above one with the gain over RLS."""
    curves = split_curves(runs, x)
    codes = list(dict.fromkeys(curve.labels["code"] for curve in curves))
    by_code = len(curves) > _CURVES_IN_ONE_PANEL and 1 < len(codes) <= _MOST_PANELS and len(varying(curves)) > 1
    with_gain = by_code and any(curve.is_rls for curve in curves)
    figure, grid = new_figure([3.6, 1.6] if with_gain else [3.9], len(codes) if by_code else 1)
    rates = np.concatenate([curve[y] for curve in curves])
    least = rates[rates > 0].min() if rates.any() else min(curve[f"{y}_high"].min() for curve in curves) / 10
    floor = 10 ** np.floor(np.log10(least / 1.5))

    keys, entries = legend_keys(curves, without="code" if by_code else ""), {}
    for curve, name, style in styled(curves, keys):
        column = grid[:, codes.index(curve.labels["code"]) if by_code else 0]
        _draw_rate(column[0], curve, x, y, style, floor)
        if with_gain and (rls := rls_beside(curve, curves)):
            _draw_ratio(column[1], curve, rls, x, y, style)
        entries[name] = style
    if any(curve["few_channels"].any() for curve in curves):
        entries["too few errors: may be far too low"] = _FLAGGED
    if not rates.all():
        entries["no errors: 95% limit"] = _NO_ERRORS

    for column, code in zip(grid.T, codes, strict=False):
        column[0].set(yscale="log", ylim=(floor, 1), ylabel=f"{'Bit' if y == 'ber' else 'Frame'} error rate")
        column[0].set_title(code if by_code else "", fontsize=10, parse_math=False)
        if with_gain:
            column[1].set_ylabel(f"{y.upper()} of RLS / {y.upper()}")
        label_x(column[-1], x, runs)
    return finish(figure, curves, entries, keys)
