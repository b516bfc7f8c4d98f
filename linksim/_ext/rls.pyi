from linksim._checks import Array

from ._common import Observer

def rls_start(bins: int, gain: int, delta: float) -> Array: ...
def rls_update(
    state: Array,
    weights: Array,
    z: Array,
    wanted: Array,
    forgetting: float,
    ceiling: float,
    history: Array | None = None,
    shrinker: Observer | None = None,
) -> float: ...
def rls_summary(state: Array, chips: int, trace: Array) -> float: ...
