"""Single precision adds no error floor: frame error rates down to 1e-5, beside published ones.

The argument is the folder of public matrices (see docs/development.md). The published rates, from
aff3ct/error_rate_references at commit 021a9e0, rest on about 100 errors each, as ours do.
"""

import sys
from pathlib import Path

import numpy as np

from linksim.coding import LdpcCode
from linksim.link import standard_normal

POINTS = [
    ("CCSDS_64_128", "layered", 50, 4, 1.52e-3),
    ("CCSDS_64_128", "layered", 50, 5, 1.77e-5),
    ("WIMAX_288_576", "flooding", 100, 2.5, 7.61e-4),
    ("WIMAX_288_576", "flooding", 100, 3, 4.03e-5),
]


def main(folder: Path) -> None:
    rng = np.random.default_rng(1)
    for name, schedule, iterations, ebn0_db, published in POINTS:
        code = LdpcCode.from_alist(folder / f"{name}.alist")
        mean, errors, frames = 4 * code.rate * 10 ** (ebn0_db / 10), 0, 0
        while errors < 100:
            messages = rng.integers(0, 2, (2000, code.k), dtype=np.uint8)
            llr = mean * (1 - 2.0 * code.encode(messages)) + np.sqrt(2 * mean) * standard_normal(rng, (2000, code.n))
            errors += (code.decode(llr, schedule=schedule, iterations=iterations) != messages).any(axis=1).sum()
            frames += len(messages)
        print(f"{name} at {ebn0_db} dB: FER {errors / frames:.2e}, published {published:.2e}", flush=True)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
