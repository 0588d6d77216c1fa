"""From the rhythm network's int8 outputs to a quality, a rhythm and beats. Every decision is made on integers."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from edgesig.runtime.bundle import Bundle
from edgesig.runtime.events import RHYTHMS
from edgesig.runtime.resample import RATE

SUBSAMPLES = 16  # a beat's position counts sixteenths of a sample
REFRACTORY = 10 * SUBSAMPLES  # 0.2 s
FAINT_REFRACTORY = 13 * SUBSAMPLES  # in a window that is not good, where noise adds peaks; 230 bpm
MIN_BEATS = 3  # for a heart rate
MIN_BPM, MAX_BPM = 25, 250
BPM_FACTOR = 60 * RATE * SUBSAMPLES
_SR, _AF = RHYTHMS.index("SR"), RHYTHMS.index("AF")


@dataclass(frozen=True)
class Thresholds:
    """A rhythm bundle's settings in int8 steps."""

    gate_margin: int  # by how much "good" must lead the other two qualities
    beat_level: int  # the least height of a beat in the heat map
    faint_beat_level: int  # in a window that is not good, where the heat map is spread thin; only seen ungated
    sure_af_lead: int  # by how much AF must lead SR to count toward a new episode
    beat_offset: int  # heat-map samples before the window's first
    logit_scale: float

    @classmethod
    def of(cls, bundle: Bundle) -> Thresholds:
        rhythm, quality, heat = bundle.outputs
        return cls(
            gate_margin=math.ceil(bundle.settings["gate_margin"] / quality["scale"]),
            beat_level=math.ceil(bundle.settings["beat_logit"] / heat["scale"]) + heat["zero_point"],
            faint_beat_level=math.ceil(bundle.settings["faint_beat_logit"] / heat["scale"]) + heat["zero_point"],
            sure_af_lead=math.ceil(bundle.settings["sure_af_lead"] / rhythm["scale"]),
            beat_offset=bundle.settings["beat_offset"],
            logit_scale=rhythm["scale"],
        )


def read_quality(logits: list[int], margin: int) -> str:
    good, poor, none = logits
    if good - max(poor, none) >= margin:
        return "good"
    return "none" if none > poor else "poor"


def read_rhythm(logits: list[int], scale: float) -> tuple[str, dict[str, float]]:
    top = max(logits)
    weights = [math.exp((logit - top) * scale) for logit in logits]
    total = sum(weights)
    return RHYTHMS[logits.index(top)], {name: weights[index] / total for index, name in enumerate(RHYTHMS)}


def is_sure_af(logits: list[int], lead: int) -> bool:
    return logits[_AF] - logits[_SR] >= lead


def read_beats(heat: np.ndarray, level: int, refractory: int) -> list[int]:
    """Peaks of the heat map in subsamples. `heat` has one extra sample before the window and one after."""
    values = heat.data  # several times faster to index than the array
    rising = heat[1:] > heat[:-1]
    peaks = (rising[:-1] > rising[1:]) & (heat[1:-1] >= level)
    positions: list[int] = []
    tallest = 0
    for index in peaks.nonzero()[0].tolist():
        before, height, after = values[index], values[index + 1], values[index + 2]
        bend = 2 * height - before - after
        position = index * SUBSAMPLES + (SUBSAMPLES * (after - before) + bend) // (2 * bend)  # a parabola's top
        if not positions or position - positions[-1] >= refractory:
            positions.append(position)
            tallest = height
        elif height > tallest:
            positions[-1], tallest = position, height
    return positions


def tenths_of_bpm(positions: list[int]) -> int:
    """The mean rate of a window's beats; 0 if they give none that a heart could have."""
    if len(positions) < MIN_BEATS:
        return 0
    span = positions[-1] - positions[0]
    tenths = (10 * BPM_FACTOR * (len(positions) - 1) + span // 2) // span
    return tenths if 10 * MIN_BPM <= tenths <= 10 * MAX_BPM else 0
