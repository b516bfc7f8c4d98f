"""What a realization leaves behind for one point: numbers with names."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields

import numpy as np

from linksim._checks import Array

#: The values of each field in one realization: a number, or one for each reported block.
Record = Mapping[str, float | Array]
#: The same for several realizations, which run along the first axis.
Records = Mapping[str, Array]


@dataclass
class ErrorCounts:
    """`squared_errors` and `worst_frame` are the sum of the squares, and the largest, of the frames' bit errors."""

    bits: float = 0
    bit_errors: float = 0
    frames: float = 0
    frame_errors: float = 0
    squared_errors: float = 0
    worst_frame: float = 0
    decode_seconds: float = 0

    def add(self, other: "ErrorCounts") -> None:
        """Count more frames."""
        self.bits += other.bits
        self.bit_errors += other.bit_errors
        self.frames += other.frames
        self.frame_errors += other.frame_errors
        self.squared_errors += other.squared_errors
        self.worst_frame = max(self.worst_frame, other.worst_frame)
        self.decode_seconds += other.decode_seconds


def field_names(record_class: type) -> tuple[str, ...]:
    """The fields of a record's dataclass, in their stored order."""
    return tuple(field.name for field in fields(record_class))


def as_row(record: Record, names: Sequence[str]) -> Array:
    """The stored form of a record: its fields in order, block after block."""
    return np.array([record[name] for name in names], float).T.ravel()


def named(rows: Array, names: Sequence[str], by_block: bool = False) -> dict[str, Array]:
    """Stored rows as an array for each field: (realizations,), or (realizations, blocks)."""
    table = rows.reshape(len(rows), -1, len(names)) if by_block else rows
    return {name: table[..., place] for place, name in enumerate(names)}


def extend(record: dict[str, Array], **values: Array) -> None:
    """Add the values of more reported blocks to the fields of a record."""
    for name, more in values.items():
        record[name] = np.concatenate([record.get(name, []), more])
