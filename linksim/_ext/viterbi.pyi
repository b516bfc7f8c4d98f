from linksim._checks import Array

def viterbi(
    llr: Array,
    places: Array,
    patterns: Array,
    branches: Array,
    message_taps: int,
    tail_biting: bool,
    size: int,
    out: Array,
) -> bool: ...
