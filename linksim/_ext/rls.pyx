# The equalizer's RLS: N independent problems of size Nc, one to a lane, in O(M * Nc) a block.
#
# The inverse correlation matrix is kept as U D U^H, U unit upper triangular, and updated by Bierman's
# method. That costs what the plain update costs, stays positive definite under rounding, and lets a ceiling
# on D stop wind-up in directions that the input never excites.
#
# The state of bins 8t to 8t + 7 is state[t], rows of eight doubles: Nc rows of D, one row with the sum of
# the normalised innovations, then U column by column, a real and an imaginary row for each entry.

cdef enum:
    TILE = 8


cdef inline int rls_step(
    double[:, ::1] state, double[::1] weights, const double[:, ::1] z, const double[:, ::1] wanted,
    Py_ssize_t b, Py_ssize_t n, Py_ssize_t gain, double forgetting, double ceiling, vd* work,
) except -1 nogil:
    """Update the bins from n on with block b. `work` holds 4 * gain vectors."""
    cdef Py_ssize_t bins = wanted.shape[1] // 2, count = bins - n, tile = n // TILE, lane = n % TILE
    cdef Py_ssize_t i, j, at, column = lane + (gain + 1) * TILE
    cdef vd* zr = work
    cdef vd* zi = work + gain
    cdef vd* kr = work + 2 * gain
    cdef vd* ki = work + 3 * gain
    cdef vd er, ei, wr, wi, ur, ui, fr, fi, gr, gi, pr, pi, d, before
    cdef vd total = dsplat(forgetting), inverse = dsplat(1 / forgetting), growth = inverse

    cload(&wanted[b, 2 * n], count, &er, &ei)
    for j in range(gain):
        cload(&z[b, 2 * (j * bins + n)], count, &zr[j], &zi[j])
        cload(&weights[2 * (j * bins + n)], count, &wr, &wi)
        er = add_product(sub_product(er, zr[j], wr), zi[j], wi)
        ei = sub_product(sub_product(ei, zr[j], wi), zi[j], wr)

    for j in range(gain):
        fr = zr[j]
        fi = zi[j]
        for i in range(j):
            at = column + 2 * TILE * i
            ur = dload(&state[tile, at])
            ui = dload(&state[tile, at + TILE])
            fr = sub_product(add_product(fr, ur, zr[i]), ui, zi[i])
            fi = add_product(add_product(fi, ur, zi[i]), ui, zr[i])
        d = dload(&state[tile, lane + j * TILE])
        gr = d * fr  # g is the conjugate of (gr, gi)
        gi = d * fi
        pr = fr * inverse
        pi = fi * inverse
        before = total
        total = add_product(add_product(total, gr, fr), gi, fi)
        inverse = dsplat(1) / total
        dstore(&state[tile, lane + j * TILE], dlesser(d * growth * (before * inverse), dsplat(ceiling)))
        for i in range(j):
            at = column + 2 * TILE * i
            ur = dload(&state[tile, at])
            ui = dload(&state[tile, at + TILE])
            dstore(&state[tile, at], add_product(sub_product(ur, kr[i], pr), ki[i], pi))
            dstore(&state[tile, at + TILE], sub_product(sub_product(ui, kr[i], pi), ki[i], pr))
            kr[i] = add_product(add_product(kr[i], ur, gr), ui, gi)
            ki[i] = sub_product(add_product(ki[i], ui, gr), ur, gi)
        kr[j] = gr
        ki[j] = -gi
        column += 2 * TILE * j

    at = lane + gain * TILE
    d = add_product(er * er, ei, ei) * dsplat(forgetting)
    dstore(&state[tile, at], add_product(dload(&state[tile, at]), d, inverse))
    er = er * inverse
    ei = ei * inverse
    for j in range(gain):
        cload(&weights[2 * (j * bins + n)], count, &wr, &wi)
        wr = sub_product(add_product(wr, kr[j], er), ki[j], ei)
        wi = add_product(add_product(wi, kr[j], ei), ki[j], er)
        cstore(&weights[2 * (j * bins + n)], count, wr, wi)
    return 0


cdef Py_ssize_t rls_gain(const double[:, ::1] state, Py_ssize_t chips, Py_ssize_t bins) except -1:
    require(bins > 0 and chips >= bins and chips % bins == 0)
    cdef Py_ssize_t gain = chips // bins
    require(state.shape[0] * TILE == round_up(bins, TILE) and state.shape[1] == (gain * gain + 1) * TILE)
    return gain


def rls_start(Py_ssize_t bins, Py_ssize_t gain, double delta):
    """Return the state for a correlation matrix of delta times the identity."""
    cdef Py_ssize_t tiles = round_up(bins, TILE) // TILE
    state = aligned_zeros(tiles * (gain * gain + 1) * TILE, np.float64).reshape(tiles, -1)
    state[:, :gain * TILE] = 1 / delta
    return state


def rls_update(
    double[:, ::1] state, double[::1] weights, const double[:, ::1] z, const double[:, ::1] wanted,
    double forgetting, double ceiling, double[:, ::1] history=None,
):
    """Train on each block of z; `history`, if given, receives the weights after each."""
    cdef Py_ssize_t b, n, bins = wanted.shape[1] // 2, size = weights.shape[0]
    cdef Py_ssize_t gain = rls_gain(state, size // 2, bins)
    cdef bint record = history is not None
    require(z.shape[1] == size and wanted.shape[0] == z.shape[0])
    require(not record or (history.shape[0] == z.shape[0] and history.shape[1] == size))
    cdef vd[32] registers
    cdef double[::1] spill = weights if gain == 8 else aligned_zeros(4 * gain * DOUBLES, np.float64)
    with nogil:
        for b in range(z.shape[0]):
            n = 0
            while n < bins:
                if gain == 8:  # a constant lets the compiler unroll the usual case
                    rls_step(state, weights, z, wanted, b, n, 8, forgetting, ceiling, registers)
                else:
                    rls_step(state, weights, z, wanted, b, n, gain, forgetting, ceiling, <vd*>&spill[0])
                n += DOUBLES
            if record:
                for n in range(size):
                    history[b, n] = weights[n]


def rls_summary(const double[:, ::1] state, Py_ssize_t chips, double[::1] trace):
    """Fill in the trace of each bin's inverse correlation matrix, and return the summed innovations."""
    cdef Py_ssize_t n, i, j, at, tile, lane, gain = rls_gain(state, chips, trace.shape[0])
    cdef double norm, innovations = 0
    with nogil:
        for n in range(trace.shape[0]):
            tile = n // TILE
            lane = n % TILE
            innovations += state[tile, lane + gain * TILE]
            at = lane + (gain + 1) * TILE
            trace[n] = 0
            for j in range(gain):
                norm = 1
                for i in range(2 * j):
                    norm += state[tile, at + i * TILE] * state[tile, at + i * TILE]
                at += 2 * j * TILE
                trace[n] += norm * state[tile, lane + j * TILE]
    return innovations
