from numpy.typing import DTypeLike

from linksim._checks import Array

def aligned_zeros(count: int, dtype: DTypeLike) -> Array: ...

class Observer: ...
