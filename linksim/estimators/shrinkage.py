"""Group-based shrinkage (GSE) of any sequence of estimates."""

import numpy as np
from numpy.typing import ArrayLike

from linksim import _checks, _ext
from linksim._checks import Array
from linksim._reprs import call_repr, remember
from linksim.estimators.groups import Groups, group_sizes

STEP = 0.075
POWER_STEP = 0.05


class GseRecursion:
    """The state of the shrinkage, as the kernel keeps it. A `power_step` of zero is GSE-EB, and any other GSE-AT."""

    def __init__(self, size: int, groups: Groups, step: float, power_step: float = 0.0) -> None:
        self.sizes = group_sizes(size, groups)
        self.size = int(size)
        self.state = _ext.kernels.gse_start(size, len(self.sizes))
        self._step = _checks.number("step", step, 0, 1e100)
        self._power_step = _checks.number("power_step", power_step, 0, 1e100)
        self._edges = np.zeros(len(self.sizes) + 1, np.int32)
        self._edges[1:] = self.sizes.cumsum()
        self._seen = 0

    @property
    def alpha(self) -> Array:
        """The α of each group that the next estimate will get."""
        return self.state[2 * (self.size + -self.size % 8) :][: len(self.sizes)].copy()

    def advance(self, estimates: Array) -> Array:
        """Run the recursion on checked estimates, and return the factors of each."""
        factors = np.empty((len(estimates), len(self.sizes)))
        self.shrinker(self._seen, len(estimates), factors).take_all(estimates.view(float))
        self._seen += len(estimates)
        return factors

    def shrinker(self, seen: int, count: int, factors: Array) -> "_ext.kernels.Shrinker":
        """The kernel's object for the next `count` estimates, to be fed by another kernel."""
        return _ext.kernels.Shrinker(self._edges, self.state, seen, count, self._step, self._power_step, factors)


class GseEb:
    """The estimator-based group shrinkage (GSE-EB): it learns a factor 1 + α from 0 to 1 for each group.

    α follows the gradient of the mean squared error, with the estimate's distance from its running mean standing in
    for its variance.

    Args:
        size: The number of entries in the vector.
        groups: The number of groups of consecutive entries, "all" for one to each entry, or a list of their sizes.
        step: μ, the step size of the shrinkage factors. It is capped where it would overshoot.

    Attributes:
        sizes: The size of each group (groups,).

    References:
        Li, de Lamare and Haardt, "Frequency-Domain Group-based Shrinkage Estimators for UWB Systems", IEEE, 2013.

    Examples:
        >>> gse = GseEb(size=2, groups=2, step=0.5)
        >>> gse.update([[3.0, 1.0], [3.0, -1.0], [3.0, 1.0]]).round(2)
        array([[ 3.  ,  1.  ],
               [ 3.  , -1.  ],
               [ 2.84,  0.75]])
    """

    def __init__(self, size: int, groups: Groups = 1, step: float = STEP) -> None:
        self._recursion = GseRecursion(size, groups, step)
        self.sizes = self._recursion.sizes
        remember(self, size=size, groups=groups, step=step)

    def __repr__(self) -> str:
        return call_repr(self)

    @property
    def alpha(self) -> Array:
        """The α of each group that the next estimate will get."""
        return self._recursion.alpha

    def update(self, estimates: ArrayLike) -> Array:
        """Take the next estimates of the vector.

        Args:
            estimates: Real or complex estimates (count, size), oldest first, or a single one (size,).

        Returns:
            The shrunk estimates, of the same shape.
        """
        rows = _checks.rows("estimates", estimates, complex, self._recursion.size)
        shrunk = rows * self._recursion.advance(rows).repeat(self.sizes, axis=1)
        return (shrunk if np.iscomplexobj(estimates) else shrunk.real).reshape(np.shape(estimates))


class GseAt(GseEb):
    """The automatically tuned group shrinkage (GSE-AT): `GseEb`, with a gradient step on the groups' powers.

    Args:
        size: The number of entries in the vector.
        groups: The number of groups of consecutive entries, "all" for one to each entry, or a list of their sizes.
        step: μ, the step size of the shrinkage factors. It is capped where it would overshoot.
        power_step: μₚ, the step size of the groups' powers.

    References:
        Li, de Lamare and Haardt, "Frequency-Domain Group-based Shrinkage Estimators for UWB Systems", IEEE, 2013.
    """

    def __init__(self, size: int, groups: Groups = 1, step: float = STEP, power_step: float = POWER_STEP) -> None:
        super().__init__(size, groups, step)
        self._recursion = GseRecursion(size, groups, step, power_step)
        remember(self, power_step=power_step)
