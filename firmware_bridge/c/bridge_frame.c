#include "bridge_frame.h"

#include <string.h>

/* Bit by bit: a table would take half of an Uno's RAM. */
static uint32_t crc32(const uint8_t *bytes, size_t count) {
    uint32_t crc = 0xFFFFFFFFul;
    while (count--) {
        crc ^= *bytes++;
        for (uint8_t bit = 0; bit < 8; bit++) crc = (crc & 1) ? (crc >> 1) ^ 0xEDB88320ul : crc >> 1;
    }
    return ~crc;
}

void bridge_put(uint8_t *bytes, uint32_t value, size_t width) {
    for (; width--; value >>= 8) *bytes++ = (uint8_t)value;
}

uint32_t bridge_get(const uint8_t *bytes, size_t width) {
    uint32_t value = 0;
    while (width--) value = value << 8 | bytes[width];
    return value;
}

int32_t bridge_get_signed(const uint8_t *bytes, size_t width) {
    uint32_t value = bridge_get(bytes, width), sign = (uint32_t)1 << (8 * width - 1);
    return (value & sign) ? -(int32_t)(~value & (sign - 1)) - 1 : (int32_t)value;
}

void bridge_send(bridge_write write, const uint8_t *head, size_t head_size, const void *tail, size_t tail_size) {
    uint8_t frame[2 + BRIDGE_MAX_BODY + BRIDGE_CRC_BYTES + 1], *body = frame + 2;
    if (tail_size > BRIDGE_MAX_BODY - head_size) tail_size = BRIDGE_MAX_BODY - head_size;
    size_t size = head_size + tail_size, end = 2 + size + BRIDGE_CRC_BYTES;
    memcpy(body, head, head_size);
    if (tail_size) memcpy(body + head_size, tail, tail_size);
    bridge_put(body + size, crc32(body, size), BRIDGE_CRC_BYTES);

    /* COBS in place: each zero becomes the distance to the next. No frame is long enough to need more. */
    frame[0] = frame[1] = frame[end] = 0;
    for (size_t at = end - 1, next = end; at >= 1; at--) {
        if (frame[at]) continue;
        frame[at] = (uint8_t)(next - at);
        next = at;
    }
    write(frame, end + 1);
}

size_t bridge_receive(bridge_receiver *receiver, uint8_t byte, const uint8_t **body) {
    size_t count = receiver->count, at = 0;
    if (byte) {
        if (count < sizeof receiver->bytes) receiver->bytes[count] = byte;
        if (count <= sizeof receiver->bytes) receiver->count++;
        return 0;
    }
    receiver->count = 0;
    if (count < 2 + BRIDGE_CRC_BYTES || count > sizeof receiver->bytes) return 0;
    while (at < count) {
        uint8_t step = receiver->bytes[at];
        receiver->bytes[at] = 0;
        at += step;
    }
    size_t size = count - 1 - BRIDGE_CRC_BYTES;
    *body = receiver->bytes + 1;
    return at == count && crc32(*body, size) == bridge_get(*body + size, BRIDGE_CRC_BYTES) ? size : 0;
}
