"""Decoding with commpy or pyldpc, to confirm a curve with code that is not ours."""

import warnings
from collections.abc import Callable
from importlib import import_module
from types import ModuleType

import numpy as np

from linksim._checks import Array
from linksim.coding.convolutional import ConvolutionalCode
from linksim.coding.ldpc import LdpcCode

Decoder = Callable[[Array], Array]


def _load(name: str, needed: str) -> ModuleType:
    try:
        module = import_module(name)
    except ImportError:
        raise ValueError(f"decoder: {name} is not installed; it is in linksim's extra 'peers'") from None
    if not hasattr(module, needed):
        raise ValueError(f"decoder: this {name} has no {needed}; install the extra 'peers', not scikit-commpy")
    return module


def _frame_by_frame(decode: Decoder, k: int) -> Decoder:
    def decode_all(llr: Array) -> Array:
        messages = [decode(frame) for frame in llr.reshape(-1, llr.shape[-1])]
        return np.array(messages, np.uint8).reshape(*llr.shape[:-1], k)

    return decode_all


def commpy_viterbi(code: ConvolutionalCode, decisions: str = "soft") -> Decoder:
    """commpy's Viterbi decoder for words of the code's own k."""
    commpy = _load("commpy", "Trellis")
    trellis = commpy.Trellis(code.constraint_length, code.generators)
    kept = np.resize(code.puncture.T.ravel() > 0, (code.k + trellis.memory) * len(code.generators))

    def decode(frame: Array) -> Array:
        full = np.zeros(len(kept))
        full[kept] = np.sign(frame) if decisions == "hard" else frame
        return commpy.viterbi_decode(trellis, full, mode="soft")

    return _frame_by_frame(decode, code.k)


def commpy_ldpc(code: LdpcCode, algorithm: str = "sum-product", iterations: int = 20, scale: float = 0.75) -> Decoder:
    """commpy's flooding decoder."""
    peer = _load("commpy", "LDPCCode").LDPCCode(code.H)

    def decode(frame: Array) -> Array:
        _, word, _ = peer.decode(frame, max_iter=iterations, method=algorithm, normalization=scale)
        return word[code.message_positions]

    return _frame_by_frame(decode, code.k)


def pyldpc_ldpc(code: LdpcCode, iterations: int = 20) -> Decoder:
    """pyldpc's flooding sum-product decoder. It mis-clamps messages in a batch, so it gets single frames."""
    matrix = code.H.astype(np.int64)
    if np.ptp(matrix.sum(axis=0)) or np.ptp(matrix.sum(axis=1)):
        raise ValueError("decoder: pyldpc decodes only regular matrices; a PEG code needs regular = true")
    pyldpc = _load("pyldpc", "decode")

    def decode(frame: Array) -> Array:
        with warnings.catch_warnings(action="ignore"):  # it warns of every frame that fails
            return pyldpc.decode(matrix, frame / 2, snr=0, maxiter=iterations)[code.message_positions]

    return _frame_by_frame(decode, code.k)
