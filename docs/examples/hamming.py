"""A user's own code: the (7, 4) Hamming code, decoded by trying all 16 words."""

from itertools import product

import numpy as np

from linksim.coding import Code

GENERATOR = np.hstack([np.eye(4, dtype=int), [[1, 1, 0], [1, 0, 1], [0, 1, 1], [1, 1, 1]]])
MESSAGES = np.array(list(product([0, 1], repeat=4)))


class Hamming(Code):
    k, n = 4, 7

    def encode(self, bits: np.ndarray) -> np.ndarray:
        return bits @ GENERATOR % 2

    def decode(self, llr: np.ndarray) -> np.ndarray:
        symbols = 1 - 2 * self.encode(MESSAGES)  # bit 0 is +1, as a positive LLR means 0
        return MESSAGES[np.argmax(llr @ symbols.T, axis=-1)]
