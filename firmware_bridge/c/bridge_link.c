#include "bridge_link.h"

#define COMMAND_HEAD 4 /* type, sequence number (2), operation */

void bridge_link_take(bridge_link *link, uint8_t byte) {
    const uint8_t *body;
    size_t size = bridge_receive(&link->receiver, byte, &body);
    if (size < COMMAND_HEAD || body[0] != BRIDGE_COMMAND) return;
    uint32_t sequence = bridge_get(body + 1, 2);
    /* Number 0 opens a conversation, so it is never taken for a repeat from an earlier one. */
    if (!sequence || sequence != bridge_get(link->head + 1, 2)) {
        int written = link->handle(body[3], body + COMMAND_HEAD, size - COMMAND_HEAD, link->reply);
        link->reply_size = written < 0 ? 0 : (size_t)written;
        link->head[0] = BRIDGE_REPLY;
        bridge_put(link->head + 1, sequence, 2);
        link->head[3] = written < 0;
        bridge_put(link->head + 4, link->results, 4);
    }
    bridge_send(link->write, link->head, sizeof link->head, link->reply, link->reply_size);
}

void bridge_link_result(bridge_link *link, const void *payload, size_t size) {
    uint8_t head[5] = {BRIDGE_RESULT};
    bridge_put(head + 1, link->results++, 4);
    bridge_send(link->write, head, sizeof head, payload, size);
}
