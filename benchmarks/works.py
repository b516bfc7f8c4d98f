"""Pieces of work that any release can do, and a server that times them for `against_release.py`.

The server runs with one tree of linksim on its path. Each line of its input names a work with its arguments, and is
answered with the seconds of one call.
"""

import json
import sys
import tempfile
import time
from collections.abc import Callable
from functools import cache, partial
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

import linksim
from linksim import coding
from linksim.channel import UwbChannel
from linksim.link import Downlink, noise_variance, random_symbols
from linksim.receivers import Rls

MESSAGE_BITS = 256_000
_LEAST_SECONDS = 0.05

Work = Callable[[], object]


def noisy_words(code: coding.Code, ebn0_db: float) -> tuple[np.ndarray, np.ndarray]:
    """Messages, and the LLRs of their words."""
    rng = np.random.default_rng(1)
    messages = rng.integers(0, 2, (MESSAGE_BITS // code.k, code.k), dtype=np.uint8)
    words = code.encode(messages)
    mean = 4 * code.rate * 10 ** (ebn0_db / 10)
    return messages, mean * (1 - 2.0 * words) + np.sqrt(2 * mean) * rng.standard_normal(words.shape)


def decode(family: str, arguments: dict[str, Any], ebn0_db: float = 2, **options: Any) -> Work:
    code = (coding.LdpcCode.peg if family == "peg" else getattr(coding, family))(**arguments)
    return partial(code.decode, noisy_words(code, ebn0_db)[1], **options)


def train(block_length: int, spreading_gain: int = 8) -> Work:
    """From making the receiver to reading its weights."""
    rng = np.random.default_rng(1)
    sent = random_symbols(rng, (100, 3, block_length))
    z = Downlink(UwbChannel().draw(rng), 3, block_length, spreading_gain).receive(sent, noise_variance(8), rng)
    symbols = sent[:, 0].copy()

    def work() -> np.ndarray:
        receiver = Rls(block_length, spreading_gain)
        receiver.update(z, symbols)
        return receiver.weights

    return work


def run(scenario: str | dict[str, Any], **overrides: Any) -> Work:
    """A run on one core, with its store and its tables."""
    loaded = linksim.load_scenario(linksim.Scenario(**scenario) if isinstance(scenario, dict) else scenario, overrides)

    def work() -> None:
        with tempfile.TemporaryDirectory() as folder:
            linksim.run(loaded, folder if isinstance(scenario, str) else None, workers=1, notify=lambda note: None)

    return work


@cache
def _prepared(request: str) -> Work:
    name, arguments = json.loads(request)
    return {"decode": decode, "train": train, "run": run}[name](**arguments)


def serve() -> None:
    with threadpool_limits(1):
        for request in sys.stdin:
            work, start, calls = _prepared(request), time.perf_counter(), 0
            while not calls or time.perf_counter() - start < _LEAST_SECONDS:
                work()
                calls += 1
            print((time.perf_counter() - start) / calls, flush=True)


if __name__ == "__main__":
    serve()
