// Arduino's Wire, with the simulated chip on the bus. QEMU's AVR has no I2C of its own.
#pragma once
#include <Arduino.h>

#include "chip.h"

class TwoWire {
    uint8_t address, out[2], written, in[32], taken;

public:
    void begin();
    void setClock(uint32_t) {}
    void beginTransmission(uint8_t to) { address = to, written = 0; }
    void write(uint8_t byte) { out[written++ % 2] = byte; }
    uint8_t endTransmission(bool = true) { return address != 0x57 || (written == 2 && !chip_write(out[0], out[1])); }
    uint8_t requestFrom(uint8_t from, uint8_t count);
    int read() { return in[taken++]; }
};

extern TwoWire Wire;
