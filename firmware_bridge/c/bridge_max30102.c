/* Registers and values are those of Maxim's MAX30102 data sheet. */
#include "bridge_max30102.h"

#include <stddef.h>

enum {
    FIFO_WR_PTR = 0x04, /* then OVF_COUNTER and FIFO_RD_PTR */
    OVF_COUNTER = 0x05,
    FIFO_RD_PTR = 0x06,
    FIFO_DATA = 0x07,
    FIFO_CONFIG = 0x08,
    MODE_CONFIG = 0x09,
    SPO2_CONFIG = 0x0A,
    LED1_PA = 0x0C,
    LED2_PA = 0x0D,
    PART_ID = 0xFF
};

#define PART 0x15
#define MODE_RESET 0x40
#define MODE_RED_AND_IR 0x03
#define POINTER_MASK (BRIDGE_MAX30102_DEPTH - 1)
#define SAMPLE_BYTES 6
#define SAMPLES_PER_READ 5 /* Arduino's Wire buffer holds 32 bytes */
#define PERIOD_MS (1000 / BRIDGE_MAX30102_HZ)
#define SILENCE_MS 500
#define RESET_POLLS 200

static const uint8_t SETUP[][2] = {
    {FIFO_CONFIG, 2 << 5},                   /* average 4; a full FIFO keeps its samples and counts the others */
    {SPO2_CONFIG, 1 << 5 | 3 << 2 | 3 << 0}, /* 4096 nA, 400 a second, 411 us for 18 bits */
    {LED1_PA, 0x1F},                         /* 6.2 mA */
    {LED2_PA, 0x1F},
    {FIFO_WR_PTR, 0},
    {OVF_COUNTER, 0},
    {FIFO_RD_PTR, 0},
    {MODE_CONFIG, MODE_RED_AND_IR},
};

static bool set_up(const bridge_max30102 *chip) {
    uint8_t part, mode = MODE_RESET;
    if (!chip->read(PART_ID, &part, 1) || part != PART || !chip->write(MODE_CONFIG, MODE_RESET)) return false;
    for (int polls = 0; mode & MODE_RESET; polls++) {
        if (polls == RESET_POLLS) return false;
        if (!chip->read(MODE_CONFIG, &mode, 1)) mode = MODE_RESET;
    }
    for (size_t at = 0; at < sizeof SETUP / sizeof *SETUP; at++)
        if (!chip->write(SETUP[at][0], SETUP[at][1])) return false;
    return true;
}

static int32_t level(const uint8_t *bytes) {
    return (int32_t)(bytes[0] & 0x03) << 16 | (int32_t)bytes[1] << 8 | bytes[2];
}

static bool read_samples(const bridge_max30102 *chip, int32_t (*values)[2], uint8_t count) {
    uint8_t bytes[SAMPLES_PER_READ * SAMPLE_BYTES];
    for (uint8_t at = 0; at < count; at++) {
        uint8_t left = (uint8_t)(count - at), part = left < SAMPLES_PER_READ ? left : SAMPLES_PER_READ;
        const uint8_t *sample = bytes + at % SAMPLES_PER_READ * SAMPLE_BYTES;
        if (sample == bytes && !chip->read(FIFO_DATA, bytes, (uint8_t)(part * SAMPLE_BYTES))) return false;
        values[at][0] = level(sample + 3); /* the chip gives red first */
        values[at][1] = level(sample);
    }
    return true;
}

/* The counter stops at 31, or at 15 by some editions of the data sheet. From there on only the time can tell. */
static uint32_t count_lost(uint8_t overflows, uint32_t elapsed_ms) {
    uint32_t taken = elapsed_ms / PERIOD_MS;
    bool stopped = overflows == 15 || overflows == 31;
    return stopped && taken > (uint32_t)BRIDGE_MAX30102_DEPTH + overflows ? taken - BRIDGE_MAX30102_DEPTH : overflows;
}

bool bridge_max30102_drain(bridge_max30102 *chip, uint32_t now_ms, bridge_max30102_batch *batch) {
    uint32_t elapsed_ms = now_ms - chip->drained_ms;
    uint8_t state[3];
    batch->count = 0;
    if (!chip->running) {
        if (!set_up(chip)) return false;
        if (chip->ever_ran) chip->next += elapsed_ms / PERIOD_MS + 1;
        chip->drained_ms = now_ms;
        return chip->running = chip->ever_ran = true;
    }
    if (!chip->read(FIFO_WR_PTR, state, sizeof state)) return chip->running = false;

    /* Equal pointers mean empty, or full once the chip has had to drop a sample. */
    uint8_t overflows = state[1] & POINTER_MASK;
    uint8_t count = overflows ? BRIDGE_MAX30102_DEPTH : (uint8_t)(state[0] - state[2]) & POINTER_MASK;
    if (!count) return chip->running = elapsed_ms < SILENCE_MS; /* after a brown-out it answers, and takes none */
    if (!read_samples(chip, batch->values, count)) return chip->running = false;
    batch->first = chip->next;
    batch->count = count;
    chip->next += count + count_lost(overflows, elapsed_ms); /* the dropped ones came after those it kept */
    chip->drained_ms = now_ms;
    return true;
}
