from linksim._checks import Array

def linear_outputs(
    symbols: Array,
    noise: Array,
    hartley: Array,
    width: int,
    response: Array,
    weights: Array,
    deviations: Array,
    out: Array,
) -> None: ...
