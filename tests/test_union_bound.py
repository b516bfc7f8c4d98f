import numpy as np
import pytest
from union_bound import weight_spectrum

from linksim.coding import ConvolutionalCode


@pytest.mark.parametrize("puncture", [None, [[1, 1], [1, 0]]])
def test_the_weight_spectrum_is_that_of_all_the_words(puncture):
    messages = np.arange(2**9)[:, None] >> np.arange(9) & 1
    code = ConvolutionalCode([0o171, 0o133], puncture, k=9)
    weights = code.encode(messages).sum(axis=1, dtype=int)
    spectrum = weight_spectrum(code.generators, 9, puncture)
    assert np.array_equal(spectrum.words, np.bincount(weights, minlength=code.n + 1))
    assert np.array_equal(spectrum.message_bits, np.bincount(weights, messages.sum(axis=1), minlength=code.n + 1))
