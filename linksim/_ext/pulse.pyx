# Rays through the raised-cosine pulse.

from libc.math cimport M_PI, cos, fabs, sin


cdef inline double sinc(double x) noexcept nogil:
    return sin(M_PI * x) / (M_PI * x) if x else 1


def add_pulses(const double[::1] times, const double[::1] gains, double roll_off, double[::1] taps):
    """taps[l] += gains[i] * p(l - times[i]), with p(t) = sinc(t) cos(pi b t) / (1 - (2 b t)^2)."""
    require(gains.shape[0] == 2 * times.shape[0])
    cdef Py_ssize_t i, tap
    cdef double t, x, p, sine, c, s, turn_c = cos(M_PI * roll_off), turn_s = sin(M_PI * roll_off)
    with nogil:
        for i in range(times.shape[0]):
            # From tap to tap the sine changes sign and the cosine turns by a fixed angle.
            sine = -sin(M_PI * times[i])
            c = cos(M_PI * roll_off * times[i])
            s = -sin(M_PI * roll_off * times[i])
            for tap in range(taps.shape[0] // 2):
                t = tap - times[i]
                x = fabs(roll_off * t)
                if fabs(t) < 1e-3 or fabs(x - 0.5) < 1e-3:  # near 0/0, use a form that has none
                    p = sinc(t) * sinc(0.5 - x) * (M_PI / 2) / (1 + 2 * x)
                else:
                    p = sine * c / (M_PI * t * (1 - 4 * x * x))
                taps[2 * tap] += p * gains[2 * i]
                taps[2 * tap + 1] += p * gains[2 * i + 1]
                sine = -sine
                c, s = c * turn_c - s * turn_s, s * turn_c + c * turn_s
