/* monitor.py: samples in, events out. Work is done only at fixed points of the stream. */
#include <float.h>
#include <string.h>

#include "edgesig_stages.h"

#if DBL_MANT_DIG != 53
#error "edgesig needs a 64-bit double"
#endif
typedef char edgesig_event_has_no_padding[sizeof(edgesig_event) == 88 ? 1 : -1];

#define DEFAULT_HOP 2.0

double edgesig_time(const edgesig_monitor *monitor, double position)
{
    return (double)monitor->origin / monitor->config.fs + position / EDGESIG_RATE;
}

void edgesig_send(const edgesig_monitor *monitor, const edgesig_event *event)
{
    monitor->config.on_event(event, monitor->config.context);
}

static void begin_stretch(edgesig_monitor *monitor)
{
    monitor->origin += monitor->front.inputs;
    monitor->window_due = EDGESIG_WINDOW_SAMPLES;
    monitor->has_verdict = monitor->accepted = monitor->config.ungated;
    edgesig_front_restart(&monitor->front);
    edgesig_beats_restart(&monitor->beats);
    memset(&monitor->episodes, 0, sizeof monitor->episodes);
    edgesig_ecg_restart(&monitor->ecg);
}

static void rate_window(edgesig_monitor *monitor)
{
    const int64_t start = monitor->window_due - EDGESIG_WINDOW_SAMPLES;
    edgesig_event event = {.type = EDGESIG_WINDOW};
    edgesig_reading reading;

    edgesig_read(monitor, monitor->window_due, &reading);
    monitor->has_verdict = true;
    monitor->accepted = reading.rhythm != EDGESIG_NO_RHYTHM;
    event.heart_rate_tenths = (uint16_t)edgesig_tenths_of_bpm(&reading);
    edgesig_beats_join(monitor, start, &reading);
    edgesig_episodes_update(monitor, start, reading.rhythm, event.heart_rate_tenths, reading.sure_af);

    event.start = edgesig_time(monitor, (double)start);
    event.end = edgesig_time(monitor, (double)monitor->window_due);
    event.quality = reading.quality;
    event.rhythm = reading.rhythm;
    event.episode = edgesig_episodes_active(&monitor->episodes);
    memcpy(event.logits, reading.logits, sizeof event.logits);
    edgesig_send(monitor, &event);
    monitor->window_due += monitor->hop;
}

/* Does all that falls due within the first `filtered` samples. */
static void work_until(edgesig_monitor *monitor, int64_t filtered)
{
    for (;;) {
        const bool ecg_first = monitor->config.ecg && monitor->ecg.due < monitor->window_due;
        if ((ecg_first ? monitor->ecg.due : monitor->window_due) > filtered)
            return;
        if (ecg_first)
            edgesig_ecg_step(monitor);
        else
            rate_window(monitor);
    }
}

/* The last beats lie past the last window: look once more, and report only them. */
static void read_last_beats(edgesig_monitor *monitor, int64_t length)
{
    edgesig_reading reading;
    edgesig_read(monitor, length, &reading);
    edgesig_beats_join(monitor, length - EDGESIG_WINDOW_SAMPLES, &reading);
}

static void end_stretch(edgesig_monitor *monitor)
{
    edgesig_front_end(&monitor->front);
    const int64_t length = monitor->front.done;
    work_until(monitor, length);
    if (length >= EDGESIG_WINDOW_SAMPLES && monitor->window_due - monitor->hop < length)
        read_last_beats(monitor, length);
    edgesig_beats_release(monitor);
    edgesig_episodes_close(monitor);
    if (monitor->config.ecg && length)
        edgesig_ecg_finish(monitor, length);
    begin_stretch(monitor);
}

static void end_gap(edgesig_monitor *monitor)
{
    if (monitor->gap_start < 0)
        return;
    edgesig_event event = {.type = EDGESIG_GAP};
    event.start = (double)monitor->gap_start / monitor->config.fs;
    event.end = edgesig_time(monitor, 0);
    monitor->gap_start = -1;
    edgesig_send(monitor, &event);
}

bool edgesig_init(edgesig_monitor *monitor, const edgesig_config *config)
{
    const edgesig_config given = *config; /* it may be the monitor's own */
    const double hop = given.hop == 0 ? DEFAULT_HOP : given.hop;
    const bool in_range = given.fs >= EDGESIG_MIN_FS && given.fs <= EDGESIG_MAX_FS && hop >= EDGESIG_MIN_HOP &&
                          hop <= EDGESIG_MAX_HOP;

    memset(monitor, 0, sizeof *monitor);
    if (!in_range || !given.on_event || (given.ecg && !EDGESIG_HAS_ECG))
        return false;
    monitor->config = given;
    monitor->hop = edgesig_round(hop * EDGESIG_RATE);
    monitor->gap_start = -1;
    edgesig_front_init(&monitor->front, given.fs);
    begin_stretch(monitor);
    return true;
}

void edgesig_push(edgesig_monitor *monitor, const int32_t *samples, size_t count)
{
    if (!monitor->config.on_event || !count)
        return;
    end_gap(monitor);
    for (size_t i = 0; i < count; i++) {
        edgesig_front_take(&monitor->front, samples[i]);
        work_until(monitor, monitor->front.done - EDGESIG_BASELINE_REACH);
    }
}

void edgesig_gap(edgesig_monitor *monitor, uint32_t count)
{
    if (!monitor->config.on_event || !count)
        return;
    if (monitor->gap_start < 0) {
        end_stretch(monitor);
        monitor->gap_start = monitor->origin;
    }
    monitor->origin += count;
}

void edgesig_flush(edgesig_monitor *monitor)
{
    if (!monitor->config.on_event)
        return;
    end_stretch(monitor);
    end_gap(monitor);
    if (monitor->config.ecg)
        edgesig_ecg_fill(monitor);
}

void edgesig_probabilities(const edgesig_event *window, float probabilities[EDGESIG_RHYTHMS])
{
    float total = 0;
    memset(probabilities, 0, EDGESIG_RHYTHMS * sizeof *probabilities);
    if (window->type != EDGESIG_WINDOW || window->rhythm >= EDGESIG_RHYTHMS)
        return;
    for (int i = 0; i < EDGESIG_RHYTHMS; i++) {
        probabilities[i] = 1; /* a softmax that needs no maths library */
        for (int steps = window->logits[window->rhythm] - window->logits[i]; steps > 0; steps--)
            probabilities[i] *= (float)EDGESIG_LOGIT_DECAY;
        total += probabilities[i];
    }
    for (int i = 0; i < EDGESIG_RHYTHMS; i++)
        probabilities[i] /= total;
}

const char *edgesig_rhythm_name(uint8_t rhythm)
{
    static const char names[][4] = {"SR", "PVC", "PAC", "VT", "SVT", "AF"};
    return rhythm < EDGESIG_RHYTHMS ? names[rhythm] : "-";
}

const char *edgesig_quality_name(uint8_t quality)
{
    return quality == EDGESIG_QUALITY_GOOD ? "good" : quality == EDGESIG_QUALITY_POOR ? "poor" : "none";
}
