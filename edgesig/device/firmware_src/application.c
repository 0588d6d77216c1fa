/* The monitor as firmware. From reset it streams the sensor's samples with its own results; `edgesig hil` can then
 * take it over. docs/wire-protocol.md lists the commands. */
#include <string.h>

#include "bridge_link.h"
#include "bridge_platform.h"
#include "bridge_stream.h"
#include "edgesig.h"

#define COMMAND_SET 1

enum { DESCRIBE = 1, START, PUSH, GAP, FLUSH, LOAD, RUN, READ };
enum { UNGATED = 1, WITH_ECG = 2, FROM_SENSOR = 4 };

static int handle(uint8_t operation, const uint8_t *arguments, size_t size, uint8_t *reply);

static edgesig_monitor monitor;
static bridge_link host;
static bridge_stream stream;
static bool from_sensor, numbered;
static uint32_t first_number, next_number; /* the platform's number of sample 0, and the monitor's of the next */
static uint32_t pushed_at;

/* A result is the ticks since the sample that completed it went in, then the event without its trailing zeros. */
static void send_event(const edgesig_event *event, void *context) {
    uint8_t result[4 + sizeof *event];
    size_t size = sizeof result;
    (void)context;
    bridge_put(result, platform_ticks() - pushed_at, 4);
    memcpy(result + 4, event, sizeof *event);
    while (size > 4 && !result[size - 1]) size--;
    bridge_link_result(&host, result, size);
}

static void push(int32_t sample) {
    pushed_at = platform_ticks();
    edgesig_push(&monitor, &sample, 1);
}

static void skip(uint32_t count) {
    pushed_at = platform_ticks();
    edgesig_gap(&monitor, count);
}

static bool start(double fs, double hop, uint8_t flags) {
    const edgesig_config config = {
        .fs = flags & FROM_SENSOR ? BRIDGE_SENSOR_HZ : fs,
        .hop = hop,
        .ungated = flags & UNGATED,
        .ecg = flags & WITH_ECG,
        .on_event = send_event,
    };
    from_sensor = flags & FROM_SENSOR;
    numbered = false;
    next_number = host.results = 0;
    if (from_sensor) bridge_stream_start(&stream, 0);
    return edgesig_init(&monitor, &config);
}

static void take_from_sensor(uint32_t number, int32_t value) {
    if (!numbered) first_number = number;
    numbered = true;
    number -= first_number;
    bridge_stream_add(&stream, number, &value);
    skip(number - next_number);
    push(value);
    next_number = number + 1;
}

static int describe(uint8_t *reply) {
    const platform_facts facts = platform_describe();
    const uint32_t fields[] = {
        COMMAND_SET,       EDGESIG_RHYTHM_CHECKSUM, EDGESIG_GENERATOR_CHECKSUM, facts.clock_hz,
        facts.flash_bytes, facts.static_bytes,      facts.stack_bytes,          facts.stack_used,
    };
    size_t length = strlen(facts.names);
    if (length > BRIDGE_MAX_REPLY - sizeof fields) length = BRIDGE_MAX_REPLY - sizeof fields;
    memcpy(reply, fields, sizeof fields); /* like the events, this takes the chip to be little-endian */
    memcpy(reply + sizeof fields, facts.names, length);
    return (int)(sizeof fields + length);
}

static int run_network(uint8_t network, uint8_t *reply) {
    const uint32_t began = platform_ticks();
    switch (network) {
    case 0:
        edgesig_rhythm_run(edgesig_arena(&monitor));
        break;
#if EDGESIG_HAS_ECG
    case 1:
        edgesig_generator_run(edgesig_arena(&monitor));
        break;
#endif
    default:
        return BRIDGE_REFUSED;
    }
    bridge_put(reply, platform_ticks() - began, 4);
    return 4;
}

/* NULL unless `size` bytes from the offset in `arguments` lie inside the arena. */
static int8_t *in_arena(const uint8_t *arguments, size_t size) {
    const uint32_t offset = bridge_get(arguments, 4);
    return offset <= EDGESIG_ARENA_BYTES && size <= EDGESIG_ARENA_BYTES - offset ? edgesig_arena(&monitor) + offset : NULL;
}

static int handle(uint8_t operation, const uint8_t *arguments, size_t size, uint8_t *reply) {
    double fs_and_hop[2];
    int8_t *place;
    switch (operation) {
    case DESCRIBE:
        return describe(reply);
    case START:
        if (size != sizeof fs_and_hop + 1) break;
        memcpy(fs_and_hop, arguments, sizeof fs_and_hop);
        return start(fs_and_hop[0], fs_and_hop[1], arguments[size - 1]) ? 0 : BRIDGE_REFUSED;
    case PUSH:
        if (!size || arguments[0] < 1 || arguments[0] > 4 || (size - 1) % arguments[0]) break;
        for (size_t at = 1; at < size; at += arguments[0]) push(bridge_get_signed(arguments + at, arguments[0]));
        return 0;
    case GAP:
        if (size != 4) break;
        skip(bridge_get(arguments, 4));
        return 0;
    case FLUSH:
        bridge_stream_flush(&stream);
        from_sensor = false;
        pushed_at = platform_ticks();
        edgesig_flush(&monitor);
        return 0;
    case LOAD:
        if (size < 4 || !(place = in_arena(arguments, size - 4))) break;
        memcpy(place, arguments + 4, size - 4);
        return 0;
    case RUN:
        return size == 1 ? run_network(arguments[0], reply) : BRIDGE_REFUSED;
    case READ:
        if (size != 5 || arguments[4] > BRIDGE_MAX_REPLY || !(place = in_arena(arguments, arguments[4]))) break;
        memcpy(reply, place, arguments[4]);
        return arguments[4];
    }
    return BRIDGE_REFUSED;
}

void application_setup(void) {
    host.write = stream.write = platform_write;
    host.handle = handle;
    stream.names = platform_describe().names;
    stream.millihertz = 1000ul * BRIDGE_SENSOR_HZ;
    stream.channels = 1;
    stream.width = 3;
    start(0, 0, FROM_SENSOR | (EDGESIG_HAS_ECG ? WITH_ECG : 0));
}

void application_loop(void) {
    uint32_t number;
    int32_t value;
    /* One sample a turn, so that the host is heard even if the chip is too slow to keep up. */
    if (platform_read_sample(&number, &value) && from_sensor) take_from_sensor(number, value);
    for (int byte; (byte = platform_read_byte()) >= 0;) bridge_link_take(&host, (uint8_t)byte);
}
