/* Arm's MPS2 with the AN386 Cortex-M4 image, on UART0. It has no sensor, so a test pulse stands in for one. */
#include "board.h"

#define CLOCK_HZ 25000000u
#define UART_DATA REGISTER(0x40004000)
#define UART_STATE REGISTER(0x40004004)
#define UART_CTRL REGISTER(0x40004008)
#define UART_INTCLEAR REGISTER(0x4000400C)
#define UART_BAUDDIV REGISTER(0x40004010)
#define UART_RECEIVE_IRQ 0

enum { TX_FULL = 1, RX_FULL = 2, TX_ENABLE = 1, RX_ENABLE = 2, RX_INTERRUPT_ENABLE = 8, RX_INTERRUPT = 2 };

const char board_names[] = "mps2-an386,test pulse";

uint32_t board_start(void) {
    UART_BAUDDIV = CLOCK_HZ / BOARD_BAUD;
    UART_CTRL = TX_ENABLE | RX_ENABLE | RX_INTERRUPT_ENABLE;
    cortex_m_enable_interrupt(UART_RECEIVE_IRQ);
    return CLOCK_HZ;
}

void board_write(uint8_t byte) {
    while (UART_STATE & TX_FULL) continue;
    UART_DATA = byte;
}

void board_interrupt(void) {
    UART_INTCLEAR = RX_INTERRUPT;
    while (UART_STATE & RX_FULL) cortex_m_received((uint8_t)UART_DATA);
}

/* A beat every 80 to 86 samples fills a vessel that drains, as an artery does. */
int32_t board_read_sensor(void) {
    static int32_t phase, beats, volume, smooth;
    if (++phase >= 80 + 2 * (beats % 4)) {
        phase = 0;
        beats++;
    }
    volume += (phase < 22 ? 4 * phase * (22 - phase) : 0) - volume / 32;
    smooth += (volume - smooth) / 3;
    return 50000 + smooth;
}
