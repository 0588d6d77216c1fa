"""ECG from beats, with the bounds of its waves."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from edgesig.errors import InputError
from edgesig.synth.beats import Beats
from edgesig.synth.ranges import check_rate, check_seconds
from edgesig.synth.waves import ECG_RANGES, Wave, Waves, independent_waves, render_cycles, time_of_phase

ECG_WAVES = ("none", "P", "QRS", "T")
_CLASS = {"P": 1, "Q": 2, "R": 2, "S": 2, "T": 3}
_EXTENT = 2.5  # a wave ends this many widths from its peak, at 4% of its height
# Like the paper's Table II, but in seconds at 60 bpm, and with P and T as long as real ones: about 0.1 and 0.2 s.
_LEAD_RANGES = {
    "P": ((-0.2, 0.04, 0.11, 1), (-0.13, 0.2, 0.16, 1)),
    "Q": ((-0.035, -0.15, 0.035, 1), (-0.022, 0.0, 0.06, 1)),
    "R": ((0.0, 0.6, 0.05, 1), (0.0, 1.3, 0.085, 1)),
    "S": ((0.022, -0.45, 0.04, 1), (0.04, -0.02, 0.08, 1)),
    "T": ((0.24, 0.08, 0.24, 1), (0.32, 0.45, 0.36, 3)),
}


@dataclass(frozen=True, eq=False)
class Ecg:
    samples: np.ndarray  # about millivolts, from time 0
    fs: float
    peaks: dict[str, np.ndarray]  # "P" ... "T": times of the waves inside the signal
    waves: np.ndarray  # per sample, an index into ECG_WAVES

    @property
    def r_peaks(self) -> np.ndarray:
        return self.peaks["R"]


@dataclass(frozen=True, eq=False)
class _Train:
    """One of the five waves, in every beat that has it. Seconds."""

    times: np.ndarray
    amplitudes: np.ndarray
    rises: np.ndarray
    falls: np.ndarray


def lead_waves(rng: np.random.Generator) -> Waves:
    """One person's normal beat."""
    return independent_waves(_LEAD_RANGES, rng)


def render_ecg(beats: Beats, seconds: float, fs: float, rng: np.random.Generator, waves: Waves | None = None) -> Ecg:
    """A noise-free lead II whose beats look like their kind. `waves` describes a normal beat at 60 bpm.

    Unlike in `render_paper_ecg`, the QRS keeps its width at any rate, and only PR and QT shorten.
    """
    count, waves = _sample_count(seconds, fs), _checked(waves or lead_waves(rng))
    intervals = np.clip(beats.intervals, 0.25, 1.5)
    pace = np.convolve(np.pad(intervals, (2, 0), "edge"), [0.5, 0.3, 0.2], "valid")
    ventricular, fibrillating = beats.kinds == "V", beats.rhythms == "AF"
    gain = 1 + rng.uniform(0, 0.08) * np.sin(2 * math.pi * (rng.uniform(0.17, 0.36) * beats.times + rng.random()))
    ectopic = {"A": _atrial(waves, rng), "V": _ventricular(waves, rng)}

    trains = {}
    for name, normal in waves.items():
        rows = np.empty((len(beats), 4))
        for kind, wave in (("N", normal), ("A", ectopic["A"][name]), ("V", ectopic["V"][name])):
            rows[beats.kinds == kind] = wave.location, wave.amplitude, wave.width / (2 * math.pi), wave.asymmetry
        location, amplitude, width, asymmetry = rows.T
        stretch = pace ** {"P": 0.25, "T": 0.5}.get(name, 0.0)
        present = ~(ventricular | fibrillating) if name == "P" else np.ones(len(beats), bool)
        columns = beats.times + location * stretch, amplitude * gain, width * stretch, width * stretch / asymmetry**0.5
        trains[name] = _Train(*(column[present] for column in columns))

    samples = np.sum([_draw(train, count, fs) for train in trains.values()], axis=0)
    if fibrillating.any():
        times = np.arange(count) / fs
        samples += np.interp(times, beats.times, fibrillating.astype(float)) * _f_waves(times, rng)
    return _labelled(samples, fs, trains)


