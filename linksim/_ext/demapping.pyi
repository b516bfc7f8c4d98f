from linksim._checks import Array

def demap_symbols(
    samples: Array,
    gains: Array,
    precisions: Array,
    points: Array,
    separable: bool,
    priors: Array,
    exact: bool,
    out: Array,
) -> None: ...
