/* The plain C kernels. Channels come last, so what one output sees is one run of bytes and needs no copy. */
#include "qn_kernels.h"

#include <string.h>

const int8_t *qn_pad_input(const qn_layer *layer, int8_t *input)
{
    const int32_t channels = layer->in_channels;
    int8_t *start = input - layer->left * channels;
    memset(start, layer->padding, (size_t)(layer->left * channels));
    memset(input + layer->in_length * channels, layer->padding, (size_t)(layer->right * channels));
    return start;
}

void qn_conv(const qn_layer *shared, int8_t *input, int8_t *output)
{
    const qn_layer layer = *shared; /* a copy, which the compiler knows that no output byte can alias */
    const int32_t depth = layer.kernel * layer.in_channels;
    const int8_t *seen = qn_pad_input(shared, input);

    for (int32_t position = 0; position < layer.out_length; position++) {
        const int8_t *x = seen + position * layer.stride * layer.in_channels;
        const int8_t *w = layer.weights;
        int32_t channel = 0;
        for (; channel + 4 <= layer.out_channels; channel += 4, w += 4 * depth) { /* four share each load of x */
            int32_t sums[4] = {0, 0, 0, 0};
            for (int32_t i = 0; i < depth; i++) {
                sums[0] += x[i] * w[i];
                sums[1] += x[i] * w[i + depth];
                sums[2] += x[i] * w[i + 2 * depth];
                sums[3] += x[i] * w[i + 3 * depth];
            }
            for (int32_t i = 0; i < 4; i++)
                *output++ = qn_requantize(sums[i] + layer.bias[channel + i], layer.shifts[channel + i], layer.lowest);
        }
        for (; channel < layer.out_channels; channel++, w += depth) {
            int32_t sum = layer.bias[channel];
            for (int32_t i = 0; i < depth; i++)
                sum += x[i] * w[i];
            *output++ = qn_requantize(sum, layer.shifts[channel], layer.lowest);
        }
    }
}

void qn_depthwise(const qn_layer *shared, int8_t *input, int8_t *output)
{
    const qn_layer layer = *shared;
    const int32_t channels = layer.in_channels, end = layer.kernel * channels;
    const int8_t *seen = qn_pad_input(shared, input), *w = layer.weights;

    for (int32_t position = 0; position < layer.out_length; position++) {
        const int8_t *x = seen + position * layer.stride * channels;
        for (int32_t channel = 0; channel < channels; channel++) {
            int32_t sum = layer.bias[channel];
            for (int32_t i = channel; i < end; i += channels)
                sum += x[i] * w[i];
            *output++ = qn_requantize(sum, layer.shifts[channel], layer.lowest);
        }
    }
}

void qn_max_pool(const qn_pool *shared, const int8_t *input, int8_t *output)
{
    const qn_pool pool = *shared;
    for (int32_t position = 0; position < pool.out_length; position++, output += pool.channels) {
        const int8_t *x = input + position * pool.stride * pool.channels;
        memcpy(output, x, (size_t)pool.channels);
        for (int32_t tap = 1; tap < pool.kernel; tap++) {
            x += pool.channels;
            for (int32_t channel = 0; channel < pool.channels; channel++)
                output[channel] = x[channel] > output[channel] ? x[channel] : output[channel];
        }
    }
}

void qn_copy_part(const qn_part *shared, const int8_t *input, int8_t *output)
{
    const qn_part part = *shared;
    for (int32_t position = 0; position < part.length * part.repeat; position++) {
        const int8_t *from = input + position / part.repeat * part.channels;
        int8_t *to = output + position * part.out_channels;
        int32_t i = 0;
        for (; i + 4 <= part.channels; i += 4) /* by words: a small C library's memcpy goes byte by byte */
            memcpy(to + i, from + i, 4);
        for (; i < part.channels; i++)
            to[i] = from[i];
    }
}
