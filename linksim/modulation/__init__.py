"""Bits to symbols, and an equalizer's output to LLRs. All that depends on the constellation is here."""

from linksim.modulation.base import Demapper, Modulation
from linksim.modulation.bpsk import BPSK, random_bits

__all__ = ["BPSK", "Demapper", "Modulation", "random_bits"]
