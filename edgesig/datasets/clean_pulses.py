"""Judging a healthy person's PPG by rule, where no one has labelled it. These labels are model-labelled.

The rules lean on a regular rhythm, so they suit training data of healthy people and never the monitor itself.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from typing import Literal

import numpy as np

from edgesig.errors import InputError
from edgesig.runtime.frontend import WINDOW, condition
from edgesig.runtime.resample import RATE
from edgesig.signals.pulses import detect_upstrokes, pulse_polarity
from edgesig.synth.retime import RealPulses

Verdict = Literal["clean", "unsure", "spoiled"]


@dataclass(frozen=True)
class JudgedWindow:
    signal: np.ndarray  # conditioned, pulse up
    upstrokes: np.ndarray  # seconds from its start, with one to spare on each side
    verdict: Verdict


def judged_windows(ppg: np.ndarray, fs: float, hop: int) -> Iterator[JudgedWindow]:
    """Windows of a gapless recording, every `hop` conditioned samples."""
    signal = condition(ppg, fs)
    signal *= pulse_polarity(signal, RATE)
    upstrokes = detect_upstrokes(signal, RATE)
    for start in range(0, len(signal) - WINDOW + 1, hop):
        first, last = np.searchsorted(upstrokes, [start / RATE, (start + WINDOW) / RATE])
        times = upstrokes[max(first - 1, 0) : last + 1] - start / RATE
        window = signal[start : start + WINDOW]
        yield JudgedWindow(window, times, judge(window, times))


def judge(window: np.ndarray, upstrokes: np.ndarray) -> Verdict:
    """Clean if every pulse looks alike and the intervals change smoothly; spoiled if far from that."""
    intervals = np.diff(upstrokes)
    if len(intervals) < 6 or intervals.max() > 3:
        return "spoiled"
    span = np.arange(-0.2, 0.6, 0.02) * np.median(intervals)
    inside = upstrokes[(upstrokes + span[0] > 0) & (upstrokes + span[-1] < len(window) / RATE)]
    if len(inside) < 4:
        return "spoiled"
    pulses = np.interp((inside[:, None] + span) * RATE, np.arange(len(window)), window)
    pulses -= pulses.mean(axis=1, keepdims=True)
    sizes = np.linalg.norm(pulses, axis=1) + 1e-12
    shapes = pulses / sizes[:, None]
    typical = np.median(shapes, axis=0)
    likeness = shapes @ typical / (np.linalg.norm(typical) + 1e-12)
    jumps = np.abs(np.log(intervals[1:] / intervals[:-1]))
    swell = np.abs(window).max() / (np.median(sizes) / np.sqrt(len(span)))  # about 2 for even pulses
    if likeness.min() > 0.8 and likeness.mean() > 0.93 and jumps.max() < 0.24 and swell < 4.5:
        return "clean"
    if likeness.mean() < 0.8 or np.count_nonzero(jumps > 0.3) >= 3 or swell > 8:
        return "spoiled"
    return "unsure"


def donors(windows: Iterable[JudgedWindow]) -> list[RealPulses]:
    """The clean windows, ready to be re-timed."""
    found = []
    for window in windows:
        if window.verdict == "clean":
            with suppress(InputError):
                found.append(RealPulses.from_signal(window.signal, RATE, window.upstrokes))
    return found
