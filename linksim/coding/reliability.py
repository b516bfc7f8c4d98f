"""The order of a polar code's inputs, from the least reliable to the most: computed, given, or from a file."""

import os

import numpy as np
from numpy.typing import ArrayLike

from linksim import _checks
from linksim._checks import Array
from linksim._files import PathLike, decode_text, read_file
from linksim.coding.cautions import caution
from linksim.coding.files.text import read_rows
from linksim.coding.permutations import as_indices

_MOST_FILE_BYTES = 2**26
#: A true order breaks a few of the rules, where its values were estimated. A misread one breaks far more.
_TOLERATED_DISORDER = 0.05


def computed_order(n: int) -> Array:
    """By polarization weight: the sum of 2^(j/4) over the ones j of an index."""
    places = np.arange(n.bit_length())
    return np.argsort((np.arange(n)[:, None] >> places & 1) @ 2 ** (places / 4), kind="stable")


def _disorder(order: Array) -> float:
    """How often an input is ranked above the one whose index has a 1 moved up by one place.

    That one is the more reliable on every channel.
    """
    ranks, indices = np.argsort(order), np.arange(len(order))
    broken = rules = 0
    for place in range(len(order).bit_length() - 2):
        worse = indices[(indices >> place & 3 == 1) & (indices + (1 << place) < len(order))]
        broken += int(np.sum(ranks[worse] > ranks[worse + (1 << place)]))
        rules += len(worse)
    return broken / max(rules, 1)


def _as_order(values: Array) -> Array | None:
    """The values as indices from 0, with the least reliable first, if they are a permutation."""
    if (indices := as_indices(values)) is None:
        return None
    return indices[::-1] if indices[-1] == 0 and indices[0] == len(indices) - 1 else indices


def _from_pairs(pairs: Array) -> Array | None:
    """The order in pairs of a rank and an index, either first."""
    if any(_as_order(column) is None for column in pairs.T):
        return None
    readings = [_as_order(indices[np.argsort(ranks)]) for ranks, indices in (pairs.T, pairs.T[::-1])]
    return min((reading for reading in readings if reading is not None), key=_disorder)


def _from_text(text: str) -> Array | None:
    lines = text.strip().split("\n")
    if len(lines) > 3 and lines[0].strip().isdecimal() and lines[1].strip().isalpha():
        text = "\n".join(lines[3:])  # AFF3CT starts with the length, the channel's name and its noise
    rows = [row.values for row in read_rows(text, bit_strings=False).rows]
    values = np.concatenate(rows)
    values = values[~np.isnan(values)]
    if not values.size:
        return None
    if (order := _as_order(values)) is not None:
        return order
    in_pairs = all(np.count_nonzero(~np.isnan(row)) % 2 == 0 for row in rows)
    return _from_pairs(values.reshape(-1, 2)) if in_pairs else None


def _from_file(path: PathLike) -> Array:
    data, name = read_file(path, _MOST_FILE_BYTES)
    text = decode_text(data, name)
    try:
        order = _from_text(text)
    except ValueError as error:
        raise ValueError(f"{name}: {error}") from None
    if order is None:
        raise ValueError(f"{name}: expected every index of a polar code once, alone or beside its rank")
    return order


def read_order(reliability: PathLike | ArrayLike | None, n: int) -> Array:
    """The order of n inputs. That of a longer code serves too, without its higher indices."""
    if reliability is None:
        return computed_order(n)
    if isinstance(reliability, str | os.PathLike):
        try:
            order = _from_file(reliability)
        except ValueError as error:
            raise ValueError(f"reliability: {error}") from None
    elif (given := _as_order(_checks.vector("reliability", reliability, float))) is not None:
        order = given
    else:
        raise ValueError("reliability: expected every index once, from the least reliable input to the most")
    if len(order) < n:
        raise ValueError(f"reliability: orders {len(order)} inputs, but n is {n}")
    if len(order) & (len(order) - 1):
        raise ValueError(f"reliability: orders {len(order)} inputs, which is no power of two; is it cut short?")
    if len(order) > 4 and (np.diff(order) > 0).all():
        caution(
            "reliability: these are the indices in their plain order, which makes a poor code; is a column missing?"
        )
    if _disorder(order) > _TOLERATED_DISORDER:
        caution(
            "reliability: this order would suit no channel; give the indices, without bit reversal, and not their ranks"
        )
    return order[order < n]
