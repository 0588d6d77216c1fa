"""Zero-phase filters, interpolation and peak picking."""

from __future__ import annotations

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view


def fill_gaps(signal: np.ndarray) -> np.ndarray:
    """Bridge missing samples with straight lines."""
    signal = np.asarray(signal, dtype=np.float64)
    known = np.isfinite(signal)
    if known.all():
        return signal
    if not known.any():
        return np.zeros_like(signal)
    index = np.arange(len(signal))
    return np.interp(index, index[known], signal[known])


def band_pass(signal: np.ndarray, fs: float, low: float, high: float) -> np.ndarray:
    """Zero-phase band-pass with the gain of a fourth-order Butterworth filter run both ways."""
    signal = fill_gaps(signal)
    margin = round(4 * fs / low) if low else round(8 * fs / high)
    size = _fast_length(len(signal) + 2 * margin)
    padded = np.pad(signal - signal.mean(), (margin, size - len(signal) - margin), mode="reflect")
    frequency = np.fft.rfftfreq(size, 1 / fs)
    gain = 1 / (1 + (frequency / high) ** 8)
    if low:
        gain *= frequency**8 / (frequency**8 + low**8)
    return np.fft.irfft(np.fft.rfft(padded) * gain, size)[margin : margin + len(signal)]


def _fast_length(size: int) -> int:
    step = 1 << max(size.bit_length() - 4, 0)
    return -(-size // step) * step


def sample_at(signal: np.ndarray, positions: np.ndarray) -> np.ndarray:
    """Values at fractional indices, by six-point Lagrange interpolation; the ends are held."""
    positions = np.clip(positions, 0, len(signal) - 1)
    base = positions.astype(np.intp)
    fraction = (positions - base).astype(signal.dtype)
    nodes = range(-2, 4)
    values = np.zeros(positions.shape, signal.dtype)
    for node in nodes:
        term = signal.take(base + node, mode="clip")
        for other in nodes:
            if other != node:
                term *= (fraction - other) / (node - other)
        values += term
    return values


def to_rate(signal: np.ndarray, fs: float, rate: float, low: float, high: float) -> np.ndarray:
    """Band-pass and resample from time 0. `high` must lie below half of `rate`."""
    count = int(len(signal) * rate / fs)
    return sample_at(band_pass(signal, fs, low, high), np.arange(count) * (fs / rate))


def moving_mean(signal: np.ndarray, width: int) -> np.ndarray:
    """Centred mean over an odd number of samples near `width`."""
    half = max(width // 2, 0)
    total = np.cumsum(np.pad(signal, (half + 1, half), mode="reflect"), dtype=np.float64)
    return (total[2 * half + 1 :] - total[: -2 * half - 1]) / (2 * half + 1)


def level_out(signal: np.ndarray, fs: float, seconds: float) -> np.ndarray:
    """Divide by the running RMS over `seconds`. Stretches far quieter than the rest stay quiet."""
    rms = np.sqrt(np.abs(moving_mean(signal**2, round(seconds * fs))))
    return signal / np.maximum(rms, max(0.2 * float(np.median(rms)), 1e-3 * float(rms.max()), 1e-300))


def moving_median(values: np.ndarray, half: int) -> np.ndarray:
    """Centred median over `2 * half + 1` values."""
    if len(values) == 0:
        return values
    padded = np.pad(values, half, mode="symmetric")
    return np.median(sliding_window_view(padded, 2 * half + 1), axis=1)


def peak_level(signal: np.ndarray, fs: float) -> np.ndarray:
    """The height of a typical beat around each sample: a running median of 2 s maxima."""
    block = round(2 * fs)
    starts = np.arange(0, max(len(signal) - block // 2, 1), block)
    level = moving_median(np.maximum.reduceat(signal, starts), 3)
    # The floor keeps noise in a pause from being scaled up into beats.
    level = np.maximum(level, 0.2 * np.median(level))
    return np.interp(np.arange(len(signal)), starts + block / 2, level)


def local_maxima(signal: np.ndarray, distance: int) -> np.ndarray:
    """Indices of the maxima that nothing within `distance` samples exceeds."""
    inner = signal[1:-1]
    peaks = np.flatnonzero((inner > signal[:-2]) & (inner >= signal[2:])) + 1
    around = sliding_window_view(np.pad(signal, distance, mode="edge"), 2 * distance + 1)
    return peaks[around[peaks].argmax(axis=1) == distance]


def refine(signal: np.ndarray, peaks: np.ndarray) -> np.ndarray:
    """Fractional positions of extrema, from a parabola through each and its neighbours."""
    before, at, after = (signal.take(peaks + step, mode="clip") for step in (-1, 0, 1))
    bend = before - 2 * at + after
    shift = np.divide(before - after, 2 * bend, out=np.zeros(len(peaks)), where=bend != 0)
    return peaks + np.clip(shift, -0.5, 0.5)


def nearest(times: np.ndarray, targets: np.ndarray) -> np.ndarray:
    """For each target, the index of the closest of the sorted, non-empty `times`."""
    return np.searchsorted((times[1:] + times[:-1]) / 2, targets)