def render_paper_ecg(beats: Beats, seconds: float, fs: float, waves: Waves) -> Ecg:
    """Karhinoja et al.'s ECG: every beat has the same waves, stretched and scaled by its interval."""
    times = np.arange(_sample_count(seconds, fs)) / fs
    r_phase = 0.5 + _checked(waves)["R"].location
    trains = {}
    for name, wave in waves.items():
        peak, width = np.arange(len(beats)) + 0.5 + wave.location, wave.width / (2 * math.pi)
        before, at, after = (
            time_of_phase(beats.times, r_phase, peak + shift) for shift in (-width, 0, width / wave.asymmetry**0.5)
        )
        trains[name] = _Train(at, np.full(len(at), wave.amplitude), at - before, after - at)
    return _labelled(render_cycles(waves, beats.times, r_phase, times), fs, trains)


def _sample_count(seconds: float, fs: float) -> int:
    check_seconds(seconds)
    check_rate(fs)
    return round(seconds * fs)


def _checked(waves: Waves) -> Waves:
    if set(waves) != set(ECG_RANGES):
        raise InputError(f"ECG waves must be named {', '.join(ECG_RANGES)}; got {', '.join(waves)}")
    return waves


def _atrial(waves: Waves, rng: np.random.Generator) -> Waves:
    """Another focus gives another P wave, often upside down."""
    p = waves["P"]
    factor = rng.uniform(0.5, 1.1) * (-1 if rng.random() < 0.5 else 1)
    return {**waves, "P": replace(p, location=p.location * rng.uniform(0.75, 1.0), amplitude=p.amplitude * factor)}


def _ventricular(waves: Waves, rng: np.random.Generator) -> Waves:
    """A wide QRS, and a T wave that points the other way."""
    height = rng.uniform(0.9, 1.7) * (-1 if rng.random() < 0.35 else 1)
    width = rng.uniform(0.16, 0.22)
    return {
        "P": waves["P"],
        "Q": Wave(-0.04, 0.0, 0.05),
        "R": Wave(0.0, height, width),
        "S": Wave(rng.uniform(0.07, 0.085), -height * rng.uniform(0.05, 0.3), 0.12),
        "T": Wave(rng.uniform(0.27, 0.32), -height * rng.uniform(0.25, 0.45), rng.uniform(0.28, 0.36), 1.5),
    }


def _f_waves(times: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """The atria's flutter of 5 to 8 Hz, wandering in pitch and size."""
    knots = np.arange(0, times[-1] + 0.5, 0.25)
    cycles = np.interp(times, knots, np.cumsum(0.25 * rng.normal(rng.uniform(5, 8), 0.8, len(knots))))
    size = rng.uniform(0.015, 0.06) * np.interp(times, knots, rng.uniform(0.4, 1.4, len(knots)))
    return size * (np.sin(2 * math.pi * cycles) + 0.35 * np.sin(4 * math.pi * cycles))


def _draw(train: _Train, count: int, fs: float) -> np.ndarray:
    reach = math.ceil(4.5 * max(train.rises.max(initial=0), train.falls.max(initial=0)) * fs) + 1
    index = np.rint(train.times * fs).astype(np.intp)[:, None] + np.arange(-reach, reach + 1)
    since = index / fs - train.times[:, None]
    widths = np.where(since > 0, train.falls[:, None], train.rises[:, None])
    heights = train.amplitudes[:, None] * np.exp(-0.5 * (since / widths) ** 2)
    return np.bincount((np.clip(index, -1, count) + 1).ravel(), heights.ravel(), count + 2)[1:-1]


def _labelled(samples: np.ndarray, fs: float, trains: dict[str, _Train]) -> Ecg:
    count = len(samples)
    waves = np.zeros(count, np.int8)
    for name in "TPQSR":  # where waves overlap, the later one here wins
        train = trains[name]
        starts, ends = train.times - _EXTENT * train.rises, train.times + _EXTENT * train.falls
        if name in "QS":  # no hole between the parts of a QRS
            starts, ends = np.minimum(starts, trains["R"].times), np.maximum(ends, trains["R"].times)
        waves[span_mask(starts, ends, count, fs)] = _CLASS[name]
    peaks = {name: t.times[(t.times >= 0) & (t.times < count / fs) & (t.amplitudes != 0)] for name, t in trains.items()}
    return Ecg(samples, fs, peaks, waves)


def span_mask(starts: np.ndarray, ends: np.ndarray, count: int, fs: float) -> np.ndarray:
    """Which of `count` samples lie in one of the spans, given in seconds."""
    opened, closed = (
        np.bincount(np.clip(np.ceil(edge * fs - 1e-9), 0, count).astype(np.intp), minlength=count + 1)
        for edge in (starts, ends)
    )
    return np.cumsum(opened - closed)[:count] > 0
