"""Error-correcting codes. Each has ``encode`` and ``decode``; the last axis is the word, the rest batch."""

from linksim.coding.alist import read_alist, write_alist
from linksim.coding.base import Code, Uncoded
from linksim.coding.convolutional import ConvolutionalCode
from linksim.coding.ldpc import LdpcCode

__all__ = ["Code", "ConvolutionalCode", "LdpcCode", "Uncoded", "read_alist", "write_alist"]
