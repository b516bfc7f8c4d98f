from numpy.random import Generator

def draw_ray_states(
    model: dict[str, float], count: int, rng: Generator, most_rays: int = -1
) -> tuple[list[bytes], list[int], int]: ...
