/* Runs a generated network on QEMU's mps2-an386. Over semihosting, it reads windows from input.bin, and for each
 * writes the SysTick count and then the whole arena to output.bin. */
#include <string.h>

#include "network.h"

enum { SYS_OPEN = 1, SYS_WRITE = 5, SYS_READ = 6, SYS_EXIT = 0x18 };
enum { MODE_READ = 1, MODE_WRITE = 5, EXIT_FINE = 0x20026, EXIT_FAULT = 0x20023, TICK_MASK = 0xFFFFFF };

typedef struct {
    uint32_t control, reload, current;
} systick_registers;
#define SYSTICK ((volatile systick_registers *)0xE000E010)

static int8_t arena[NETWORK_ARENA_BYTES] __attribute__((aligned(4)));

static uint32_t host(uint32_t operation, const void *argument)
{
    register uint32_t r0 __asm__("r0") = operation;
    register const void *r1 __asm__("r1") = argument;
    __asm__ volatile("bkpt 0xAB" : "+r"(r0) : "r"(r1) : "memory");
    return r0;
}

static uint32_t host_file(uint32_t operation, uint32_t first, uint32_t second, uint32_t size)
{
    const uint32_t arguments[3] = {first, second, size};
    return host(operation, arguments);
}

static void fault(void)
{
    host(SYS_EXIT, (void *)EXIT_FAULT);
}

void reset(void)
{
    const uint32_t input = host_file(SYS_OPEN, (uint32_t) "input.bin", MODE_READ, 9);
    const uint32_t output = host_file(SYS_OPEN, (uint32_t) "output.bin", MODE_WRITE, 10);
    SYSTICK->reload = TICK_MASK;
    SYSTICK->control = 5; /* on, from the processor's clock */
    memset(arena, 0x5A, sizeof arena);
    while (host_file(SYS_READ, input, (uint32_t)(arena + NETWORK_INPUT_OFFSET), NETWORK_INPUT_SIZE) == 0) {
        const uint32_t start = SYSTICK->current;
        network_run(arena);
        const uint32_t ticks = (start - SYSTICK->current) & TICK_MASK;
        host_file(SYS_WRITE, output, (uint32_t)&ticks, sizeof ticks);
        host_file(SYS_WRITE, output, (uint32_t)arena, sizeof arena);
    }
    host(SYS_EXIT, (void *)EXIT_FINE);
}

__attribute__((used, section(".vectors"))) static void (*const vectors[])(void) = {
    (void (*)(void))0x20400000, reset, fault, fault,
};
