"""Line a PPG up with its ECG: one lag for the record, and the stretches where they correspond.

Bedside monitors delay the PPG by more than a beat, so the nearest pulse is often the wrong one.
The right lag is the one at which pulse intervals follow R-R intervals best.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from edgesig.datasets.paired import PairedRecord
from edgesig.signals import offline
from edgesig.signals.pulses import detect_upstrokes, pulse_polarity, pulse_slope

ARRIVAL = 0.25  # seconds from R peak to upstroke in whatever is generated: neither signal reveals the true time
_MONITOR_LAGS = (0.1, 3.0)  # seconds
_ARRIVAL_TIMES = (0.12, 0.52)  # with both signals on one clock, only the body delays the pulse
_MATCH = 0.08  # a pulse this near its expected time belongs to the R peak
_CONTEXT = 5  # beats on each side that decide whether a stretch corresponds


@dataclass(frozen=True, eq=False)
class Pairing:
    """`r_peaks + lag` are the steepest points of the upstrokes of `polarity * ppg`."""

    lag: float
    polarity: int
    correlation: float  # of R-R and pulse intervals
    upstrokes: np.ndarray  # for each R peak, its pulse's time on the PPG's clock, or NaN
    stretches: np.ndarray  # [n, 2]: start and end in seconds, on the ECG's clock

    def corresponds(self, start: float, end: float) -> bool:
        """Whether this span of the ECG's clock lies within one corresponding stretch."""
        return bool(np.any((self.stretches[:, 0] <= start) & (end <= self.stretches[:, 1])))


def pair(record: PairedRecord, lags: tuple[float, float] | None = None) -> Pairing:
    """Find the record's lag within the range `lags`, in seconds.

    If the signals have nothing in common, `stretches` is empty and the lag means little.
    """
    one_clock = record.dataset in ("wrist_exercise", "spc2015")
    # Pulses point up in all the public sets, even where motion hides their skew.
    polarity = 1 if record.dataset else pulse_polarity(record.ppg, record.fs)
    r_peaks, ppg = record.r_peaks, polarity * record.ppg
    pulses = detect_upstrokes(ppg, record.fs)
    if min(len(r_peaks), len(pulses)) < 2 * _CONTEXT:
        return Pairing(0.0, polarity, 0.0, np.full(len(r_peaks), np.nan), np.empty((0, 2)))
    lags = lags or (_ARRIVAL_TIMES if one_clock else _MONITOR_LAGS)
    candidates = _candidate_lags(pulse_slope(ppg, record.fs), record.fs, r_peaks, lags)
    scores = np.array([_score(r_peaks, _match(r_peaks, pulses, lag)) for lag in candidates])
    # A paced or very steady heart fits every lag equally: take the shortest that a body could give.
    lag = float(min(candidates[scores >= scores.max() - 0.05], key=lambda lag: (lag < _MONITOR_LAGS[0], abs(lag))))
    delays = _match(r_peaks, pulses, lag) - r_peaks
    if np.isfinite(delays).mean() > 0.6:
        lag = float(np.nanmedian(delays))
    upstrokes = _match(r_peaks, pulses, lag)
    correlation = _interval_correlation(r_peaks, upstrokes)
    return Pairing(lag, polarity, correlation, upstrokes, _stretches(record, pulses, upstrokes, lag))


def _match(r_peaks: np.ndarray, pulses: np.ndarray, lag: float) -> np.ndarray:
    found = pulses[offline.nearest(pulses, r_peaks + lag)]
    return np.where(np.abs(found - r_peaks - lag) <= _MATCH, found, np.nan)


def _candidate_lags(slope: np.ndarray, fs: float, r_peaks: np.ndarray, lags: tuple[float, float]) -> np.ndarray:
    """The delays, about a beat apart, at which the PPG rises on average after an R peak."""
    level = np.maximum(offline.peak_level(np.abs(slope), fs), 1e-300)
    grid = np.arange(lags[0], lags[1], 0.01)
    index = np.rint((r_peaks + grid[:, None]) * fs).astype(int)
    rise = np.clip(slope / level, -1, 1).take(index, mode="clip").mean(axis=1)
    best = offline.local_maxima(rise, 20)
    best = best[rise[best] >= 0.6 * rise.max()]
    return lags[0] + 0.01 * offline.refine(rise, best if len(best) else rise.argmax()[None])


def _interval_correlation(r_peaks: np.ndarray, upstrokes: np.ndarray) -> float:
    pulse_intervals = np.diff(upstrokes)
    both = np.isfinite(pulse_intervals)
    intervals = np.stack([np.diff(r_peaks)[both], pulse_intervals[both]])
    if both.sum() < 3 or intervals.std(axis=1).min() < 1e-9:
        return 0.0
    return float(np.corrcoef(intervals)[0, 1])


def _score(r_peaks: np.ndarray, upstrokes: np.ndarray) -> float:
    return _interval_correlation(r_peaks, upstrokes) + 2 * float(np.isfinite(upstrokes).mean())


def _stretches(record: PairedRecord, pulses: np.ndarray, upstrokes: np.ndarray, lag: float) -> np.ndarray:
    """Runs of beats where most R peaks have a pulse and nearly every pulse has an R peak.

    The first test is the looser, because an early beat may eject no blood.
    """
    r_peaks = record.r_peaks
    width = 2 * _CONTEXT + 1
    with_pulse = offline.moving_mean(np.isfinite(upstrokes).astype(float), width)
    stray = np.abs(r_peaks[offline.nearest(r_peaks, pulses - lag)] + lag - pulses) > 2 * _MATCH
    strays = np.bincount(offline.nearest(r_peaks, pulses[stray] - lag), minlength=len(r_peaks))
    stray_share = offline.moving_mean(strays.astype(float), width)
    good = ((with_pulse > 0.7) & (stray_share < 0.15)) | ((with_pulse > 0.4) & (stray_share < 0.01))
    linked = good[:-1] & good[1:] & (np.diff(r_peaks) < 3.0)
    for signal, delay in ((record.ecg, 0.0), (record.ppg, lag)):
        missing = np.flatnonzero(~np.isfinite(signal)) / record.fs - delay
        linked &= np.diff(np.searchsorted(missing, r_peaks)) == 0
    edges = np.flatnonzero(np.diff(linked, prepend=False, append=False)).reshape(-1, 2)
    return r_peaks[edges[edges[:, 1] - edges[:, 0] >= _CONTEXT]]
