"""Cyclic redundancy checks: the remainder of the message, first bit highest, with a register that starts at zero."""

import re
from numbers import Integral

import numpy as np

from linksim._checks import Array

#: With the leading term. Those of 6, 11, 16 and 24 bits are 5G's, that of 8 LTE's, and that of 32 Ethernet's.
_BY_WIDTH = {6: 0x61, 8: 0x19B, 11: 0xE21, 16: 0x11021, 24: 0x1B2B117, 32: 0x104C11DB7}
_MOST_BITS = 32


def crc_polynomial(crc: int | str | None) -> int:
    """The polynomial for a width, or in a string; 1, which adds no bits, for none."""
    if crc is None or (isinstance(crc, Integral) and crc == 0):
        return 1
    if isinstance(crc, Integral) and crc in _BY_WIDTH:
        return _BY_WIDTH[int(crc)]
    if isinstance(crc, str) and re.fullmatch("0x[0-9a-f]+|0b[01]+", crc.strip().lower()):
        polynomial = int(crc, 0)
        if polynomial % 2 and 1 < polynomial.bit_length() <= _MOST_BITS + 1:
            return polynomial
    raise ValueError(
        f"crc: expected a width of {', '.join(map(str, _BY_WIDTH))} bits, or in quotes a polynomial of degree 1 to "
        f'{_MOST_BITS} with its leading term and its 1, such as "0x11021"; got {crc!r}'
    )


def remainders(polynomial: int, count: int) -> Array:
    """The remainder that each of so many bits leaves alone. Those of a message with its check add up to zero."""
    top = 1 << polynomial.bit_length() >> 1
    values, value = [], 1
    for _ in range(count):
        value ^= polynomial if value & top else 0
        values.append(value)
        value <<= 1
    return np.array(values[::-1], np.uint32)
