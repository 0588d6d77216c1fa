// As much of a 32-bit Arduino core as the examples use. Serial is standard input and output; time is virtual.
#pragma once
#include <poll.h>
#include <stdint.h>
#include <stdio.h>
#include <unistd.h>

#define A0 0

extern uint32_t host_milliseconds;
inline uint32_t millis() { return host_milliseconds; }
inline uint32_t micros() { return 1000 * host_milliseconds; }
inline void delay(uint32_t milliseconds) { host_milliseconds += milliseconds; }
inline int analogRead(int) { return host_milliseconds / 10 % 1024; }
inline void noInterrupts() {}
inline void interrupts() {}

struct HostSerial {
    void begin(long) {}
    void write(const uint8_t *bytes, size_t count) { fwrite(bytes, 1, count, stdout); }
    void print(const char *text) { fputs(text, stdout); }
    void print(double value, int digits) { printf("%.*f", digits, value); }
    void println(const char *text) { printf("%s\r\n", text); }
    int read() {
        pollfd input = {0, POLLIN, 0};
        uint8_t byte;
        fflush(stdout);
        return poll(&input, 1, 1) == 1 && ::read(0, &byte, 1) == 1 ? byte : -1;
    }
};

extern HostSerial Serial;
