"""Puncturing patterns, which repeat along a trellis."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from linksim import _checks
from linksim._checks import Array

MAX_PUNCTURE_PERIOD = 64

Pattern = Sequence[str] | ArrayLike


def read_pattern(puncture: Pattern | None, outputs: int, rows_are: str) -> Array:
    """The array (outputs, period), with 1 for a bit that is sent."""
    if puncture is None:
        return np.ones((outputs, 1), np.uint8)
    rows = puncture
    if isinstance(puncture, list | tuple):
        rows = [["01".find(c) for c in row] if isinstance(row, str) else row for row in puncture]
    expected = (
        f"puncture: expected {outputs} rows of zeros and ones, {rows_are} and all equally long, or one vector "
        f"with {outputs} of them for each step"
    )
    try:
        pattern = _checks.bits("puncture", rows)
    except ValueError:
        raise ValueError(f"{expected}, got {puncture!r}") from None
    is_vector = pattern.shape[1:] in ((), (1,))
    if is_vector and pattern.size % outputs == 0:  # as in MATLAB: the outputs in the order in which they are sent
        pattern = pattern.reshape(-1, outputs).T
    if pattern.ndim != 2 or len(pattern) != outputs:
        raise ValueError(f"{expected}, got {puncture!r}")
    if pattern.shape[1] > MAX_PUNCTURE_PERIOD:
        raise ValueError(f"puncture: the period is over the limit of {MAX_PUNCTURE_PERIOD}")
    return pattern.copy()


def as_strings(pattern: Array) -> list[str]:
    """A pattern as it would be typed."""
    return ["".join(map(str, row)) for row in pattern]
