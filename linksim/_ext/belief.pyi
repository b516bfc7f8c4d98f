from linksim._checks import Array

def propagate(
    llr: Array,
    starts: Array,
    columns: Array,
    wanted: Array,
    layered: bool,
    scale: float,
    offset: float,
    iterations: int,
    early_stop: bool,
    bits: Array,
    used: Array,
    posterior: Array | None = None,
) -> bool: ...
