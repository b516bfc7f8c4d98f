from linksim._checks import Array

def shift_through(
    messages: Array, places: Array, outputs: Array, steps: int, feedback: int, states: Array, words: Array
) -> None: ...
