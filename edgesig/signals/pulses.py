"""Rule-based pulse detection, for preparing data and as a reference that is independent of the network."""

from __future__ import annotations

import numpy as np

from edgesig.signals import offline


def pulse_slope(ppg: np.ndarray, fs: float) -> np.ndarray:
    return np.gradient(offline.band_pass(ppg, fs, 0.5, 8.0))


def pulse_polarity(ppg: np.ndarray, fs: float) -> int:
    """+1 if pulses point up: they rise faster than they fall. Each 4 s has one vote."""
    slope = pulse_slope(ppg, fs)
    starts = np.arange(0, len(slope), round(4 * fs))
    power = np.add.reduceat(slope**2, starts)
    skew = np.add.reduceat(slope**3, starts) / np.maximum(power**1.5, 1e-300)
    return 1 if skew.sum() >= 0 else -1


def detect_upstrokes(ppg: np.ndarray, fs: float) -> np.ndarray:
    """Times of the steepest point of each upstroke, in a PPG whose pulses point up."""
    slope = pulse_slope(ppg, fs)
    peaks = offline.local_maxima(slope, round(0.22 * fs))
    height = slope[peaks] / np.maximum(offline.peak_level(slope, fs)[peaks], 1e-300)
    strong = (height > 0.15) & np.isfinite(ppg[peaks])
    peaks, height = peaks[strong], height[strong]
    dicrotic = np.zeros(len(peaks), dtype=bool)
    dicrotic[1:] = (np.diff(peaks) < 0.36 * fs) & (height[1:] < 0.4 * height[:-1])
    return offline.refine(slope, peaks[~dicrotic]) / fs
