/* Integer kernels for 1-D networks. Tensors are int8 [length][channels]; the caller owns all memory. */
#ifndef QN_KERNELS_H
#define QN_KERNELS_H

#include <stdint.h>

/* The tuned kernels need the DSP extension of a Cortex-M4, M7, M33 or M55, and unaligned loads.
 * Define QN_PLAIN for every file to use plain C there too. */
#if !defined(QN_PLAIN) && defined(__GNUC__) && defined(__ARM_FEATURE_DSP) && defined(__ARM_FEATURE_UNALIGNED) && \
    defined(__ARMEL__) && defined(__ARM_ARCH_PROFILE) && __ARM_ARCH_PROFILE == 'M'
#define QN_DSP 1
#else
#define QN_DSP 0
#endif

/* An x86 has a convolution of its own, which takes 21 KB of stack. */
#if !defined(QN_PLAIN) && defined(__SSE2__)
#define QN_SSE2 1
#else
#define QN_SSE2 0
#endif

/* A convolution. Its input has room for the padding on both sides, and 3 more readable bytes after that. */
typedef struct {
    const void *weights;   /* each kernel gives its layout */
    const int32_t *bias;   /* [out_channels], with both zero points and the rounding half folded in */
    const uint8_t *shifts; /* [out_channels] */
    int32_t in_length, in_channels;
    int32_t out_length, out_channels;
    int32_t kernel, stride, left, right;
    int8_t padding; /* the input's zero point */
    int8_t lowest;  /* the output's zero point after a ReLU, or else -128 */
} qn_layer;

typedef struct {
    int32_t out_length, channels, kernel, stride;
} qn_pool;

/* One source of a concatenation; each of its positions is written `repeat` times. */
typedef struct {
    int32_t length, channels, repeat, out_channels;
} qn_part;

/* The rounding rule. A negative sum shifts arithmetically on every compiler that this targets. */
static inline int8_t qn_requantize(int32_t sum, uint8_t shift, int8_t lowest)
{
    const int32_t value = sum >> shift;
    return (int8_t)(value < lowest ? lowest : value > 127 ? 127 : value);
}

/* The first of a tuned kernel's four channels: the last group moves back to overlap the one before. */
static inline int32_t qn_group_start(int32_t channel, int32_t channels)
{
    return channel + 4 <= channels ? channel : channels - 4;
}

/* Writes the padding around `input`, and returns where it starts. */
const int8_t *qn_pad_input(const qn_layer *layer, int8_t *input);

/* weights: int8 [out_channels][kernel][in_channels] */
void qn_conv(const qn_layer *layer, int8_t *input, int8_t *output);
/* weights: int8 [kernel][channels] */
void qn_depthwise(const qn_layer *layer, int8_t *input, int8_t *output);
void qn_max_pool(const qn_pool *pool, const int8_t *input, int8_t *output);
void qn_copy_part(const qn_part *part, const int8_t *input, int8_t *output);

/* These need at least four output channels. With QN_DSP, the first takes weights packed as qn_kernels_dsp.c says. */
#if QN_DSP || QN_SSE2
void qn_conv_tuned(const qn_layer *layer, int8_t *input, int8_t *output);
#else
#define qn_conv_tuned qn_conv
#endif
#if QN_DSP
void qn_depthwise_tuned(const qn_layer *layer, int8_t *input, int8_t *output);
#else
#define qn_depthwise_tuned qn_depthwise
#endif

#endif
