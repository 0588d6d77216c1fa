/* Gives Python's ctypes a handle on the C side of the bridge. */
#include <string.h>

#include "bridge_link.h"
#include "bridge_max30102.h"
#include "chip.h"

uint8_t output[4096];
size_t output_size;
bridge_max30102_batch batch;

static void keep(const uint8_t *bytes, size_t count) {
    if (count > sizeof output - output_size) return;
    memcpy(output + output_size, bytes, count);
    output_size += count;
}

/* Replies with how many commands it has carried out, then with the arguments. */
static int echo(uint8_t operation, const uint8_t *arguments, size_t size, uint8_t *reply) {
    static uint8_t commands;
    if (!operation) return BRIDGE_REFUSED;
    if (size >= BRIDGE_MAX_REPLY) size = BRIDGE_MAX_REPLY - 1;
    reply[0] = ++commands;
    memcpy(reply + 1, arguments, size);
    return (int)size + 1;
}

static bridge_link link = {.write = keep, .handle = echo};
static bridge_max30102 sensor;

void send_frame(const uint8_t *body, size_t size) { bridge_send(keep, body, 1, body + 1, size - 1); }

void receive(const uint8_t *bytes, size_t count) {
    while (count--) bridge_link_take(&link, *bytes++);
}

void new_sensor(void) { sensor = (bridge_max30102){.read = chip_read, .write = chip_write}; }

bool drain(uint32_t now_ms) { return bridge_max30102_drain(&sensor, now_ms, &batch); }
