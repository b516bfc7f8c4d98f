"""What the arrays of a channel file mean. Only what has a single reading is inferred."""

import re
from typing import Literal, NamedTuple

import numpy as np

from linksim import _checks
from linksim._checks import Array
from linksim.channel.formats import Variables

Layout = Literal["rows", "columns", "real-imag", "rays"]
DelayUnit = Literal["s", "ms", "us", "ns", "ps"]

NS_IN = {"s": 1e9, "ms": 1e6, "us": 1e3, "ns": 1.0, "ps": 1e-3}
_DELAY = r"(.*[ _])?(delays?|tau|toa|times?|t)([ _(\[].*|[munp]?s)?"
_DELAY_UNIT = r".*(?:[ _(\[]|delay|tau|toa|time)([munp]?s)[)\]]?"
_NOT_AMPLITUDE = r"(.*[^a-z])?(dbm?|powers?|pdp)([^a-z].*)?"
_REAL = r"(.*[ _])?(re|real|i)([ _].*)?"
_IMAGINARY = r"(.*[ _])?(im|imag|imaginary|q)([ _].*)?"
_INDEX = r"index|idx|taps?|samples?|no\.?|[klmn]"
_SAMPLE_RATE = r"fs|ts|dt|(sample|sampling)[ _]?(rate|time|period|freq).*"


class Responses(NamedTuple):
    """A row of gains for each response, and their delays in ns unless they are evenly spaced taps."""

    gains: Array
    delay_ns: Array | None = None


def describe(variables: Variables) -> str:
    """What a file holds, for a message."""
    parts = [
        f"{name + ': ' if name else ''}{' × '.join(map(str, array.shape)) or 1} "
        f"{'complex' if array.imag.any() else 'real'} numbers"
        for name, array in list(variables.items())[:8]
        if name or len(variables) == 1
    ]
    return "; ".join(parts) or "no numeric array"


def stated_rate(variables: Variables) -> str | None:
    """The name of a scalar that seems to be a sample rate or time."""
    return _named({name: array for name, array in variables.items() if array.size == 1}, _SAMPLE_RATE)


def _named(variables: Variables, pattern: str) -> str | None:
    names = [name for name in variables if re.fullmatch(pattern, name.lower())]
    return names[0] if len(names) == 1 else None


def _matrix(array: Array) -> Array:
    array = np.atleast_1d(np.squeeze(array)).astype(complex)
    if array.ndim > 2 or array.size == 0:
        raise ValueError(f"expected a vector or a matrix, got shape {array.shape}")
    if not np.isfinite(array).all():
        raise ValueError("it holds NaN or infinity")
    return array


def _orient(array: Array, layout: str | None) -> Array:
    """A row for each response."""
    if array.ndim == 1:
        return array[None]
    if layout in ("rows", "columns"):
        return array if layout == "rows" else array.T
    options = ['"rows" or "columns" if each is one response']
    if 2 in array.shape and not array.imag.any():
        options.append('"real-imag" for real and imaginary parts')
    if {2, 3} & set(array.shape):
        options.append('"rays" for delay and gain')
    raise ValueError(f"that has several readings; set layout to {', or '.join(options)}")


def _fields(array: Array, counts: tuple[int, ...], layout: str) -> Array:
    """The columns of a table, or its rows if only those are so few."""
    if array.ndim == 1 and len(array) in counts:
        return array[:, None]
    if array.ndim == 2 and (array.shape[1] in counts or array.shape[0] in counts):
        return array.T if array.shape[1] in counts else array
    raise ValueError(f"layout = {layout!r} needs {' or '.join(map(str, counts))} columns")


def _joined(parts: Array) -> Array:
    if len(parts) == 2 and parts.imag.any():
        raise ValueError("real and imaginary parts must be real numbers; check layout")
    return parts[0] + 1j * parts[1] if len(parts) == 2 else parts[0]


def _rays(delays: Array, gains: Array, unit: str | None) -> Responses:
    if unit not in NS_IN:
        raise ValueError(f"it gives delays in no known unit; set delay_unit to one of {', '.join(NS_IN)}")
    if delays.imag.any() or delays.shape not in (gains.shape, (1, gains.shape[1])):
        raise ValueError("expected a real delay for each gain")
    return Responses(gains, np.broadcast_to(delays.real * NS_IN[unit], gains.shape))


def _gain_names(variables: Variables, variable: str | None, delay: str | None, layout: str | None) -> list[str]:
    """The name of the array that holds the gains, or those of its real and imaginary parts."""
    if variable is not None:
        if variable not in variables:
            raise ValueError(
                f"variable {variable!r} is not there; {_checks.suggest(variable, filter(None, variables))}"
            )
        return [variable]
    if "" in variables and delay is None and layout == "rays":
        return [""]
    real, imaginary = _named(variables, _REAL), _named(variables, _IMAGINARY)
    if real and imaginary and variables[real].shape == variables[imaginary].shape:
        for name, array in variables.items():
            counts = array.ndim == 1 and (np.diff(array) == 1).all() and re.fullmatch(_INDEX, name.lower())
            unused = name not in ("", real, imaginary, delay) and array.size == variables[real].size > 1
            if unused and not counts and layout != "real-imag":
                raise ValueError(f'{name!r} has no known meaning; set layout to "real-imag" to ignore it, or to "rays"')
        return [real, imaginary]
    if real and not imaginary and re.fullmatch("re|real", real.lower()):
        raise ValueError(f"the imaginary parts are missing; if there are none, set variable to {real!r}")
    if "" in variables and delay is None:
        return [""]
    others = [name for name in variables if name not in ("", delay)]
    candidates = [name for name in others if variables[name].size > 1] or others
    if len(candidates) != 1:
        raise ValueError("set variable to the name of the gains" if candidates else "there are no taps in that")
    return candidates


def interpret(variables: Variables, variable: str | None, layout: str | None, delay_unit: str | None) -> Responses:
    """The responses in a file's arrays."""
    delay = _named({name: array for name, array in variables.items() if array.size > 1}, _DELAY)
    names = _gain_names(variables, variable, delay, layout)
    for name in variables if names == [""] else names:
        if re.fullmatch(_NOT_AMPLITUDE, name.lower()):
            raise ValueError(f"{name!r} seems to be a power or in dB, but linear amplitudes are needed")
    gains = _joined(np.array([_matrix(variables[name]) for name in names]))
    if delay is not None:
        named = re.fullmatch(_DELAY_UNIT, delay.lower())
        delays = _orient(_matrix(variables[delay]), layout)
        return _rays(delays, _orient(gains, layout), delay_unit or (named[1] if named else None))
    if layout == "rays":
        fields = _fields(gains, (2, 3), layout)
        return _rays(fields[:1], _joined(fields[1:])[None], delay_unit)
    if delay_unit is not None:
        raise ValueError('delay_unit is set, but no delays were found; set layout to "rays"')
    if layout == "real-imag" and len(names) == 1 and not (gains.ndim == 1 and gains.imag.any()):
        return Responses(_joined(_fields(gains, (2,), layout))[None])
    return Responses(_orient(gains, layout))
