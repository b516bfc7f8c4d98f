from numpy.typing import DTypeLike

from linksim._checks import Array

def cpu_level() -> int: ...
def aligned_zeros(count: int, dtype: DTypeLike) -> Array: ...
def energy(values: Array) -> float: ...
def fill_normal(seed: Array, out: Array) -> None: ...
def mix(response: Array, spectra: Array, noise: Array, deviation: float, out: Array) -> None: ...
def combine(z: Array, weights: Array, out: Array) -> None: ...
def rls_start(bins: int, gain: int, delta: float) -> Array: ...
def rls_update(
    state: Array,
    weights: Array,
    z: Array,
    wanted: Array,
    forgetting: float,
    ceiling: float,
    history: Array | None = None,
) -> None: ...
def rls_summary(state: Array, chips: int, trace: Array) -> float: ...
def gse_update(
    estimates: Array,
    edges: Array,
    mean: Array,
    alpha: Array,
    seen: int,
    step: float,
    power_step: float,
    factors: Array,
) -> None: ...
def sce_update(
    column: Array,
    right: Array,
    new_column: Array,
    new_right: Array,
    loading: Array,
    forgetting: float,
    out: Array,
) -> None: ...
def viterbi(llr: Array, places: Array, patterns: Array, branches: Array, out: Array) -> bool: ...
def propagate(
    llr: Array,
    starts: Array,
    columns: Array,
    wanted: Array,
    layered: bool,
    scale: float,
    iterations: int,
    early_stop: bool,
    bits: Array,
    used: Array,
    posterior: Array | None = None,
) -> bool: ...
def eliminate(rows: Array, pivots: Array) -> int: ...
def parities(rows: Array, words: Array, out: Array) -> None: ...
def grow_edges(starts: Array, count: int, limit: int, uniform: Array, checks: Array) -> bool: ...
def shortest_cycle(starts: Array, targets: Array, roots: int) -> int: ...
