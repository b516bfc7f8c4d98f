from linksim._checks import Array

def decode_lists(
    llr: Array, free: Array, wanted: Array, checks: Array, list_size: int, out: Array, passed: Array
) -> bool: ...
