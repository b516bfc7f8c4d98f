"""The LLR scale 2μ/σ², estimated from a receiver's own output."""

import math

import numpy as np

from linksim import _ext
from linksim._checks import Array

# For y = ±μ plus Gaussian noise, (E|y|)²/E[y²] rises with μ/σ alone. The ends of this table bound the estimate:
# below the first the ratio tells too little, and at the last the LLRs are certain anyway.
_AMPLITUDES = np.geomspace(0.4, 100, 400)
_RATIOS = np.array(
    [(math.sqrt(2 / math.pi) * math.exp(-a * a / 2) + a * math.erf(a / math.sqrt(2))) ** 2 for a in _AMPLITUDES]
) / (1 + _AMPLITUDES**2)


class BlindScale:
    """Estimates gain and variance from the first two moments of |y|, over all the output seen so far.

    It needs no symbols. Residuals on the training blocks would not do: the weights were fitted to them, so
    after short training they are far too small.
    """

    _count, _magnitude, _power = 0, 0.0, 0.0

    def llr(self, y: Array) -> Array:
        """Take more real output, and return its LLRs."""
        magnitude, power = _ext.kernels.moments(y.ravel())
        self._count += y.size
        self._magnitude += magnitude
        self._power += power
        if self._power < 1e-280:
            return np.zeros_like(y)
        amplitude = float(
            np.interp(self._magnitude / self._count * self._magnitude / self._power, _RATIOS, _AMPLITUDES)
        )
        deviation = math.sqrt(self._power / self._count / (1 + amplitude**2))
        return y * (2 * amplitude / deviation)
