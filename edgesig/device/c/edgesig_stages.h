/* What the monitor's stages offer each other. Each .c file mirrors the Python module of edgesig.runtime that it names. */
#ifndef EDGESIG_STAGES_H
#define EDGESIG_STAGES_H

#include "edgesig.h"

#define EDGESIG_MIN(a, b) ((a) < (b) ? (a) : (b))
#define EDGESIG_MAX(a, b) ((a) > (b) ? (a) : (b))

/* What the network made of a window. A refused one has only a quality. */
typedef struct {
    uint8_t quality, rhythm;
    int8_t logits[EDGESIG_RHYTHMS];
    bool sure_af; /* AF is far likelier than SR */
    int32_t beat_count;
    int16_t beats[EDGESIG_MAX_BEATS]; /* in subsamples from the window's start */
} edgesig_reading;

/* As Python's round() and numpy's rint(). */
static inline int32_t edgesig_round(double value)
{
    const double size = value < 0 ? -value : value;
    int32_t whole = (int32_t)size;
    const double tie = whole + 0.5;
    whole += size > tie || (size == tie && whole % 2);
    return value < 0 ? -whole : whole;
}

/* Seconds on the input's clock. */
double edgesig_time(const edgesig_monitor *monitor, double position);
void edgesig_send(const edgesig_monitor *monitor, const edgesig_event *event);

void edgesig_front_init(edgesig_front *front, double fs);
void edgesig_front_restart(edgesig_front *front);
void edgesig_front_take(edgesig_front *front, int32_t sample);
/* Completes the stretch, whose length is then `done`. */
void edgesig_front_end(edgesig_front *front);
/* Writes the filtered samples before `count`, at most a window of them, to monitor->window as int8.
 * Returns their summed magnitude. */
double edgesig_front_normalise(edgesig_monitor *monitor, int64_t count);
/* Does that for a whole window. Returns false if it is flat or only drifts. */
bool edgesig_front_inspect(edgesig_monitor *monitor, int64_t count, bool *clipped);

void edgesig_read(edgesig_monitor *monitor, int64_t count, edgesig_reading *reading);
int32_t edgesig_tenths_of_bpm(const edgesig_reading *reading);

void edgesig_beats_restart(edgesig_beats *beats);
void edgesig_beats_join(edgesig_monitor *monitor, int64_t start, const edgesig_reading *reading);
void edgesig_beats_release(edgesig_monitor *monitor);

void edgesig_episodes_update(edgesig_monitor *monitor, int64_t start, uint8_t rhythm, int32_t tenths, bool sure_af);
void edgesig_episodes_close(edgesig_monitor *monitor);
uint8_t edgesig_episodes_active(const edgesig_episodes *episodes);

void edgesig_ecg_restart(edgesig_ecg *ecg);
#if EDGESIG_HAS_ECG
void edgesig_ecg_step(edgesig_monitor *monitor);
void edgesig_ecg_finish(edgesig_monitor *monitor, int64_t length);
/* Sends missing samples up to the start of the stretch. */
void edgesig_ecg_fill(edgesig_monitor *monitor);
#else
#define edgesig_ecg_step(monitor) ((void)0)
#define edgesig_ecg_finish(monitor, length) ((void)0)
#define edgesig_ecg_fill(monitor) ((void)0)
#endif

#endif
