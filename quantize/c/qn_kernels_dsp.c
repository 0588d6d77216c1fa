/* Kernels for the Cortex-M DSP extension. They give the same bytes as the plain ones.
 *
 * SMLAD multiplies two pairs of 16-bit halves, and widening bytes to halves is what usually costs most. Here each half
 * of a weight word holds two output channels, as 256 * high + low. The word is used once as it is, for a mixed sum,
 * and once after SXTB16, for the low channel's sum. Their difference is 256 times the high channel's sum; the export
 * uses this kernel only where that fits in 32 bits.
 *
 * Channels go in groups of four, a b c d; the last group moves back to overlap the one before if it must. For each
 * four inputs 0 1 2 3, a group has four words: {ab0, ab2} {cd0, cd2} {ab1, ab3} {cd1, cd3}, with a and c low.
 */
#include "qn_kernels.h"

#if QN_DSP
#include <string.h>

#define UNROLL 4 /* blocks of four inputs in the loop */

/* What conv_tiles works on. It copies this to its stack and knows the offsets. */
typedef struct {
    int32_t sums[4];             /*  0: starting values of a, mixed ab, c, mixed cd */
    const uint32_t *weights;     /* 16 */
    const int8_t *input;         /* 20 */
    const uint32_t *weights_end; /* 24 */
    int32_t skipped_blocks;      /* 28: on the loop's first pass */
    int8_t *output;              /* 32 */
    int32_t output_step;         /* 36: from one position to the next */
    int32_t input_step;          /* 40 */
    int32_t tiles;               /* 44 */
    uint8_t shifts[4];           /* 48: 8 more for b and d */
} tile_job;

/* r0 weights, r1 input, lr input_step, r2 and r3 two positions' inputs, r12 a weight word, r4-r7 and r8-r11 sums */
#define TWO_CHANNELS(low0, mixed0, low1, mixed1)     \
    "ldr    r12, [r0], #4\n"                         \
    "smlad  " #mixed0 ", r12, r2, " #mixed0 "\n"     \
    "smlad  " #mixed1 ", r12, r3, " #mixed1 "\n"     \
    "sxtb16 r12, r12\n"                              \
    "smlad  " #low0 ", r12, r2, " #low0 "\n"         \
    "smlad  " #low1 ", r12, r3, " #low1 "\n"
#define FOUR_CHANNELS TWO_CHANNELS(r4, r5, r8, r9) TWO_CHANNELS(r6, r7, r10, r11)
#define BLOCK /* 32 instructions of 4 bytes, for 32 multiply-accumulates */ \
    "ldr.w  r3, [r1, lr]\n"                          \
    "ldr.w  r2, [r1]\n"                              \
    "sxtb16 r3, r3\n"                                \
    "sxtb16 r2, r2\n" FOUR_CHANNELS                  \
    "ldr.w  r3, [r1, lr]\n"                          \
    "ldr    r2, [r1], #4\n"                          \
    "sxtb16 r3, r3, ror #8\n"                        \
    "sxtb16 r2, r2, ror #8\n" FOUR_CHANNELS
#define STORE(channel, sum0, sum1) /* r2 and r3 point at two positions' outputs */ \
    "ldrb   r12, [sp, #48 + " #channel "]\n"         \
    "asr    " #sum0 ", " #sum0 ", r12\n"             \
    "asr    " #sum1 ", " #sum1 ", r12\n"             \
    "ssat   " #sum0 ", #8, " #sum0 "\n"              \
    "ssat   " #sum1 ", #8, " #sum1 "\n"              \
    "strb   " #sum0 ", [r2, #" #channel "]\n"        \
    "strb   " #sum1 ", [r3, #" #channel "]\n"

/* Tiles of two positions by four channels. It takes all 14 registers, which no compiler will hand out. */
__attribute__((naked, noinline)) static void conv_tiles(__attribute__((unused)) const tile_job *job)
{
    __asm__(".syntax unified\n"
            "push   {r4-r11, lr}\n"
            "ldm    r0, {r1-r12, lr}\n"
            "push   {r1-r12, lr}\n"
            "mov    lr, r11\n"
            "adr.w  r2, 2f\n"
            "add    r2, r2, r8, lsl #7\n"
            "orr    r2, r2, #1\n"
            "str    r2, [sp, #28]\n" /* now the address at which to enter the loop */
            "1:\n"
            "ldm    sp, {r4-r7}\n"
            "ldm    sp, {r8-r11}\n"
            "ldrd   r0, r1, [sp, #16]\n"
            "add    r2, r1, lr, lsl #1\n"
            "str    r2, [sp, #20]\n"
            "ldr    pc, [sp, #28]\n"
            "2:\n"
            ".rept 4\n" BLOCK ".endr\n"
            "ldr    r2, [sp, #24]\n"
            "cmp    r0, r2\n"
            "bne    2b\n"
            "sub    r5, r5, r4\n"
            "sub    r7, r7, r6\n"
            "sub    r9, r9, r8\n"
            "sub    r11, r11, r10\n"
            "ldrd   r2, r0, [sp, #32]\n"
            "add    r3, r2, r0\n"
            "add    r0, r3, r0\n"
            "str    r0, [sp, #32]\n"
            STORE(0, r4, r8) STORE(1, r5, r9) STORE(2, r6, r10) STORE(3, r7, r11)
            "ldr    r0, [sp, #44]\n"
            "subs   r0, r0, #1\n"
            "str    r0, [sp, #44]\n"
            "bne    1b\n"
            "add    sp, sp, #52\n"
            "pop    {r4-r11, pc}\n");
}

