# The shift register of a convolutional encoder.

from libc.stdint cimport int32_t, uint8_t, uint32_t

from ._common cimport all_within, require

import numpy as np

cdef extern from * nogil:
    int __builtin_parity(unsigned)


def shift_through(
    const uint8_t[:, ::1] messages, const int32_t[::1] places, const uint32_t[::1] outputs, Py_ssize_t steps,
    unsigned feedback, int32_t[::1] states, uint8_t[:, ::1] words,
):
    """Encode each message from its entry in `states`, which receives the last state.

    Bit j of outputs[r] is what output j sends when the register holds r, and `places` is as for the Viterbi kernel.
    `feedback` picks the bits of the state that are added to the input. After the message, zeros enter the register.
    """
    cdef Py_ssize_t half = outputs.shape[0] // 2, k = messages.shape[1]
    require(half > 1 and half & (half - 1) == 0 and 0 < k <= steps and 0 < places.shape[0] // steps <= 32)
    require(messages.shape[0] == states.shape[0] == words.shape[0])
    require(all_within(states, 0, half) and all_within(places, -1, words.shape[1]))
    cdef Py_ssize_t frame, step, i, width = places.shape[0] // steps
    cdef int32_t[::1] step_of = np.zeros(words.shape[1], np.int32)
    cdef uint8_t[::1] output_of = np.zeros(words.shape[1], np.uint8)
    cdef uint32_t[::1] sent = np.empty(steps, np.uint32)
    cdef unsigned state, entering, top = half
    with nogil:
        for step in range(steps):
            for i in range(width):
                if places[step * width + i] >= 0:
                    step_of[places[step * width + i]] = step
                    output_of[places[step * width + i]] = i
        for frame in range(messages.shape[0]):
            state = states[frame]
            for step in range(steps):
                entering = messages[frame, step] & 1 if step < k else 0
                if feedback and step < k:
                    entering ^= __builtin_parity(state & feedback)
                state |= entering * top
                sent[step] = outputs[state]
                state >>= 1
            states[frame] = state
            for i in range(words.shape[1]):
                words[frame, i] = sent[step_of[i]] >> output_of[i] & 1
