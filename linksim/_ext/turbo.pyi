from linksim._checks import Array

def turbo(
    llr: Array,
    places: Array,
    order: Array,
    labels: Array,
    exact: bool,
    scale: float,
    iterations: int,
    early_stop: bool,
    bits: Array,
    used: Array,
    priors: Array | None = None,
) -> bool: ...
