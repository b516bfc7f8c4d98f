# From states of an IEEE 802.15.4a channel to rays of unit total energy, and to approximate taps.

from libc.math cimport sqrt

from ._common cimport require
from .ray_state cimport Model, Ray, State, cluster_scale, ray_power, total_energy, view


cdef struct Path:
    double delay
    double real
    double imaginary


cdef struct Walk:  # through a state's rays in order, with what a cluster's rays share
    double total
    Py_ssize_t cluster
    double scale


cdef inline Walk start_walk(const Model* model, const State* state) noexcept:
    return Walk(total=total_energy(model, state), cluster=-1, scale=0)


cdef inline Path path_of(const Model* model, const State* state, const Ray* ray, Walk* walk) noexcept:
    if ray.cluster != walk.cluster:
        walk.cluster = ray.cluster
        walk.scale = cluster_scale(model, &state.clusters[ray.cluster]) / walk.total
    cdef double amplitude = sqrt(ray_power(ray) * walk.scale)
    cdef double delay = state.clusters[ray.cluster].start - state.clusters[0].start + ray.offset
    return Path(delay=delay, real=amplitude * ray.cosine, imaginary=amplitude * ray.sine)


def ray_paths(Model model, bytes packed not None):
    """Return lists of the delays in ns and of the complex gains of a state's rays inside the window."""
    cdef State state = view(packed)
    cdef Walk walk = start_walk(&model, &state)
    cdef Path path
    cdef Py_ssize_t i
    delays = []
    gains = []
    for i in range(state.count.rays):
        path = path_of(&model, &state, &state.rays[i], &walk)
        delays.append(path.delay)
        gains.append(complex(path.real, path.imaginary))
    return delays, gains


cdef void add_pulse(const double[:, :, ::1] pulses, Path path, double chips, double* taps, Py_ssize_t length) noexcept:
    """Add the pulse of a path that is `chips` late, interpolating between two rows of the table."""
    cdef Py_ssize_t reach = pulses.shape[2] // 4
    cdef Py_ssize_t whole = <Py_ssize_t>chips
    cdef double place = (chips - whole) * (pulses.shape[0] - 1)
    cdef Py_ssize_t row = min(<Py_ssize_t>place, pulses.shape[0] - 2)
    cdef double late = place - row
    cdef Py_ssize_t first = max(whole - reach, 0)
    cdef Py_ssize_t column = 2 * (first - whole + reach)
    cdef const double* early_pulse = &pulses[row, 0, column]
    cdef const double* early_turned = &pulses[row, 1, column]
    cdef const double* late_pulse = &pulses[row + 1, 0, column]
    cdef const double* late_turned = &pulses[row + 1, 1, column]
    cdef Py_ssize_t i
    taps += 2 * first
    for i in range(2 * (min(whole + reach + 1, length) - first)):
        taps[i] += (
            (1 - late) * path.real * early_pulse[i]
            + (1 - late) * path.imaginary * early_turned[i]
            + late * path.real * late_pulse[i]
            + late * path.imaginary * late_turned[i]
        )


def outline_ray_states(Model model, list states, const double[:, :, ::1] pulses, double chip_time, double[:, ::1] out):
    """Add each state's taps to its row of `out`.

    pulses[row, 0] holds the complex pulse at taps -reach to reach, for delays that go evenly from 0 to 1 chip
    over the rows. pulses[row, 1] is the same times the imaginary unit.
    """
    require(pulses.shape[0] > 1 and pulses.shape[1] == 2 and pulses.shape[2] % 4 == 2)
    require(out.shape[0] == len(states) and out.shape[1] > 1)
    cdef Py_ssize_t number, i, length = out.shape[1] // 2
    cdef State state
    cdef Walk walk
    cdef Path path
    cdef double chips
    for number in range(len(states)):
        state = view(states[number])
        walk = start_walk(&model, &state)
        for i in range(state.count.rays):
            path = path_of(&model, &state, &state.rays[i], &walk)
            chips = path.delay / chip_time
            if 0 <= chips < length:
                add_pulse(pulses, path, chips, &out[number, 0], length)
