"""R-peak detection for a whole single-lead ECG of either polarity."""

from __future__ import annotations

import numpy as np

from edgesig.errors import InputError
from edgesig.signals import offline

MIN_RATE = 80.0
_QRS_BAND = (8.0, 28.0)  # Hz
_REFRACTORY = 0.2  # seconds
_SURE = 0.35  # of a typical beat's envelope
_POSSIBLE = 0.15


def detect_r_peaks(ecg: np.ndarray, fs: float) -> np.ndarray:
    """Times of the R peaks in seconds. Missing samples (NaN) and flat stretches hold none."""
    ecg = np.asarray(ecg, dtype=np.float64)
    if ecg.ndim != 1:
        raise InputError(f"ecg must be one lead (1-D), got shape {ecg.shape}")
    if not fs >= MIN_RATE:
        raise InputError(f"fs must be at least {MIN_RATE:g} Hz to find R peaks, got {fs:g}")
    filled = offline.fill_gaps(ecg)
    if len(ecg) < fs or np.ptp(filled) == 0:
        return np.empty(0)
    qrs = offline.band_pass(filled, fs, *_QRS_BAND)
    envelope = np.sqrt(np.abs(offline.moving_mean(qrs**2, round(0.1 * fs))))
    peaks = offline.local_maxima(envelope, round(0.9 * _REFRACTORY * fs))
    peaks = peaks[np.isfinite(ecg[peaks]) & (envelope[peaks] > 1e-3 * envelope.mean())]
    height = envelope[peaks] / offline.peak_level(envelope, fs)[peaks]
    times = peaks / fs
    chosen = _drop_intruders(times, height, np.flatnonzero(height > _SURE))
    for _ in range(2):
        chosen = _search_back(times, height, chosen)
    return _locate(offline.band_pass(filled, fs, 2.0, 35.0), fs, peaks[chosen]) / fs


def _drop_intruders(times: np.ndarray, height: np.ndarray, chosen: np.ndarray) -> np.ndarray:
    """Remove T waves and noise: weak peaks close to a beat, or that split a usual interval."""
    if len(chosen) < 3:
        return chosen
    usual = offline.moving_median(np.diff(times[chosen]), 8)
    kept = [chosen[0]]
    for position in range(1, len(chosen) - 1):
        last, this, following = kept[-1], chosen[position], chosen[position + 1]
        strength = height[this] / min(height[last], height[following])
        t_wave = times[this] - times[last] < 0.36 and height[this] < 0.55 * height[last]
        splits = times[following] - times[last] < 1.2 * usual[position] and strength < 0.8
        if not (t_wave or splits):
            kept.append(this)
    return np.array([*kept, chosen[-1]])


def _search_back(times: np.ndarray, height: np.ndarray, chosen: np.ndarray) -> np.ndarray:
    """Give each unusually long interval its best weak peak."""
    intervals = np.diff(times[chosen])
    usual = offline.moving_median(intervals, 8)
    found = []
    for gap in np.flatnonzero(intervals > 1.5 * usual):
        first, last = chosen[gap], chosen[gap + 1]
        inside = np.arange(first + 1, last)
        clear = min(0.36, 0.7 * usual[gap])
        inside = inside[(times[inside] > times[first] + clear) & (times[inside] < times[last] - 0.3)]
        if len(inside) and height[inside].max() > _POSSIBLE:
            found.append(inside[height[inside].argmax()])
    return np.sort(np.concatenate([chosen, np.array(found, dtype=chosen.dtype)]))


def _locate(ecg: np.ndarray, fs: float, beats: np.ndarray) -> np.ndarray:
    """Move each beat to its tip, on the recording's usual side unless the other is far larger."""
    if len(beats) == 0:
        return np.empty(0)
    reach = round(0.07 * fs)
    index = np.clip(beats[:, None] + np.arange(-reach, reach + 1), 0, len(ecg) - 1)
    around = ecg[index]
    if np.median(around.max(axis=1)) < np.median(-around.min(axis=1)):
        around = -around
    usual_side = 2 * around.max(axis=1) > -around.min(axis=1)
    tip = np.where(usual_side, around.argmax(axis=1), around.argmin(axis=1))
    return offline.refine(ecg, index[np.arange(len(beats)), tip])
