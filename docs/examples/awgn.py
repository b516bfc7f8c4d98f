"""Uncoded BPSK in white noise, beside its closed form."""

import numpy as np
from scipy.stats import norm

import linksim

results = linksim.run("docs/examples/awgn.toml", workers=1)
curve = results.arrays(code="uncoded")
theory = norm.sf(np.sqrt(2 * 10 ** (curve["ebn0_db"] / 10)))

for ebn0_db, low, high, exact in zip(curve["ebn0_db"], curve["ber_low"], curve["ber_high"], theory, strict=True):
    print(f"Eb/N0 {ebn0_db:.0f} dB: simulated {low:.2e} to {high:.2e}, theory {exact:.2e}")
np.testing.assert_allclose(curve["ber"], theory, rtol=0.1)
