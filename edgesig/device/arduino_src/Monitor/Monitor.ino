// The whole monitor on a 32-bit board with a MAX30102. Open the serial monitor at 115200 baud. Not a medical device.
// The sensor's FIFO holds 320 ms of samples during an inference; a slower board prints gaps.
#ifdef __AVR__
#error "The monitor needs a 32-bit board. On this one, use the Stream example with `edgesig run`."
#endif

#include <EdgesigSensor.h>
#include <edgesig.h>

static EdgesigSensor sensor;
static edgesig_monitor monitor;
static uint32_t nextNumber;

static void onEvent(const edgesig_event *event, void *) {
  if (event->type == EDGESIG_BEAT) return;
  Serial.print(event->end, 0);
  Serial.print(" s: ");
  if (event->type == EDGESIG_GAP) {
    Serial.println("samples were lost");
  } else if (event->type == EDGESIG_EPISODE) {
    Serial.print("end of an episode of ");
    Serial.println(edgesig_rhythm_name(event->rhythm));
  } else if (event->rhythm == EDGESIG_NO_RHYTHM) {
    Serial.println("no usable signal");
  } else {
    if (event->heart_rate_tenths) {
      Serial.print(event->heart_rate_tenths / 10.0, 0);
      Serial.print(" bpm, ");
    }
    Serial.println(edgesig_rhythm_name(event->rhythm));
  }
}

void setup() {
  Serial.begin(115200);
  sensor.begin();
  edgesig_config config = {};
  config.fs = BRIDGE_MAX30102_HZ;
  config.on_event = onEvent;
  edgesig_init(&monitor, &config);
}

void loop() {
  if (!sensor.drain()) {
    Serial.println("MAX30102 was not found");
    delay(500);
  }
  if (!sensor.batch.count) return;
  edgesig_gap(&monitor, sensor.batch.first - nextNumber);
  for (uint8_t i = 0; i < sensor.batch.count; i++) edgesig_push(&monitor, &sensor.batch.values[i][0], 1);
  nextNumber = sensor.batch.first + sensor.batch.count;
}
