"""Bits to symbols, and an equalizer's output to LLRs. All that depends on the constellation is here."""

from linksim.modulation.base import BlindDemapper, Demapper, Modulation, StandIns
from linksim.modulation.bpsk import BPSK, random_bits
from linksim.modulation.modem import Modem, as_modulation
from linksim.modulation.names import modulation_named

__all__ = [
    "BPSK",
    "BlindDemapper",
    "Demapper",
    "Modem",
    "Modulation",
    "StandIns",
    "as_modulation",
    "modulation_named",
    "random_bits",
]
