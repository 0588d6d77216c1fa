/* The convolution for x86, in the instructions that every x86-64 has. Inputs and weights are widened to 16 bits once,
 * and the weights are filled out with zeros to whole vectors. It gives the same bytes as the plain kernel. */
#include "qn_kernels.h"

#if QN_SSE2
#include <emmintrin.h>
#include <string.h>

#define LANES 8
#define MAX_DEPTH 1024
#define MAX_INPUTS 6144

/* Four output channels. */
typedef struct {
    __m128i weights[4 * MAX_DEPTH / LANES]; /* [vectors][4] */
    __m128i bias;
    __m128 scales; /* 2^-shift */
    __m128i lowest;
    int32_t vectors;
} channel_group;

/* Up to eight values; zeros stand for those past `count`. */
static inline __m128i widen(const int8_t *values, int32_t count)
{
    int8_t last[LANES] = {0};
    if (count < LANES)
        values = memcpy(last, values, (size_t)count);
    const __m128i bytes = _mm_loadl_epi64((const __m128i *)values);
    return _mm_srai_epi16(_mm_unpacklo_epi8(bytes, bytes), 8);
}

static void load_group(channel_group *group, const qn_layer *layer, int32_t first)
{
    const int32_t depth = layer->kernel * layer->in_channels;
    float scales[4];
    for (int32_t channel = 0; channel < 4; channel++) {
        const int8_t *weights = (const int8_t *)layer->weights + (first + channel) * depth;
        for (int32_t i = 0; i < depth; i += LANES)
            group->weights[i / LANES * 4 + channel] = widen(weights + i, depth - i);
        scales[channel] = 1.0f / (float)(1 << layer->shifts[first + channel]);
    }
    group->vectors = (depth + LANES - 1) / LANES;
    group->bias = _mm_loadu_si128((const __m128i *)(layer->bias + first));
    group->scales = _mm_loadu_ps(scales);
    group->lowest = _mm_set1_epi16(layer->lowest);
}

/* qn_requantize for four channels, each given as four partial sums. SSE2 cannot shift lanes by different amounts,
 * so floats scale them: that is exact for every sum that does not saturate. */
static inline void store(const channel_group *group, __m128i a, __m128i b, __m128i c, __m128i d, int8_t *output)
{
    const __m128i ab = _mm_add_epi32(_mm_unpacklo_epi32(a, b), _mm_unpackhi_epi32(a, b));
    const __m128i cd = _mm_add_epi32(_mm_unpacklo_epi32(c, d), _mm_unpackhi_epi32(c, d));
    const __m128i sums = _mm_add_epi32(_mm_unpacklo_epi64(ab, cd), _mm_unpackhi_epi64(ab, cd));
    const __m128 scaled = _mm_mul_ps(_mm_cvtepi32_ps(_mm_add_epi32(sums, group->bias)), group->scales);
    const __m128i raised = _mm_cvttps_epi32(_mm_add_ps(scaled, _mm_set1_ps(128))); /* positive, so it rounds down */
    const __m128i values = _mm_sub_epi32(raised, _mm_set1_epi32(128));
    const __m128i halves = _mm_max_epi16(_mm_packs_epi32(values, values), group->lowest);
    const int32_t bytes = _mm_cvtsi128_si32(_mm_packs_epi16(halves, halves));
    memcpy(output, &bytes, 4);
}

static inline __m128i add_products(__m128i sums, __m128i x, __m128i w)
{
    return _mm_add_epi32(sums, _mm_madd_epi16(x, w));
}

/* Two positions by four channels. */
static inline void tile(const channel_group *group, const int16_t *x, int32_t step, int8_t *output0, int8_t *output1)
{
    const __m128i *w = group->weights, zero = _mm_setzero_si128();
    __m128i a0 = zero, b0 = zero, c0 = zero, d0 = zero, a1 = zero, b1 = zero, c1 = zero, d1 = zero;
    for (int32_t i = 0; i < group->vectors; i++, x += LANES, w += 4) {
        const __m128i x0 = _mm_loadu_si128((const __m128i *)x), x1 = _mm_loadu_si128((const __m128i *)(x + step));
        a0 = add_products(a0, x0, w[0]), a1 = add_products(a1, x1, w[0]);
        b0 = add_products(b0, x0, w[1]), b1 = add_products(b1, x1, w[1]);
        c0 = add_products(c0, x0, w[2]), c1 = add_products(c1, x1, w[2]);
        d0 = add_products(d0, x0, w[3]), d1 = add_products(d1, x1, w[3]);
    }
    store(group, a0, b0, c0, d0, output0);
    store(group, a1, b1, c1, d1, output1);
}

/* Every channel at `length` positions, whose inputs fit the buffer. */
static void conv_span(const qn_layer *layer, const int8_t *seen, int32_t length, int8_t *output)
{
    const int32_t step = layer->stride * layer->in_channels, channels = layer->out_channels;
    const int32_t count = (length - 1) * step + layer->kernel * layer->in_channels;
    int16_t x[MAX_INPUTS + 2 * LANES];
    channel_group group;

    for (int32_t i = 0; i < count; i += LANES)
        _mm_storeu_si128((__m128i *)(x + i), widen(seen + i, count - i));
    _mm_storeu_si128((__m128i *)(x + count), _mm_setzero_si128());
    for (int32_t channel = 0; channel < channels; channel += 4) {
        const int32_t first = qn_group_start(channel, channels);
        load_group(&group, layer, first);
        for (int32_t position = 0; position < length; position += 2) {
            const int32_t paired = position + 1 < length; /* an odd position is both halves of its tile */
            int8_t *at = output + position * channels + first;
            tile(&group, x + position * step, paired * step, at, at + paired * channels);
        }
    }
}

void qn_conv_tuned(const qn_layer *layer, int8_t *input, int8_t *output)
{
    const int32_t depth = layer->kernel * layer->in_channels, step = layer->stride * layer->in_channels;
    if (depth > MAX_DEPTH) {
        qn_conv(layer, input, output);
        return;
    }
    const int32_t span = (MAX_INPUTS - depth) / step + 1;
    const int8_t *seen = qn_pad_input(layer, input);
    for (int32_t start = 0; start < layer->out_length; start += span) {
        const int32_t rest = layer->out_length - start;
        conv_span(layer, seen + start * step, rest < span ? rest : span, output + start * layer->out_channels);
    }
}
#endif
