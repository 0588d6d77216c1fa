/* The board layer: all that a new Cortex-M board must supply, besides its memory map. */
#ifndef BOARD_H
#define BOARD_H

#include <stdint.h>

#define REGISTER(address) (*(volatile uint32_t *)(address))
#define BOARD_BAUD 115200

extern const char board_names[]; /* the board's and the sensor's: "netduinoplus2,ppg" */

/* Starts the clocks, the sensor, and the UART with its receive interrupt. Returns the core's clock in Hz. */
uint32_t board_start(void);

/* Waits until the UART can take the byte. */
void board_write(uint8_t byte);

/* Every enabled peripheral interrupt comes here. Pass each received byte to cortex_m_received(). */
void board_interrupt(void);

/* Called from the timer's interrupt, BRIDGE_SENSOR_HZ times a second. At most 24 bits, signed. */
int32_t board_read_sensor(void);

/* For the board layer to call. */
void cortex_m_enable_interrupt(unsigned number);
void cortex_m_received(uint8_t byte);

#endif
