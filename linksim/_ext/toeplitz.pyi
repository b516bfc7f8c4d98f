from linksim._checks import Array

def sce_update(
    column: Array, right: Array, new_column: Array, new_right: Array, loading: Array, forgetting: float, out: Array
) -> None: ...
