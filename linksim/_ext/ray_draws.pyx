# Drawing states of an IEEE 802.15.4a channel, with the distribution of linksim.channel.rays.

from cpython.mem cimport PyMem_Free, PyMem_Realloc

from .ray_state cimport (
    Cluster,
    Model,
    Ray,
    State,
    cluster_end,
    draw_fading,
    draw_phase,
    has_energy,
    inside_span,
    pack,
    place_ray,
    ray_power,
)
from .variates cimport Stream, exponential, normal, poisson, seeded_stream, uniform


cdef struct Workspace:  # its arrays grow as needed, so no draw is ever cut short
    State state
    Py_ssize_t ray_capacity
    Py_ssize_t rays_drawn


cdef void* resized(void* memory, size_t size) except NULL:
    memory = PyMem_Realloc(memory, size)
    if memory == NULL:
        raise MemoryError()
    return memory


cdef int draw_clusters(const Model* model, State* state, Stream* stream) except -1:
    cdef Py_ssize_t number
    cdef Cluster* cluster
    cdef double start = 0
    state.count.clusters = poisson(stream, model.clusters) or 1
    state.clusters = <Cluster*>resized(state.clusters, state.count.clusters * sizeof(Cluster))
    for number in range(state.count.clusters):
        if number or model.delayed:
            start += exponential(stream) / model.cluster_rate
        cluster = &state.clusters[number]
        cluster.start = start
        cluster.shadowing = normal(stream)
        cluster.decay = model.ray_decay + model.decay_slope * start
        cluster.area = cluster.decay
        if number == 0 and model.rise_time:
            cluster.decay = model.rise_decay
            cluster.area = cluster.decay * (1 - model.rise_depth * model.rise_time / (cluster.decay + model.rise_time))
    return 0


cdef inline double draw_gap(const Model* model, Stream* stream) noexcept nogil:
    if model.spacing:
        return model.spacing
    cdef double rate = model.first_rate if uniform(stream) < model.first_chance else model.second_rate
    return exponential(stream) / rate


cdef int draw_cluster_rays(const Model* model, Workspace* work, Py_ssize_t number, Stream* stream) except -1:
    """Append a cluster's rays inside the window, and sum the energy of the others if it matters."""
    cdef State* state = &work.state
    cdef Cluster* cluster = &state.clusters[number]
    cdef double offset = 0
    cdef double span = inside_span(model, state, number)
    cdef Ray ray
    ray.cluster = number
    while offset < span:
        place_ray(model, state, &ray, offset)
        draw_fading(model, &ray, stream)
        draw_phase(&ray, stream)
        if state.count.rays == work.ray_capacity:
            work.ray_capacity = 2 * work.ray_capacity + 16
            state.rays = <Ray*>resized(state.rays, work.ray_capacity * sizeof(Ray))
        state.rays[state.count.rays] = ray
        state.count.rays += 1
        work.rays_drawn += 1
        offset += draw_gap(model, stream)
    cluster.beyond = offset
    cluster.outside = 0
    while model.counts_outside and offset < cluster_end(cluster):
        place_ray(model, state, &ray, offset)
        draw_fading(model, &ray, stream)
        cluster.outside += ray_power(&ray)
        work.rays_drawn += 1
        offset += draw_gap(model, stream)
    return 0


def draw_ray_states(Model model, Py_ssize_t count, rng):
    """Return a list of `count` states, and the number of rays that it took to draw them."""
    cdef Stream stream = seeded_stream(rng)
    cdef Py_ssize_t number
    cdef Workspace work
    cdef list states = []
    work.state.clusters = NULL
    work.state.rays = NULL
    work.ray_capacity = 0
    work.rays_drawn = 0
    try:
        while len(states) < count:
            draw_clusters(&model, &work.state, &stream)
            work.state.count.rays = 0
            for number in range(work.state.count.clusters):
                draw_cluster_rays(&model, &work, number, &stream)
            if has_energy(&model, &work.state):
                states.append(pack(&work.state))
    finally:
        PyMem_Free(work.state.clusters)
        PyMem_Free(work.state.rays)
    return states, work.rays_drawn
