"""Turbo, polar and recursive codes against their published frame error rates, and what each decoding option costs.

The argument is the folder of public code tables (see docs/development.md). The published rates, from
aff3ct/error_rate_references at commit 021a9e0, rest on 100 errors or more; the turbo code's on 500.
"""

import sys
from pathlib import Path
from typing import Any

import numpy as np

from linksim.coding import Code, ConvolutionalCode, PolarCode, TurboCode
from linksim.link import standard_normal


def measure(name: str, code: Code, ebn0_db: float, frames: int, published: float | None = None, **options: Any) -> None:
    """Codes of one size and level get the same messages and noise."""
    rng = np.random.default_rng(2026)
    messages = rng.integers(0, 2, (max(400_000 // code.n, 64), code.k), dtype=np.uint8)
    mean = 4 * code.rate * 10 ** (ebn0_db / 10)
    clean, errors, rounds = mean * (1 - 2.0 * code.encode(messages)), 0, frames // len(messages)
    for _ in range(rounds):
        llr = clean + np.float32(np.sqrt(2 * mean)) * standard_normal(rng, clean.shape)
        errors += (code.decode(llr, **options) != messages).any(axis=1).sum()
    beside = "" if published is None else f", published {published:.2e}"
    print(f"{name}, {ebn0_db} dB: FER {errors / rounds / len(messages):.2e} from {errors} errors{beside}", flush=True)


def main(folder: Path) -> None:
    lte, order = TurboCode(6144, qpp=(263, 480)), folder / "polar_5G.csv"
    measure("LTE turbo", lte, 0.6, 10_000, 3.84e-2)
    measure("LTE turbo", lte, 0.8, 200_000, 3.74e-4)
    measure("polar, the 5G order", PolarCode(1024, reliability=order), 2.5, 200_000, 1.57e-2)
    measure("recursive 133, 171", ConvolutionalCode(["171"], k=64, feedback="133"), 3, 400_000, 1.00e-2)

    measure("polar, the computed order", PolarCode(1024), 2.5, 200_000)
    for crc in (6, 11, 16):
        for early_stop in (True, False):
            name = f"polar (256, 128), CRC-{crc}, list of 8, early_stop = {early_stop}"
            measure(name, PolarCode(256, crc=crc), 2.5, 50_000, list_size=8, early_stop=early_stop)
    for code, ebn0_db, frames in ((TurboCode(128, n=256), 3, 100_000), (TurboCode(1024), 0.8, 15_000)):
        for options in ({}, {"early_stop": False}, {"algorithm": "exact"}):
            measure(f"turbo ({code.n}, {code.k}), {options}", code, ebn0_db, frames, **options)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
