/* Runs a generated network with two outputs on each window of standard input. */
#include <stdio.h>

#include "network.h"

int main(void)
{
    int8_t arena[NETWORK_ARENA_BYTES];
    while (fread(arena + NETWORK_INPUT_OFFSET, NETWORK_INPUT_SIZE, 1, stdin)) {
        network_run(arena);
        fwrite(arena + NETWORK_OUTPUT0_OFFSET, NETWORK_OUTPUT0_SIZE, 1, stdout);
        fwrite(arena + NETWORK_OUTPUT1_OFFSET, NETWORK_OUTPUT1_SIZE, 1, stdout);
    }
    return 0;
}
