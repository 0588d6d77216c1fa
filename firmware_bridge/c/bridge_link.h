/* The board's end of the test link: it answers the host's commands, and numbers its results. */
#ifndef BRIDGE_LINK_H
#define BRIDGE_LINK_H

#include "bridge_frame.h"

#ifdef __cplusplus
extern "C" {
#endif

#define BRIDGE_MAX_REPLY 128
#define BRIDGE_MAX_RESULT (BRIDGE_MAX_BODY - 5)
#define BRIDGE_REFUSED (-1)

/* Carries out a command. Returns how many bytes it wrote to `reply`, or BRIDGE_REFUSED. */
typedef int (*bridge_handler)(uint8_t operation, const uint8_t *arguments, size_t size, uint8_t *reply);

typedef struct {
    bridge_write write;
    bridge_handler handle;
    uint32_t results; /* sent so far */

    bridge_receiver receiver;
    uint8_t head[8]; /* of the last reply, which is kept: a command that comes twice is carried out once */
    uint8_t reply[BRIDGE_MAX_REPLY];
    size_t reply_size;
} bridge_link;

/* Takes one byte from the host, and answers the command that it completes. */
void bridge_link_take(bridge_link *link, uint8_t byte);

void bridge_link_result(bridge_link *link, const void *payload, size_t size);

#ifdef __cplusplus
}
#endif
#endif
