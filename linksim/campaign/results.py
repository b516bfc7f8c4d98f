"""The results of a run, read from its store alone. Reading them runs no code of the scenario's."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
from scipy import special

from linksim import _checks
from linksim._checks import Array
from linksim._files import PathLike
from linksim.campaign.store import StoredPoint, open_store
from linksim.campaign.tally import Tally

Row = dict[str, Any]
_WITH_INTERVALS = ("nmse", "sinr_db", "mse")


def _labels(point: StoredPoint) -> Row:
    """The columns that name a point. A swept list is shown as text."""
    sweep = {
        key: str(value) if isinstance(value, list | dict) else value
        for key, value in point.description["sweep"].items()
    }
    return point.description["columns"] | sweep


def _ber_rows(point: StoredPoint, pieces: Iterable[Array]) -> list[Row]:
    tally = Tally(point.description["clustering"])
    for records in pieces:
        tally.add(records)
    return [_labels(point) | tally.columns() | {"rate": point.description["rate"]}] if tally.bits else []


def _mean_rows(point: StoredPoint, pieces: Iterable[Array]) -> list[Row]:
    """The mean of each field at each block, by Welford's method, which does not depend on the pieces' sizes."""
    blocks, fields = point.description["blocks"], point.description["fields"]
    count, (mean, squares) = 0, np.zeros((2, len(blocks) * len(fields)))
    for record in (record for records in pieces for record in records):
        count += 1
        change = record - mean
        mean = mean + change / count
        squares = squares + change * (record - mean)
    if not count:
        return []
    margin = special.stdtrit(count - 1, 0.975) * np.sqrt(squares / (count * max(count - 1, 1)))
    rows, values = [], zip(mean.tolist(), margin.tolist(), strict=True)
    for block in blocks:
        rows.append(_labels(point) | {"block": block, "realizations": count})
        for field, (value, half) in zip(fields, values, strict=False):
            rows[-1][field] = value
            if field in _WITH_INTERVALS:
                low = value - half if field.endswith("_db") else max(value - half, 0.0)
                rows[-1] |= {f"{field}_low": low, f"{field}_high": value + half}
    return rows


def _matches(row: Row, wanted: Row) -> bool:
    for key in wanted.keys() - row.keys():
        raise ValueError(f"{key}: no such column; {_checks.suggest(key, row)}")
    return all(row[key] == value for key, value in wanted.items())


class Results:
    """A table with a row for each point, and for each reported block in the MSE experiments.

    ``results["ber"]`` is a column as an array, and `rows` the table as dicts, ready for ``pandas.DataFrame``.
    `scenario` is the resolved scenario as a dict, and `notes` what the run had to say.
    """

    def __init__(self, folder: PathLike) -> None:
        self.folder = Path(folder)
        with open_store(self.folder) as store:
            run = store.read_run()
            if run is None:
                raise ValueError(f"{folder}: holds no results yet")
            self.scenario: dict[str, Any] = run["scenario"]
            self.notes: list[str] = run["notes"]
            self.experiment: str = self.scenario["experiment"]
            self._points = self._in_order(store.points())
            summarise = _ber_rows if self.experiment == "ber" else _mean_rows
            self.rows: list[Row] = [
                row | {"stop": point.stop or "unfinished"}
                for point in self._points
                for row in summarise(point, store.records(point.id))
            ]

    @staticmethod
    def _in_order(points: list[StoredPoint]) -> list[StoredPoint]:
        """Curve by curve as the scenario lists them, with SNRs that were added later in their places."""
        curves: dict[Any, list[StoredPoint]] = {}
        for point in points:
            names = (point.description["columns"].get(key) for key in ("code", "receiver", "estimator"))
            curves.setdefault((point.description["case"], *names), []).append(point)
        return [p for curve in curves.values() for p in sorted(curve, key=lambda p: p.description["columns"]["snr_db"])]

    def __len__(self) -> int:
        return len(self.rows)

    def __repr__(self) -> str:
        return f"<linksim.Results of {self.experiment!r}: {len(self)} rows in {self.folder}>"

    @property
    def columns(self) -> list[str]:
        """The names of the columns."""
        return list(self.rows[0]) if self.rows else []

    def __getitem__(self, column: str) -> Array:
        if column not in self.columns:
            raise KeyError(f"{column}: no such column; {_checks.suggest(str(column), self.columns)}")
        return np.array([row[column] for row in self.rows])

    def arrays(self, **wanted: Any) -> dict[str, Array]:
        """Every column as an array, of the rows with the wanted values, such as ``code="ldpc"``."""
        rows = [row for row in self.rows if _matches(row, wanted)]
        if wanted and not rows:
            raise ValueError(f"arrays: no row has {wanted}")
        return {column: np.array([row[column] for row in rows]) for column in self.columns}

    def samples(self, **wanted: Any) -> dict[str, Array]:
        """One point's measures in each realization: arrays (realizations,), or (realizations, blocks).

        Realization i has the same channel and noise at every point, so differences between points are paired.
        """
        point = self._point(wanted)
        fields = point.description["fields"]
        with open_store(self.folder) as store:
            pieces = list(store.records(point.id))
        if not pieces:
            raise ValueError(f"samples: the point {wanted} has no results yet")
        records = np.concatenate(pieces)
        if self.experiment != "ber":
            records = records.reshape(len(records), -1, len(fields))
        return {field: records[..., place] for place, field in enumerate(fields)}

    def _point(self, wanted: Row) -> StoredPoint:
        points = [point for point in self._points if _matches(_labels(point), wanted)]
        if len(points) != 1:
            raise ValueError(f"samples: {wanted} must name one point, but fits {len(points)}")
        return points[0]
