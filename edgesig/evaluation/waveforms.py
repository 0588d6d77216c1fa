"""Comparing a generated waveform with a measured one."""

from __future__ import annotations

import numpy as np

from edgesig.signals import offline

LAG_REACH = 0.15  # seconds; less than half a beat, so the search cannot slip to the next one


def correlation(first: np.ndarray, second: np.ndarray) -> float:
    """Pearson's coefficient; 0 if either is constant."""
    if len(first) < 2:
        return 0.0
    first, second = first - first.mean(), second - second.mean()
    size = np.sqrt(first.dot(first) * second.dot(second))
    return float(first.dot(second) / size) if size > 1e-20 else 0.0


def prd(reference: np.ndarray, generated: np.ndarray) -> float:
    """Percent root-mean-square difference."""
    return float(100 * np.linalg.norm(reference - generated) / np.linalg.norm(reference))


def shifted(signal: np.ndarray, fs: float, lag: float, length: int) -> np.ndarray:
    """`signal(t + lag)`, NaN where that is missing or outside the signal."""
    positions = np.arange(length) + lag * fs
    values = offline.sample_at(np.nan_to_num(signal.astype(np.float64)), positions)
    known = np.isfinite(signal).take(np.rint(positions).astype(int), mode="clip")
    return np.where(known & (positions > -0.5) & (positions < len(signal) - 0.5), values, np.nan)


def constant_lag(reference: np.ndarray, generated: np.ndarray, fs: float, expected: float) -> float:
    """The one lag near `expected` at which `generated(t + lag)` fits the whole reference best. NaN counts as 0."""
    reach, centre = round(LAG_REACH * fs), round(expected * fs)
    moved = np.nan_to_num(shifted(generated, fs, (centre - reach) / fs, len(reference) + 2 * reach))
    fit = np.correlate(moved, np.nan_to_num(reference))
    return float(centre - reach + offline.refine(fit, np.array([fit.argmax()]))[0]) / fs
