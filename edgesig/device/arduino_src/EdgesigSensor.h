/* A MAX30102 on Arduino's Wire bus. */
#ifndef EDGESIG_SENSOR_H
#define EDGESIG_SENSOR_H

#include <Arduino.h>
#include <Wire.h>

#include "bridge_max30102.h"

class EdgesigSensor {
public:
    bridge_max30102_batch batch; /* what the last drain() found */

    void begin() {
        Wire.begin();
        Wire.setClock(400000);
#ifdef WIRE_HAS_TIMEOUT
        Wire.setWireTimeout(25000, true); /* or a loose wire would hang the sketch */
#endif
        chip = bridge_max30102();
        chip.read = readRegisters;
        chip.write = writeRegister;
    }

    /* Call it at least every 310 ms. False while no sensor answers; it is set up again when it does. */
    bool drain() { return bridge_max30102_drain(&chip, millis(), &batch); }

private:
    bridge_max30102 chip;

    static bool readRegisters(uint8_t reg, uint8_t *bytes, uint8_t count) {
        Wire.beginTransmission((uint8_t)BRIDGE_MAX30102_ADDRESS);
        Wire.write(reg);
        if (Wire.endTransmission(false) || Wire.requestFrom((uint8_t)BRIDGE_MAX30102_ADDRESS, count) != count)
            return false;
        while (count--) *bytes++ = (uint8_t)Wire.read();
        return true;
    }

    static bool writeRegister(uint8_t reg, uint8_t value) {
        Wire.beginTransmission((uint8_t)BRIDGE_MAX30102_ADDRESS);
        Wire.write(reg);
        Wire.write(value);
        return Wire.endTransmission() == 0;
    }
};

#endif
