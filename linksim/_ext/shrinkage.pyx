# The GSE-EB and GSE-AT recursions. Lanes run across entries, then across groups.

cdef inline double track_mean(
    const double[:, ::1] estimates, Py_ssize_t b, double[::1] mean, double[::1] squares, double weight,
) except? -1 nogil:
    """Move the mean toward estimate b, note each entry's power, and return the squared distance left."""
    cdef Py_ssize_t i = 0, size = estimates.shape[1] // 2
    cdef vd re, im, mr, mi, dr, di, far_re = dsplat(0), far_im = dsplat(0)
    while i < size:
        cload(&estimates[b, 2 * i], size - i, &re, &im)
        dstore(&squares[i], add_product(re * re, im, im))
        mr = dload(&mean[2 * i])
        mi = dload(&mean[2 * i + DOUBLES])
        dr = re - mr
        di = im - mi
        dstore(&mean[2 * i], add_product(mr, dr, dsplat(weight)))
        dstore(&mean[2 * i + DOUBLES], add_product(mi, di, dsplat(weight)))
        far_re = add_product(far_re, dr, dr)
        far_im = add_product(far_im, di, di)
        i += DOUBLES
    return dsum(far_re + far_im) * (1 - weight) * (1 - weight)


cdef inline int sum_groups(
    const double[::1] squares, const int32_t[::1] edges, const int32_t[::1] members, double[::1] power,
) except -1 nogil:
    """Sum the squares by group: short groups side by side through `members`, long ones one at a time."""
    cdef Py_ssize_t s, i, at = 0, groups = edges.shape[0] - 1
    cdef Py_ssize_t depth = members.shape[0] // power.shape[0]
    cdef vd total
    if depth:
        for s in range(power.shape[0] // DOUBLES):
            total = dsplat(0)
            for i in range(depth):
                total = total + dgather(&squares[0], &members[at])
                at += DOUBLES
            dstore(&power[s * DOUBLES], total)
    else:
        for s in range(groups):
            total = dsplat(0)
            i = edges[s]
            while i < edges[s + 1]:
                total = total + dload_some(&squares[i], edges[s + 1] - i)
                i += DOUBLES
            power[s] = dsum(total)
    return 0


cdef inline bint tune_powers(
    const double[::1] power, const double[::1] alpha, double[::1] tuned, Py_ssize_t groups,
    double variance, double step,
) except -1 nogil:
    """GSE-AT's gradient step on the powers. Returns whether all of them stayed at or above zero."""
    cdef Py_ssize_t s = 0
    cdef unsigned negative = 0
    cdef vd p, a, inverse, slope, v = dsplat(variance), floor = dsplat(max(variance, 1e-300))
    while s < groups:
        p = dload(&power[s])
        a = dload(&alpha[s])
        inverse = dsplat(1) / (floor + p)
        slope = add_product(v, a, v + p) * inverse
        p = sub_product(p, dsplat(step), add_product(a * a, (v + v) * inverse, slope))
        dstore(&tuned[s], p)
        negative |= dbelow(p, dsplat(0)) & ((1 << min(groups - s, DOUBLES)) - 1)
        s += DOUBLES
    return negative == 0


cdef inline int step_factors(
    const double[::1] power, double[::1] alpha, Py_ssize_t groups, double variance, double step,
) except -1 nogil:
    cdef Py_ssize_t s = 0
    cdef vd total, a, rate, v = dsplat(variance)
    while s < groups:
        total = v + dload(&power[s])
        a = dload(&alpha[s])
        rate = dsplat(step)
        if dbelow(dsplat(1), rate * total):
            rate = dlesser(rate, dsplat(1) / dgreater(total, dsplat(1e-300)))
        a = sub_product(a, rate, add_product(v, a, total))
        dstore(&alpha[s], dlesser(dgreater(a, dsplat(-1)), dsplat(0)))
        s += DOUBLES
    return 0


def gse_update(
    const double[:, ::1] estimates, const int32_t[::1] edges, double[::1] mean, double[::1] alpha,
    Py_ssize_t seen, double step, double power_step, double[:, ::1] factors,
):
    """Run the recursion over the estimates; a `power_step` of zero is GSE-EB.

    `mean` (interleaved) and `alpha` are the state after `seen` estimates. The rows of `factors` receive the
    1 + alpha that apply to the last so many estimates.
    """
    cdef Py_ssize_t blocks = estimates.shape[0], size = estimates.shape[1] // 2, groups = alpha.shape[0]
    cdef Py_ssize_t widest = widest_run(edges, size), unrecorded = blocks - factors.shape[0]
    require(size > 0 and mean.shape[0] == 2 * size and edges.shape[0] == groups + 1)
    require(unrecorded >= 0 and factors.shape[1] == groups and seen >= 0)
    cdef Py_ssize_t padded = round_up(size, DOUBLES), lanes = round_up(groups, DOUBLES)
    cdef bint single = widest == 1 and groups == size
    cdef Py_ssize_t depth = widest if not single and widest * lanes < 16 * groups else 0
    cdef double[::1] work = aligned_zeros(3 * padded + DOUBLES + 3 * lanes, np.float64)
    cdef double[::1] parted = work[:2 * padded], squares = work[2 * padded:3 * padded + DOUBLES]
    cdef double[::1] rest = work[3 * padded + DOUBLES:]
    cdef double[::1] a = rest[:lanes], tuned = rest[lanes:2 * lanes], power = rest[2 * lanes:]
    cdef int32_t[::1] members = np.empty(depth * lanes, np.int32)
    cdef Py_ssize_t b, s, i
    cdef double variance
    cdef vd re, im
    if single:
        power = squares
    with nogil:
        for s in range(lanes):
            for i in range(depth):  # squares[padded] stays zero, and stands in for missing members
                members[(s // DOUBLES * depth + i) * DOUBLES + s % DOUBLES] = (
                    edges[s] + i if s < groups and edges[s] + i < edges[s + 1] else padded
                )
        for s in range(groups):
            a[s] = alpha[s]
        for i in range(padded // DOUBLES):
            cload(&mean[2 * i * DOUBLES], size - i * DOUBLES, &re, &im)
            dstore(&parted[2 * i * DOUBLES], re)
            dstore(&parted[(2 * i + 1) * DOUBLES], im)

        for b in range(blocks):
            if b >= unrecorded:
                for s in range(groups):
                    factors[b - unrecorded, s] = 1 + a[s]
            variance = track_mean(estimates, b, parted, squares, 1.0 / (seen + b + 1)) / groups
            if not single:
                sum_groups(squares, edges, members, power)
            if power_step > 0 and tune_powers(power, a, tuned, groups, variance, power_step):
                step_factors(tuned, a, groups, variance, step)
            else:
                step_factors(power, a, groups, variance, step)

        for s in range(groups):
            alpha[s] = a[s]
        for i in range(padded // DOUBLES):
            re = dload(&parted[2 * i * DOUBLES])
            cstore(&mean[2 * i * DOUBLES], size - i * DOUBLES, re, dload(&parted[(2 * i + 1) * DOUBLES]))
