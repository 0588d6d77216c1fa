// Lets `edgesig hil PORT` check that a 32-bit board gives the laptop's answers. Only --live needs a MAX30102.
#ifdef __AVR__
#error "The monitor needs a 32-bit board. On this one, use the Stream example with `edgesig run`."
#endif

#include <EdgesigSensor.h>
#include <bridge_platform.h>

static EdgesigSensor sensor;

platform_facts platform_describe() {
  platform_facts facts = {};
  facts.names = "arduino,ir";
  facts.clock_hz = 1000000;
  return facts;
}

uint32_t platform_ticks() { return micros(); }

void platform_write(const uint8_t *bytes, size_t count) { Serial.write(bytes, count); }

int platform_read_byte() { return Serial.read(); }

bool platform_read_sample(uint32_t *number, int32_t *value) {
  static uint8_t taken;
  static uint32_t drainedAt;
  static bool present = true;
  if (taken == sensor.batch.count) {
    if (millis() - drainedAt < (present ? 20u : 1000u)) return false;  // leaves the time to the serial port
    drainedAt = millis();
    present = sensor.drain();
    taken = 0;
    if (!sensor.batch.count) return false;
  }
  *number = sensor.batch.first + taken;
  *value = sensor.batch.values[taken++][0];
  return true;
}

void setup() {
  Serial.begin(115200);
  sensor.begin();
  application_setup();
}

void loop() { application_loop(); }