static void load_channels(tile_job *job, const int32_t *bias, const uint8_t *shifts)
{
    for (int low = 0; low < 4; low += 2) {
        job->sums[low] = bias[low];
        job->sums[low + 1] = (int32_t)((uint32_t)bias[low + 1] * 256u + (uint32_t)bias[low]);
        job->shifts[low] = shifts[low];
        job->shifts[low + 1] = (uint8_t)(shifts[low + 1] + 8);
    }
}

void qn_conv_tuned(const qn_layer *layer, int8_t *input, int8_t *output)
{
    const int32_t blocks = (layer->kernel * layer->in_channels + 3) / 4;
    const int32_t length = layer->out_length, channels = layer->out_channels;
    const int32_t input_step = layer->stride * layer->in_channels;
    const int8_t *seen = qn_pad_input(layer, input);
    tile_job job;

    job.weights_end = layer->weights;
    job.skipped_blocks = (UNROLL - blocks % UNROLL) % UNROLL;
    for (int32_t channel = 0; channel < channels; channel += 4) {
        const int32_t first = qn_group_start(channel, channels);
        load_channels(&job, layer->bias + first, layer->shifts + first);
        job.weights = job.weights_end;
        job.weights_end += 4 * blocks;
        job.input = seen;
        job.output = output + first;
        if (length >= 2) {
            job.tiles = length / 2;
            job.input_step = input_step;
            job.output_step = channels;
            conv_tiles(&job);
        }
        if (length % 2) { /* the odd position is both halves of its tile */
            job.input += (length - 1) * input_step;
            job.output += (length - 1) * channels;
            job.tiles = 1;
            job.input_step = job.output_step = 0;
            conv_tiles(&job);
        }
    }
    if (layer->lowest > -128) /* rare: a ReLU's zero is -128 unless it shares its scale with signed values */
        for (int32_t i = 0; i < length * channels; i++)
            output[i] = qn_requantize(output[i], 0, layer->lowest);
}

/* One tap of four neighbouring channels. */
static inline void accumulate_four(int32_t sums[4], const int8_t *inputs, const int8_t *weights)
{
    uint32_t x, w, even_x, even_w;
    memcpy(&x, inputs, 4);
    memcpy(&w, weights, 4);
    __asm__("sxtb16 %[even_x], %[x]\n"
            "sxtb16 %[even_w], %[w]\n"
            "sxtb16 %[x], %[x], ror #8\n"
            "sxtb16 %[w], %[w], ror #8\n"
            "smlabb %[a], %[even_x], %[even_w], %[a]\n"
            "smlabb %[b], %[x], %[w], %[b]\n"
            "smlatt %[c], %[even_x], %[even_w], %[c]\n"
            "smlatt %[d], %[x], %[w], %[d]\n"
            : [a] "+r"(sums[0]), [b] "+r"(sums[1]), [c] "+r"(sums[2]), [d] "+r"(sums[3]), [x] "+r"(x), [w] "+r"(w),
              [even_x] "=&r"(even_x), [even_w] "=&r"(even_w));
}

/* Four channels at every position. Not inlined, so that its loop has the registers to itself. */
__attribute__((noinline)) static void depthwise_four(const qn_layer *layer, int32_t first, const int8_t *seen,
                                                     int8_t *output)
{
    const int32_t channels = layer->in_channels, end = layer->kernel * channels;
    const int32_t *bias = layer->bias + first;
    const uint8_t *shifts = layer->shifts + first;
    const int8_t *w = (const int8_t *)layer->weights + first, lowest = layer->lowest;

    for (int32_t position = 0; position < layer->out_length; position++, output += channels) {
        const int8_t *x = seen + position * layer->stride * channels;
        int32_t sums[4] = {bias[0], bias[1], bias[2], bias[3]};
        for (int32_t i = end - channels; i >= 0; i -= channels)
            accumulate_four(sums, x + i, w + i);
        output[0] = qn_requantize(sums[0], shifts[0], lowest);
        output[1] = qn_requantize(sums[1], shifts[1], lowest);
        output[2] = qn_requantize(sums[2], shifts[2], lowest);
        output[3] = qn_requantize(sums[3], shifts[3], lowest);
    }
}

void qn_depthwise_tuned(const qn_layer *layer, int8_t *input, int8_t *output)
{
    const int8_t *seen = qn_pad_input(layer, input);
    for (int32_t channel = 0; channel < layer->in_channels; channel += 4) {
        const int32_t first = qn_group_start(channel, layer->in_channels);
        depthwise_four(layer, first, seen + first, output + first);
    }
}
#endif
