"""Where the pins of release 0.1.0 are, and how a table is held to one."""

import csv
import json
from pathlib import Path

import pytest

DATA = Path(__file__).parents[1] / "data"
PINS = DATA / "release-0.1.0"
#: The error rate at which the stored folders were compared.
TARGET_BER = 0.02
#: The stored folders that were made by a scenario's name, and not from a file.
BUILT_IN = ("coded-ber", "conv-vs-ldpc", "short-training", "paper-ber")

TEXT_COLUMNS = ("code", "receiver", "estimator", "baseline", "stop")
COUNTS = ("realizations", "bits", "bit_errors", "frames", "frame_errors")
#: The columns that move when a count of errors does.
FROM_ERRORS = (
    "bit_errors",
    "frame_errors",
    "ber",
    "ber_low",
    "ber_high",
    "fer",
    "fer_low",
    "fer_high",
    "error_channels",
    "few_channels",
)

# The equalizers' last bits differ between processors, which very rarely changes a count.
ROUNDED_ROWS = 1
ROUNDED_BIT_ERRORS = 3
ROUNDED_FRAME_ERRORS = 1
RELATIVE_ROUNDING = 1e-6


def read_json(path):
    return json.loads(path.read_text(encoding="utf-8"))


def read_table(path):
    """The rows of a CSV file, with numbers as numbers and empty cells as None."""
    with open(path, newline="", encoding="utf-8-sig") as file:
        return [{column: _value(column, text) for column, text in row.items()} for row in csv.DictReader(file)]


def _value(column, text):
    if not text:
        return None
    if column in TEXT_COLUMNS:
        return text
    try:
        return float(text)
    except ValueError:
        return {"True": True, "False": False}.get(text, text)


def assert_same_table(rows, released, recomputed=False):
    """The rows have every column of the released rows, with the same values. They may have more columns.

    Where the realizations were `recomputed`, and not just read, the errors of one row may differ by rounding.
    """
    assert len(rows) == len(released)
    rounded = []
    for number, (row, old) in enumerate(zip(rows, released, strict=True), 1):
        assert not old.keys() - row.keys()
        columns = list(old)
        if recomputed and _differs_by_rounding(row, old):
            rounded.append(number)
            columns = [column for column in columns if column not in FROM_ERRORS]
        columns = [column for column in columns if column not in _corrected(row, old)]
        for column in columns:
            assert row[column] == _expected(column, old), f"{column} is {row[column]!r} in row {number}, once {old}"
    assert len(rounded) <= ROUNDED_ROWS, f"the errors differ in rows {rounded}"


def _corrected(row, old):
    """The columns that 0.1.0 had wrong: it flagged too little, and its flagged upper limits were too low."""
    if not row.get("few_channels"):
        return []
    assert old["few_channels"] or old["frame_errors"] < 10 or old["ber"] * old["realizations"] < 0.5
    for column in ("ber_high", "fer_high"):
        assert _differs_by_rounding(row, old) or row[column] >= old[column] * (1 - RELATIVE_ROUNDING)
    return ["few_channels", "ber_high", "fer_high"]


def _differs_by_rounding(row, old):
    if "bit_errors" not in old:
        return False
    bits = abs(row["bit_errors"] - old["bit_errors"])
    frames = abs(row["frame_errors"] - old["frame_errors"])
    return bits + frames > 0 and bits <= ROUNDED_BIT_ERRORS and frames <= ROUNDED_FRAME_ERRORS


def _expected(column, old):
    if column in COUNTS or not isinstance(old[column], float):
        return old[column]
    return pytest.approx(old[column], rel=RELATIVE_ROUNDING, abs=1e-12, nan_ok=True)
