#include "Wire.h"

TwoWire Wire;

#ifdef __AVR__ // Timer1, the only one that QEMU has, is the chip's oscillator
ISR(TIMER1_COMPA_vect) { chip_advance(10); }

void TwoWire::begin() {
    TCCR1A = 0;
    OCR1A = F_CPU / 64 / 100 - 1;
    TCCR1B = _BV(WGM12) | _BV(CS11) | _BV(CS10);
    TIMSK1 = _BV(OCIE1A);
}
#else
void TwoWire::begin() {}
#endif

uint8_t TwoWire::requestFrom(uint8_t from, uint8_t count) {
    taken = 0;
    noInterrupts();
    const bool answered = from == 0x57 && count <= sizeof in && chip_read(out[0], in, count);
    interrupts();
    return answered ? count : 0;
}
