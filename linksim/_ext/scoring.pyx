# The Es/N0 that channels need for the ideal linear receiver to reach an SINR. Lanes run across channels.
#
# With G the users' Gram matrix in bin n, let x = (I + G Es/N0)^-1 e, where e picks the wanted user. Let `error` be
# the mean over bins of that user's entry of x, and `echo` the mean of Re(x_n . x_-n). The real output then has the
# gain 1 - error and the variance (error + echo) / 2 - error^2.

from libc.math cimport M_LN10, exp, log10

from ._common cimport aligned_zeros, require
from .simd cimport DOUBLES, add_product, dgreater, dload, dsplat, dstore, sub_product, vd

cdef enum:
    EVALUATIONS = 2
    KEPT_ENTRIES = 1 << 16  # with more entries than this in all the Gram matrices, each is made anew when needed

cdef double FIRST_MARGIN_DB = 3  # above the matched-filter bound
cdef double FIRST_SLOPE = 0.6  # in dB of SINR for a dB of Es/N0
cdef double LEAST_SLOPE = 0.15
cdef double LONGEST_STEP_DB = 25


cdef struct Entry:
    vd real
    vd imaginary


cdef struct Work:
    Py_ssize_t bins
    Py_ssize_t gain
    Py_ssize_t users
    Py_ssize_t entries  # in a lower triangle, which is stored by rows
    bint keeps_grams
    const double* codes
    vd* power  # (bins, gain)
    Entry* grams
    Entry* factor
    Entry* row  # scratch, with an entry for each user or each chip of a code
    Entry* solutions  # (bins, users)


cdef inline Py_ssize_t row_start(Py_ssize_t row) noexcept nogil:
    return row * (row + 1) // 2


cdef inline double squared_size(const double* number) noexcept nogil:
    return number[0] * number[0] + number[1] * number[1]


cdef void fill_gram(const Work* work, Py_ssize_t n, Entry* gram) noexcept nogil:
    cdef Py_ssize_t row, column, j
    cdef const double* code
    cdef Entry* weighted = work.row
    cdef vd real, imaginary, cross_real, cross_imaginary
    for row in range(work.users):
        code = work.codes + 2 * (n * work.users + row) * work.gain
        for j in range(work.gain):
            weighted[j].real = work.power[n * work.gain + j] * dsplat(code[2 * j])
            weighted[j].imaginary = work.power[n * work.gain + j] * dsplat(code[2 * j + 1])
        for column in range(row + 1):
            code = work.codes + 2 * (n * work.users + column) * work.gain
            real = imaginary = cross_real = cross_imaginary = dsplat(0)
            for j in range(work.gain):
                real = add_product(real, weighted[j].real, dsplat(code[2 * j]))
                imaginary = add_product(imaginary, weighted[j].real, dsplat(code[2 * j + 1]))
                cross_real = add_product(cross_real, weighted[j].imaginary, dsplat(code[2 * j + 1]))
                cross_imaginary = add_product(cross_imaginary, weighted[j].imaginary, dsplat(code[2 * j]))
            gram[row_start(row) + column].real = real + cross_real
            gram[row_start(row) + column].imaginary = imaginary - cross_imaginary


cdef void factorize(const Work* work, const Entry* gram, vd snr) noexcept nogil:
    """I + snr gram = L D L^H. The factor holds L, with the inverse of D on its diagonal."""
    cdef Py_ssize_t row, column, k
    cdef Entry* scaled = work.row  # the present row of L D
    cdef Entry* lower
    cdef const Entry* other
    cdef vd real, imaginary, pivot
    for row in range(work.users):
        lower = work.factor + row_start(row)
        pivot = add_product(dsplat(1), snr, gram[row_start(row) + row].real)
        for column in range(row):
            other = work.factor + row_start(column)
            real = snr * gram[row_start(row) + column].real
            imaginary = snr * gram[row_start(row) + column].imaginary
            for k in range(column):
                real = sub_product(real, scaled[k].real, other[k].real)
                real = sub_product(real, scaled[k].imaginary, other[k].imaginary)
                imaginary = sub_product(imaginary, scaled[k].imaginary, other[k].real)
                imaginary = add_product(imaginary, scaled[k].real, other[k].imaginary)
            scaled[column].real = real
            scaled[column].imaginary = imaginary
            lower[column].real = real * other[column].real
            lower[column].imaginary = imaginary * other[column].real
            pivot = sub_product(pivot, real, lower[column].real)
            pivot = sub_product(pivot, imaginary, lower[column].imaginary)
        lower[row].real = dsplat(1) / dgreater(pivot, dsplat(1))  # only rounding takes a pivot below 1


cdef void solve_last(const Work* work, Entry* x) noexcept nogil:
    """The last column of the inverse of the factorized matrix."""
    cdef Py_ssize_t row, k
    cdef const Entry* lower
    cdef vd real, imaginary
    x[work.users - 1].real = work.factor[work.entries - 1].real
    x[work.users - 1].imaginary = dsplat(0)
    for row in range(work.users - 2, -1, -1):
        real = imaginary = dsplat(0)
        for k in range(work.users - 1, row, -1):
            lower = work.factor + row_start(k) + row
            real = sub_product(real, lower.real, x[k].real)
            real = sub_product(real, lower.imaginary, x[k].imaginary)
            imaginary = sub_product(imaginary, lower.real, x[k].imaginary)
            imaginary = add_product(imaginary, lower.imaginary, x[k].real)
        x[row].real = real
        x[row].imaginary = imaginary


