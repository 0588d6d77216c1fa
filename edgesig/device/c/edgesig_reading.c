/* reading.py: from the rhythm network's int8 outputs to a quality, a rhythm and beats. */
#include <string.h>

#include "edgesig_stages.h"

static uint8_t read_quality(const int8_t *logits)
{
    const int8_t poor = logits[EDGESIG_QUALITY_POOR], none = logits[EDGESIG_QUALITY_NONE];
    if (logits[EDGESIG_QUALITY_GOOD] - EDGESIG_MAX(poor, none) >= EDGESIG_GATE_MARGIN)
        return EDGESIG_QUALITY_GOOD;
    return none > poor ? EDGESIG_QUALITY_NONE : EDGESIG_QUALITY_POOR;
}

static void read_rhythm(const int8_t *logits, edgesig_reading *reading)
{
    memcpy(reading->logits, logits, sizeof reading->logits);
    reading->sure_af = logits[EDGESIG_AF] - logits[EDGESIG_SR] >= EDGESIG_SURE_AF_LEAD;
    reading->rhythm = 0;
    for (uint8_t rhythm = 1; rhythm < EDGESIG_RHYTHMS; rhythm++)
        if (logits[rhythm] > logits[reading->rhythm])
            reading->rhythm = rhythm;
}

/* `heat` has one more sample before the window and one after. */
static void read_beats(const int8_t *heat, edgesig_reading *reading)
{
    const bool good = reading->quality == EDGESIG_QUALITY_GOOD;
    const int32_t level = good ? EDGESIG_BEAT_LEVEL : EDGESIG_FAINT_BEAT_LEVEL;
    const int32_t refractory = good ? EDGESIG_REFRACTORY : EDGESIG_FAINT_REFRACTORY;
    int32_t tallest = 0;
    for (int32_t index = 0; index < EDGESIG_WINDOW_SAMPLES; index++) {
        const int32_t before = heat[index - 1], height = heat[index], after = heat[index + 1];
        if (height < level || height <= before || height < after)
            continue;
        /* A parabola's top. With the index inside the division, that rounds down as Python's does. */
        const int32_t bend = 2 * height - before - after;
        const int32_t scaled = EDGESIG_SUBSAMPLES * (2 * bend * (index + 1) + after - before) + bend;
        const int32_t position = scaled / (2 * bend) - EDGESIG_SUBSAMPLES;
        if (!reading->beat_count || position - reading->beats[reading->beat_count - 1] >= refractory)
            reading->beat_count++;
        else if (height <= tallest)
            continue;
        reading->beats[reading->beat_count - 1] = (int16_t)position;
        tallest = height;
    }
}

void edgesig_read(edgesig_monitor *monitor, int64_t count, edgesig_reading *reading)
{
    const bool gate = !monitor->config.ungated;
    int8_t *arena = edgesig_arena(monitor);
    bool clipped;

    memset(reading, 0, sizeof *reading);
    reading->quality = EDGESIG_QUALITY_NONE;
    reading->rhythm = EDGESIG_NO_RHYTHM;
    if (!edgesig_front_inspect(monitor, count, &clipped) || (clipped && gate))
        return;
    memcpy(arena + EDGESIG_RHYTHM_INPUT_OFFSET, monitor->window, EDGESIG_RHYTHM_INPUT_SIZE);
    edgesig_rhythm_run(arena);
    if (!clipped)
        reading->quality = read_quality(arena + EDGESIG_RHYTHM_OUTPUT1_OFFSET);
    if (gate && reading->quality != EDGESIG_QUALITY_GOOD)
        return;
    read_rhythm(arena + EDGESIG_RHYTHM_OUTPUT0_OFFSET, reading);
    read_beats(arena + EDGESIG_RHYTHM_OUTPUT2_OFFSET + EDGESIG_BEAT_OFFSET, reading);
}

int32_t edgesig_tenths_of_bpm(const edgesig_reading *reading)
{
    if (reading->beat_count < EDGESIG_MIN_BEATS)
        return 0;
    const int32_t intervals = reading->beat_count - 1, span = reading->beats[intervals] - reading->beats[0];
    const int32_t tenths = (10 * EDGESIG_BPM_FACTOR * intervals + span / 2) / span;
    return tenths >= 10 * EDGESIG_MIN_BPM && tenths <= 10 * EDGESIG_MAX_BPM ? tenths : 0;
}
