/* VOLK's Viterbi decoder for the code 171,133, behind the conversion from double precision that it needs. */
#include <stdlib.h>
#include <volk/volk.h>

void decode_frames(const double *llr, long frames, long n, double steps_a_unit, unsigned char *messages) {
    unsigned char *symbols = volk_malloc(n, volk_get_alignment());
    for (long frame = 0; frame < frames; frame++) {
        for (long i = 0; i < n; i++) {
            float level = 128 - llr[frame * n + i] * steps_a_unit;
            level = level < 0 ? 0 : level;
            symbols[i] = (int)(level > 255 ? 255 : level);
        }
        volk_8u_conv_k7_r2puppet_8u(symbols, messages + frame * (n / 2 - 6), n);
    }
    volk_free(symbols);
}
