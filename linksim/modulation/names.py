"""The modulations that a scenario can name. A new one needs its module and one line here."""

import re
from collections.abc import Callable
from functools import cache, partial

from linksim import _checks
from linksim.modulation.base import Modulation
from linksim.modulation.bpsk import Bpsk
from linksim.modulation.psk import Psk8, Qpsk
from linksim.modulation.qam import Qam

_MAKERS: dict[str, Callable[[str], Modulation]] = {
    "bpsk": Bpsk,
    "qpsk": Qpsk,
    "8psk": Psk8,
    "16qam": partial(Qam, 16),
    "64qam": partial(Qam, 64),
}
_OTHER_NAMES = {"2psk": "bpsk", "4psk": "qpsk", "4qam": "qpsk"}
_DEMAPPERS = {"exact": "exact", "maxlog": "max-log"}


def _bare(text: object) -> str:
    return re.sub(r"[\s_-]", "", text.lower()) if isinstance(text, str) else ""


@cache
def _made(name: str, demapper: str) -> Modulation:
    return _MAKERS[name](demapper)


def modulation_named(name: object, demapper: object = "exact") -> Modulation:
    """The modulation of a name in any usual spelling, such as "16qam", "16-QAM" or "QAM16"."""
    if not (isinstance(name, str) and name in _MAKERS):
        size_first = re.sub(r"^([a-z]+)(\d+)$", r"\2\1", _bare(name))
        usual = _OTHER_NAMES.get(size_first, size_first)
        if usual not in _MAKERS:
            raise ValueError(f"modulation: {name!r} is unknown; the choices are {', '.join(_MAKERS)}")
        name = usual
    if demapper != "exact":
        demapper = _checks.choice("demapper", _DEMAPPERS.get(_bare(demapper), demapper), _DEMAPPERS.values())
    return _made(name, demapper)
