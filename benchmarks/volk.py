"""Our Viterbi decoder against VOLK's, where Debian's libvolk2-dev or the like is installed.

VOLK's side is a loop in C that is compiled for this machine, and is told the scale of the LLRs.
"""

import ctypes
import subprocess
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
from targets import report
from works import noisy_words

from linksim.coding import ConvolutionalCode
from linksim.profiling.timing import side_by_side

STEPS_A_UNIT = 12.0


def load_volk(folder: Path) -> ctypes.CDLL | None:
    source, library = Path(__file__).with_suffix(".c"), folder / "volk.so"
    flags = ["-O3", "-march=native", "-ffast-math", "-shared", "-fPIC"]
    compiled = subprocess.run(["cc", *flags, "-c", source, "-o", folder / "volk.o"], capture_output=True)
    if compiled.returncode:
        return None
    subprocess.run(["cc", "-shared", folder / "volk.o", "-lvolk", "-o", library], check=True)
    return ctypes.CDLL(str(library))


def race(volk: ctypes.CDLL) -> None:
    code = ConvolutionalCode(["171", "133"], k=1000)
    messages, llr = noisy_words(code, 2)

    def decode_with_volk() -> np.ndarray:
        decoded, sizes = np.empty_like(messages), map(ctypes.c_long, llr.shape)
        volk.decode_frames(llr.ctypes, *sizes, ctypes.c_double(STEPS_A_UNIT), decoded.ctypes)
        return decoded

    for precision, target in (("int16", 1.7), ("float32", None)):
        decoders = (partial(code.decode, llr, precision=precision), decode_with_volk)
        ours, theirs = side_by_side(*decoders, rounds=21, seconds=0.05)
        rates = f"{messages.size / ours / 1e6:.0f} against {messages.size / theirs / 1e6:.0f} Mbit/s"
        errors = " against ".join(f"{np.mean(decode() != messages):.2e}" for decode in decoders)
        report(f"Viterbi, {precision}, against VOLK", theirs / ours, target, f"{rates}; BER {errors}")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as temporary:
        if loaded := load_volk(Path(temporary)):
            race(loaded)
        else:
            print("VOLK's headers are not installed, so it is left out.")
