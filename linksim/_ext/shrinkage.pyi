from linksim._checks import Array

from ._common import Observer

class Shrinker(Observer):
    def __init__(
        self, edges: Array, state: Array, seen: int, count: int, step: float, power_step: float, factors: Array
    ) -> None: ...
    def take_all(self, estimates: Array) -> None: ...

def gse_start(size: int, groups: int) -> Array: ...
