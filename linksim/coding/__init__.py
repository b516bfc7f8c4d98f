"""Error-correcting codes. Each has ``encode`` and ``decode``; the last axis is the word, the rest batch."""

from linksim.coding.alist import read_alist, write_alist
from linksim.coding.base import Code, Uncoded
from linksim.coding.bcjr import BcjrDecoder
from linksim.coding.belief import BeliefPropagationDecoder
from linksim.coding.convolutional import ConvolutionalCode
from linksim.coding.decoder import Decoder
from linksim.coding.ldpc import LdpcCode
from linksim.coding.polar import PolarCode
from linksim.coding.polar_decoder import PolarDecoder
from linksim.coding.spectrum import DistanceSpectrum
from linksim.coding.turbo import TurboCode
from linksim.coding.turbo_decoder import TurboDecoder
from linksim.coding.viterbi import ViterbiDecoder

__all__ = [
    "BcjrDecoder",
    "BeliefPropagationDecoder",
    "Code",
    "ConvolutionalCode",
    "Decoder",
    "DistanceSpectrum",
    "LdpcCode",
    "PolarCode",
    "PolarDecoder",
    "TurboCode",
    "TurboDecoder",
    "Uncoded",
    "ViterbiDecoder",
    "read_alist",
    "write_alist",
]
