/* A MAX30102 at 100 Hz, red and infrared. It drains the chip's FIFO and numbers the samples, lost ones included. */
#ifndef BRIDGE_MAX30102_H
#define BRIDGE_MAX30102_H

#include <stdbool.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

#define BRIDGE_MAX30102_ADDRESS 0x57
#define BRIDGE_MAX30102_HZ 100
#define BRIDGE_MAX30102_DEPTH 32 /* so drain it at least every 310 ms */

typedef struct {
    /* I2C transfers at a register; false if the chip did not answer. A read is at most 30 bytes. */
    bool (*read)(uint8_t reg, uint8_t *bytes, uint8_t count);
    bool (*write)(uint8_t reg, uint8_t value);

    uint32_t next;      /* the number of the next sample */
    uint32_t drained_ms; /* when samples last came */
    bool running, ever_ran;
} bridge_max30102;

typedef struct {
    uint32_t first; /* the number of values[0] */
    uint8_t count;
    int32_t values[BRIDGE_MAX30102_DEPTH][2]; /* infrared, red; 18 bits that fall in systole */
} bridge_max30102_batch;

/* Call it often, with a zeroed `chip` but for its two functions. It sets the chip up when it first answers, and
 * again after a bus error or a brown-out. Returns false while there is no working chip. */
bool bridge_max30102_drain(bridge_max30102 *chip, uint32_t now_ms, bridge_max30102_batch *batch);

#ifdef __cplusplus
}
#endif
#endif