cdef vd output_sinr(const Work* work, vd snr, bint has_grams) noexcept nogil:
    cdef Py_ssize_t n, k
    cdef Entry* gram
    cdef const Entry* x
    cdef const Entry* mirror
    cdef vd error = dsplat(0), echo = dsplat(0)
    for n in range(work.bins):
        gram = work.grams + n * work.entries * work.keeps_grams
        if not has_grams:
            fill_gram(work, n, gram)
        factorize(work, gram, snr)
        solve_last(work, work.solutions + n * work.users)
    for n in range(work.bins):
        x = work.solutions + n * work.users
        mirror = work.solutions + (work.bins - n if n else 0) * work.users
        error = error + x[work.users - 1].real
        for k in range(work.users):
            echo = echo + sub_product(x[k].real * mirror[k].real, x[k].imaginary, mirror[k].imaginary)
    error = error / dsplat(work.bins)
    echo = echo / dsplat(work.bins)
    cdef vd variance = dgreater((error + echo) * dsplat(0.5) - error * error, dsplat(1e-12))
    return dgreater((dsplat(1) - error) * (dsplat(1) - error) / variance, dsplat(1e-12))


cdef void load_power(const Work* work, const double[:, ::1] spectra, Py_ssize_t first, double* energy) noexcept nogil:
    """Take the channels from `first` on, scaled to give the wanted user unit energy. Write the energy it had."""
    cdef Py_ssize_t lane, n, j, m
    cdef const double* spectrum
    cdef const double* code
    cdef double* lanes = <double*>work.power
    cdef vd wanted = dsplat(0), total = dsplat(0)
    for lane in range(DOUBLES):  # spare lanes repeat the last channel
        spectrum = &spectra[min(first + lane, spectra.shape[0] - 1), 0]
        for j in range(work.gain):
            for n in range(work.bins):
                lanes[(n * work.gain + j) * DOUBLES + lane] = squared_size(spectrum + 2 * (j * work.bins + n))
    for n in range(work.bins):
        code = work.codes + 2 * ((n + 1) * work.users - 1) * work.gain
        for j in range(work.gain):
            total = total + work.power[n * work.gain + j]
            wanted = add_product(wanted, work.power[n * work.gain + j], dsplat(squared_size(code + 2 * j)))
    # The floors keep the result finite where the user, or everyone, receives nothing.
    wanted = dgreater(dgreater(wanted, total * dsplat(1e-9)) / dsplat(work.bins), dsplat(1e-30))
    cdef vd inverse = dsplat(1) / wanted
    for m in range(work.bins * work.gain):
        work.power[m] = work.power[m] * inverse
    dstore(energy, wanted)


cdef void search(const Work* work, double target_db, double* snr_db) noexcept nogil:
    """Write each lane's Es/N0 after a step of assumed slope towards the target, and then secant steps."""
    cdef double[DOUBLES] values, last_miss, last_step
    cdef double miss, slope
    cdef Py_ssize_t evaluation, lane
    for lane in range(DOUBLES):
        snr_db[lane] = target_db - 10 * log10(2) + FIRST_MARGIN_DB  # the real output has half of the noise
    for evaluation in range(EVALUATIONS):
        for lane in range(DOUBLES):
            values[lane] = exp(snr_db[lane] * (M_LN10 / 10))
        dstore(values, output_sinr(work, dload(values), work.keeps_grams and evaluation > 0))
        for lane in range(DOUBLES):
            miss = target_db - 10 * log10(values[lane])
            slope = FIRST_SLOPE
            if evaluation and last_step[lane]:
                slope = min(max((last_miss[lane] - miss) / last_step[lane], LEAST_SLOPE), 1)
            last_miss[lane] = miss
            last_step[lane] = min(max(miss / slope, -LONGEST_STEP_DB), LONGEST_STEP_DB)
            snr_db[lane] += last_step[lane]


def needed_snr(const double[:, ::1] spectra, const double[:, :, ::1] codes, double target_db, double[::1] out):
    """Write the Es/N0 in dB that each channel needs, from its complex gains in the M bins.

    codes[n, k] is the complex spectrum of user k's code in the bins n, n + N, n + 2N, ... The wanted user is last.
    """
    cdef Work work
    work.bins = codes.shape[0]
    work.users = codes.shape[1]
    work.gain = codes.shape[2] // 2
    require(work.bins > 0 and 0 < work.users <= work.gain and codes.shape[2] % 2 == 0)
    require(spectra.shape[1] == 2 * work.bins * work.gain and out.shape[0] == spectra.shape[0])
    work.codes = &codes[0, 0, 0]
    work.entries = row_start(work.users)
    work.keeps_grams = work.bins * work.entries <= KEPT_ENTRIES
    cdef Py_ssize_t gram_entries = work.entries * (work.bins if work.keeps_grams else 1)
    cdef Py_ssize_t entries = gram_entries + work.entries + work.gain + work.bins * work.users
    cdef double[::1] memory = aligned_zeros((2 * entries + work.bins * work.gain) * DOUBLES, float)
    work.grams = <Entry*>&memory[0]
    work.factor = work.grams + gram_entries
    work.row = work.factor + work.entries
    work.solutions = work.row + work.gain
    work.power = <vd*>(work.grams + entries)
    cdef double[DOUBLES] energy, snr_db
    cdef Py_ssize_t first = 0, lane
    with nogil:
        while first < out.shape[0]:
            load_power(&work, spectra, first, energy)
            search(&work, target_db, snr_db)
            for lane in range(min(DOUBLES, out.shape[0] - first)):
                out[first + lane] = snr_db[lane] - 10 * log10(energy[lane])
            first += DOUBLES
