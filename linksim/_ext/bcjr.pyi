from linksim._checks import Array

def bcjr(
    llr: Array,
    places: Array,
    patterns: Array,
    branches: Array,
    systematic: bool,
    start: int,
    end: int,
    messages: Array,
    words: Array,
    path_costs: Array | None = None,
) -> bool: ...
