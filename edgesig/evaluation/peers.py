"""Other packages' PPG beat detectors, each run as its documentation shows."""

from __future__ import annotations

import warnings
from collections.abc import Callable
from functools import partial

import numpy as np

from edgesig.errors import require
from edgesig.signals.offline import fill_gaps

Detector = Callable[[np.ndarray, float], np.ndarray]  # (PPG with the pulse up, fs) -> beat times in seconds
BISHOP_SECONDS, BISHOP_FS = 10, 30  # that method's time grows with the square of the samples it is given


def neurokit_beats(ppg: np.ndarray, fs: float, method: str = "elgendi") -> np.ndarray:
    neurokit = require("neurokit2", "studies")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        cleaned = neurokit.ppg_clean(fill_gaps(ppg), sampling_rate=fs)

        rate = fs / max(round(fs / BISHOP_FS), 1) if method == "bishop" else fs

        def find(signal: np.ndarray) -> np.ndarray:
            return np.asarray(neurokit.ppg_findpeaks(signal, sampling_rate=round(rate), method=method)["PPG_Peaks"])

        if method == "bishop":
            return _in_pieces(find, cleaned[:: round(fs / rate)], round(BISHOP_SECONDS * rate)) / rate
        return find(cleaned) / fs


def _in_pieces(find: Callable[[np.ndarray], np.ndarray], signal: np.ndarray, size: int) -> np.ndarray:
    """Peaks from overlapping pieces, each piece speaking for its middle."""
    margin, peaks = size // 8, []
    for start in range(0, len(signal), size - 2 * margin):
        first = max(min(start - margin, len(signal) - size), 0)
        found = find(signal[first : first + size]) + first
        peaks.append(found[(found >= start) & (found < start + size - 2 * margin)])
    return np.concatenate(peaks)


def heartpy_beats(ppg: np.ndarray, fs: float, keep_rejected: bool = False) -> np.ndarray:
    heartpy = require("heartpy", "studies")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        filtered = heartpy.filter_signal(fill_gaps(ppg), [0.7, 3.5], fs, order=3, filtertype="bandpass")
        try:
            working, _ = heartpy.process(heartpy.scale_data(filtered), fs, bpmmin=30, bpmmax=220)
        except heartpy.exceptions.BadSignalWarning:
            return np.empty(0)
    peaks = np.asarray(working["peaklist"])
    return (peaks if keep_rejected else peaks[np.asarray(working["binary_peaklist"]) == 1]) / fs


PEERS: dict[str, Detector] = {
    "NeuroKit2 elgendi": partial(neurokit_beats, method="elgendi"),
    "NeuroKit2 charlton": partial(neurokit_beats, method="charlton"),
    "NeuroKit2 bishop": partial(neurokit_beats, method="bishop"),
    "HeartPy": heartpy_beats,
    "HeartPy, all peaks": partial(heartpy_beats, keep_rejected=True),
}
