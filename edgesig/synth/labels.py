"""What is known about a synthetic signal, and its form on disk."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from edgesig.signals.offline import refine
from edgesig.synth.beats import Beats
from edgesig.synth.ecg import span_mask

FORMAT_VERSION = 1
PPG_WAVES = ("diastole", "systole")


@dataclass(frozen=True, eq=False)
class Labels:
    clean: np.ndarray  # the signal before noise and sensor
    points: dict[str, np.ndarray]  # seconds. PPG: "foot", "upstroke", "peak". ECG: "P", "Q", "R", "S", "T"
    wave_names: tuple[str, ...]
    waves: np.ndarray  # per sample, an index into wave_names
    noise_level: np.ndarray  # per sample
    artifact: np.ndarray  # per sample

    def to_dict(self, fs: float) -> dict[str, Any]:
        """Times in seconds; what holds for many samples becomes spans, or one value a second."""
        return {
            "points": {name: times.round(4).tolist() for name, times in self.points.items()},
            "waves": {name: _spans(self.waves == i, fs) for i, name in enumerate(self.wave_names) if name != "none"},
            "artifacts": _spans(self.artifact, fs),
            "noise_level": self.noise_level[np.arange(0, len(self.clean), fs).astype(int)].round(4).tolist(),
        }


def beats_to_dict(beats: Beats, seconds: float) -> dict[str, Any]:
    starts = np.arange(0, seconds - 10 + 1e-9, 10).tolist()
    return {
        "version": FORMAT_VERSION,
        "beats": {
            "time": beats.times.round(4).tolist(),
            "kind": beats.kinds.tolist(),
            "rhythm": beats.rhythms.tolist(),
        },
        "windows": [{"start": start, "end": start + 10, "rhythm": beats.label(start, start + 10)} for start in starts],
    }


def pulse_landmarks(ppg: np.ndarray, fs: float, upstrokes: np.ndarray) -> tuple[dict[str, np.ndarray], np.ndarray]:
    """Each pulse's foot, upstroke and peak, and per sample an index into PPG_WAVES: systole is foot to peak.

    The foot is the last minimum before the upstroke; the peak is the highest point within 0.35 s after it, or
    before the next foot. A foot or peak that the signal's end cuts off is left out.
    """
    count = len(ppg)
    centres = np.clip(np.rint(upstrokes * fs).astype(np.intp), 0, count - 1)
    minima = np.concatenate([[0], np.flatnonzero((ppg[1:-1] <= ppg[:-2]) & (ppg[1:-1] < ppg[2:])) + 1])
    feet = np.maximum(minima[np.searchsorted(minima, centres, side="right") - 1], centres - round(0.25 * fs))
    limits = np.maximum(np.append(feet[1:], count - 1)[: len(feet)], centres)
    ahead = np.minimum(centres[:, None] + np.arange(round(0.35 * fs) + 1), limits[:, None])
    peaks = ahead[np.arange(len(ahead)), ppg[ahead].argmax(axis=1)]
    points = {
        "foot": refine(ppg, feet[feet > 0]) / fs,
        "upstroke": upstrokes,
        "peak": refine(ppg, peaks[peaks < count - 1]) / fs,
    }
    return points, span_mask(feet / fs, peaks / fs, count, fs).astype(np.int8)


def _spans(mask: np.ndarray, fs: float) -> list[list[float]]:
    edges = np.flatnonzero(np.diff(mask, prepend=False, append=False))
    return (edges.reshape(-1, 2) / fs).round(4).tolist()
