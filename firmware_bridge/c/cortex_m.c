/* Start-up, clock and interrupt-driven input for any Cortex-M, over the board layer of board.h. */
#include "board.h"
#include "bridge_platform.h"

#define SYST_CSR REGISTER(0xE000E010)
#define SYST_RVR REGISTER(0xE000E014)
#define SYST_CVR REGISTER(0xE000E018)
#define NVIC_ISER(word) REGISTER(0xE000E100 + 4 * (word))
#define SCB_ICSR REGISTER(0xE000ED04)
#define SCB_AIRCR REGISTER(0xE000ED0C)
#define SCB_SHPR3 REGISTER(0xE000ED20)
#define SYSTICK_PENDING (1u << 26)
#define SYSTEM_RESET 0x05FA0004u

#define RECEIVE_BYTES 256 /* the host sends one frame, then waits for its reply */
#define SAMPLE_SLOTS 128  /* so an inference may take 1.27 s */
#define STACK_PAINT 0xC5C5C5C5u

/* From sections.ld. */
extern uint32_t flash_start[], flash_end[], data_source[], data_start[], data_end[], bss_end[];
extern uint32_t stack_bottom[], stack_top[];

static uint32_t clock_hz, period; /* ticks from one sample to the next */

/* Two rings. An interrupt writes each `_in`, and the application each `_out`. */
static volatile uint8_t received[RECEIVE_BYTES];
static volatile int32_t samples[SAMPLE_SLOTS];
static volatile uint32_t bytes_in, bytes_out, samples_in, samples_out;

void cortex_m_enable_interrupt(unsigned number) { NVIC_ISER(number / 32) = 1u << number % 32; }

void cortex_m_received(uint8_t byte) {
    if (bytes_in - bytes_out == RECEIVE_BYTES) return; /* the frame fails its CRC, and the host sends it again */
    received[bytes_in % RECEIVE_BYTES] = byte;
    bytes_in++;
}

int platform_read_byte(void) {
    if (bytes_in == bytes_out) return -1;
    int byte = received[bytes_out % RECEIVE_BYTES];
    bytes_out++;
    return byte;
}

static void on_timer(void) {
    samples[samples_in % SAMPLE_SLOTS] = board_read_sensor();
    samples_in++;
}

bool platform_read_sample(uint32_t *number, int32_t *value) {
    while (samples_in != samples_out) {
        *number = samples_out++;
        *value = samples[*number % SAMPLE_SLOTS];
        if (samples_in - *number <= SAMPLE_SLOTS) return true; /* else it had been overwritten */
    }
    return false;
}

uint32_t platform_ticks(void) {
    uint32_t periods, left;
    do { /* a wrap whose interrupt has not run yet would make time go back */
        periods = samples_in;
        left = SYST_CVR;
    } while (!left || (SCB_ICSR & SYSTICK_PENDING) || periods != samples_in);
    return periods * period + (period - left);
}

void platform_write(const uint8_t *bytes, size_t count) {
    while (count--) board_write(*bytes++);
}

static uint32_t bytes_between(const uint32_t *start, const uint32_t *end) { return (uintptr_t)end - (uintptr_t)start; }

platform_facts platform_describe(void) {
    const uint32_t *deepest = stack_bottom;
    while (*deepest == STACK_PAINT) deepest++;
    return (platform_facts){
        .names = board_names,
        .clock_hz = clock_hz,
        .flash_bytes = bytes_between(flash_start, flash_end),
        .static_bytes = bytes_between(data_start, bss_end),
        .stack_bytes = bytes_between(stack_bottom, stack_top),
        .stack_used = bytes_between(deepest, stack_top),
    };
}

static void prepare_memory(void) {
    volatile uint32_t *word, *in_use; /* volatile, or this would become calls to memset on the stack being painted */
    const uint32_t *source = data_source;
    __asm__ volatile("mov %0, sp" : "=r"(in_use));
    for (word = stack_bottom; word < in_use; word++) *word = STACK_PAINT;
    for (word = data_start; word < data_end; word++) *word = *source++;
    for (; word < bss_end; word++) *word = 0;
}

void on_reset(void) {
    prepare_memory();
    clock_hz = board_start();
    period = clock_hz / BRIDGE_SENSOR_HZ;
    SCB_SHPR3 = 0xFFu << 24; /* the UART may interrupt a slow sensor read */
    SYST_RVR = period - 1;
    SYST_CVR = 0;
    SYST_CSR = 7; /* the core's clock, with the interrupt, enabled */
    application_setup();
    for (;;) {
        application_loop();
        __asm__ volatile("cpsid i" ::: "memory"); /* an interrupt after the check still ends the sleep */
        if (bytes_in == bytes_out && samples_in == samples_out) __asm__ volatile("wfi");
        __asm__ volatile("cpsie i" ::: "memory");
    }
}

/* The host sees the sample counter start again, and reports a gap. */
static void on_fault(void) {
    for (;;) SCB_AIRCR = SYSTEM_RESET;
}

typedef void (*handler)(void);
#define TWICE(...) __VA_ARGS__, __VA_ARGS__
#define TIMES_32(entry) TWICE(TWICE(TWICE(TWICE(TWICE(entry)))))

__attribute__((section(".vectors"), used)) static const struct {
    uint32_t *stack;
    handler reset, faults[13], timer, peripherals[96];
} vectors = {
    stack_top,
    on_reset,
    {on_fault, on_fault, on_fault, on_fault, on_fault},
    on_timer,
    {TIMES_32(board_interrupt), TIMES_32(board_interrupt), TIMES_32(board_interrupt)},
};
