"""PPG from beats: each beat ejects by how long the heart has filled, and the vessels drain through a Windkessel."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, fields

import numpy as np

from edgesig.signals.offline import refine
from edgesig.synth.beats import LEAD_IN, Beats
from edgesig.synth.ranges import check_range, check_rate, check_seconds

MIN_RENDER_FS = 50.0  # slower signals are rendered at a multiple of their rate, and thinned
FELT = 0.12  # a pulse under this share of its neighbours' size cannot be seen
BEFORE, AFTER = 0.2, 0.7  # seconds of inflow around an upstroke
_RECOIL_DELAY = 0.12
_BEATS_AT_ONCE = 128

_RANGES = {
    "refractory": (0.18, 0.36),
    "filling": (0.08, 0.36),
    "potentiation": (0.0, 0.2),
    "ventricular": (0.45, 0.95),
    "dissociation": (0.0, 0.4),
    "alternans": (0.0, 0.3),
    "rise": (0.03, 0.058),
    "late": (0.1, 0.65),
    "late_delay": (0.09, 0.17),
    "dicrotic": (0.0, 0.38),
    "dicrotic_delay": (0.25, 0.35),
    "drain": (0.3, 2.5),
    "high_pass": (0.03, 0.35),
    "breathing": (0.0, 0.15),
}


@dataclass(frozen=True)
class Circulation:
    """One person's heart and vessels. Times are in seconds."""

    refractory: float = 0.27  # time without filling, at 60 bpm
    filling: float = 0.22  # time constant of filling
    potentiation: float = 0.12  # a beat after a premature one is stronger
    ventricular: float = 0.65  # stroke of a ventricular beat, against a normal one as early
    dissociation: float = 0.2  # in VT the atria beat on their own, and help only some beats
    alternans: float = 0.05  # strong and weak beats alternate at the highest rates
    rise: float = 0.045
    late: float = 0.35  # late systolic wave, against the first
    late_delay: float = 0.13
    dicrotic: float = 0.2
    dicrotic_delay: float = 0.3
    drain: float = 0.8  # the Windkessel's time constant
    high_pass: float = 0.15  # Hz; the sensor's AC coupling
    breathing: float = 0.05  # depth of the respiratory swing in stroke

    def __post_init__(self) -> None:
        for field in fields(self):
            check_range(field.name, getattr(self, field.name), *_RANGES[field.name])

    @classmethod
    def random(cls, rng: np.random.Generator) -> Circulation:
        shares = dict(zip(_RANGES, rng.random(len(_RANGES)).tolist(), strict=True))
        for name in ("alternans", "breathing", "high_pass", "dissociation"):  # mostly small
            shares[name] **= 2
        return cls(**{name: low + (high - low) * shares[name] for name, (low, high) in _RANGES.items()})


@dataclass(frozen=True, eq=False)
class Ppg:
    samples: np.ndarray  # pulse up, from time 0
    fs: float
    pulse_times: np.ndarray  # the steepest point of each beat's upstroke, one for every beat given
    sizes: np.ndarray  # each pulse's size against the larger ones around it; 0 where the signal does not rise

    @property
    def upstrokes(self) -> np.ndarray:
        """The pulses inside the signal that are large enough to see."""
        inside = (self.pulse_times >= 0) & (self.pulse_times < len(self.samples) / self.fs)
        return self.pulse_times[inside & (self.sizes >= FELT)]


@dataclass(frozen=True, eq=False)
class Ejections:
    times: np.ndarray  # peak inflow
    strokes: np.ndarray  # near 1 for a normal beat at rest
    widths: np.ndarray  # duration, against that beat's
    recoils: np.ndarray  # share of the stroke that runs straight off again, which narrows the pulse


def render_ppg(
    beats: Beats,
    seconds: float,
    fs: float,
    rng: np.random.Generator,
    circulation: Circulation | None = None,
    arrival: float | np.ndarray = 0.25,
) -> Ppg:
    """A noise-free PPG. `arrival` is the time from R peak to upstroke of a normal beat: one value, or one a beat."""
    body = circulation or Circulation.random(rng)
    ejections = eject(beats, body, arrival, rng)
    late, dicrotic = np.array([[body.late], [body.dicrotic]]) * rng.normal(1, 0.06, (2, len(beats)))
    # A short beat is over before its reflections return.
    brevity = np.minimum(ejections.widths, 1)
    late, dicrotic = late * brevity**2, dicrotic * brevity

    def inflow(phase: np.ndarray, rows: slice) -> np.ndarray:
        first = _bump(phase, body.rise * (1 + 0.25 * np.tanh(phase / body.rise)))
        notch = phase - body.dicrotic_delay
        rebound = _bump(notch, 0.065) - 0.6 * _bump(notch + 0.07, 0.035)
        return first + late[rows, None] * _bump(phase - body.late_delay, 0.06) + dicrotic[rows, None] * rebound

    grid = Grid.covering(seconds, fs)
    return drain(grid.sum_pulses(ejections, inflow), grid, ejections, body.drain, body.high_pass)


def eject(beats: Beats, body: Circulation, arrival: float | np.ndarray, rng: np.random.Generator) -> Ejections:
    """When, how much and for how long each beat ejects."""
    intervals = np.minimum(beats.intervals, 2.0)
    previous = np.concatenate([intervals[:1], intervals[:-1]])
    recent = np.convolve(np.concatenate([np.full(4, intervals[0]), intervals]), [0.1, 0.3, 0.25, 0.2, 0.15], "valid")
    # Systole shortens as the rate stays high, so a run has pulses where one beat as early has none.
    filling_time = np.maximum(intervals - body.refractory * recent**0.6, 0.005)
    fibrillating = beats.rhythms == "AF"  # no atrial kick, so slower to fill
    filled = 1 - np.exp(-filling_time / (body.filling * recent**0.5 * (1 + 0.7 * fibrillating)))
    strokes = filled * np.clip(intervals / previous, 0.5, 2.0) ** body.potentiation

    ventricular, in_vt = beats.kinds == "V", beats.rhythms == "VT"
    atrial_phase, breath_phase = rng.uniform(0, 2 * math.pi, 2)
    atrial_help = np.sin(2 * math.pi * rng.uniform(1.0, 1.7) * beats.times + atrial_phase)
    strokes *= np.where(ventricular, body.ventricular, 1) * (1 + in_vt * body.dissociation * atrial_help)
    # An early beat must first overcome the pressure that the last one left.
    prematurity = np.maximum(1 - intervals / recent, 0)
    strokes *= np.maximum(1 - prematurity * np.where(ventricular, 0.7, 0.15), 0)
    strokes *= 1 + body.alternans * np.clip((0.42 - recent) / 0.12, 0, 1) * (-1.0) ** np.arange(len(beats))
    strokes *= 1 + body.breathing * np.sin(2 * math.pi * rng.uniform(0.17, 0.36) * beats.times + breath_phase)
    strokes *= rng.normal(1, np.where(fibrillating, 0.07, np.where(ventricular, 0.04, 0.02)))

    delays = 0.07 * prematurity + 0.045 * ventricular
    widths = np.minimum((0.5 * (intervals + recent) / 0.85) ** 0.45, 1.15) * np.where(ventricular, 0.88, 1)
    # Pressure falls in a run, in VT most, and the vessels hold less of each stroke.
    recoils = in_vt * rng.uniform(0.15, 0.75) + (beats.rhythms == "SVT") * rng.uniform(0, 0.3)
    return Ejections(beats.times + arrival + delays, strokes, widths, recoils)


@dataclass(frozen=True)
class Grid:
    """The samples on which a PPG is rendered: the ones asked for, and room on both sides."""

    fs: float
    thinning: int
    first: int  # index of time 0
    count: int  # samples asked for
    size: int

    @classmethod
    def covering(cls, seconds: float, fs: float) -> Grid:
        check_seconds(seconds)
        check_rate(fs)
        thinning = math.ceil(MIN_RENDER_FS / fs)
        rate = fs * thinning
        size = math.ceil((seconds + LEAD_IN + 1) * rate)
        step = 1 << (size.bit_length() - 4)  # a length that the FFT is quick at
        return cls(rate, thinning, round(LEAD_IN * rate), round(seconds * fs), -(-size // step) * step)

    @property
    def times(self) -> np.ndarray:
        return (np.arange(self.size) - self.first) / self.fs

    def sum_pulses(self, ejections: Ejections, shape: Callable[[np.ndarray, slice], np.ndarray]) -> np.ndarray:
        """Add up `shape(phase [beats, samples], those beats)` times the strokes. Phase is time over width."""
        total, delay = np.zeros(self.size + 2), round(_RECOIL_DELAY * self.fs)  # the two ends catch what falls outside
        reach = np.arange(-round(BEFORE * self.fs), round(AFTER * self.fs))
        for start in range(0, len(ejections.times), _BEATS_AT_ONCE):
            rows = slice(start, start + _BEATS_AT_ONCE)
            centres = ejections.times[rows, None] * self.fs + self.first
            index = centres.astype(np.intp) + reach
            phase = (index - centres) / (self.fs * ejections.widths[rows, None])
            flows = shape(phase, rows) * ejections.strokes[rows, None]
            flows[:, delay:] -= ejections.recoils[rows, None] * flows[:, :-delay]
            index = np.clip(index + 1, 0, self.size + 1).ravel()
            summed = np.bincount(index - index.min(), flows.ravel())
            total[index.min() :][: len(summed)] += summed
        return total[1:-1]


def drain(inflow: np.ndarray, grid: Grid, ejections: Ejections, time_constant: float, high_pass: float) -> Ppg:
    """Turn inflow into volume, and measure each upstroke on the result."""
    s = 2j * math.pi * np.fft.rfftfreq(grid.size, 1 / grid.fs)[1:]
    spectrum = np.fft.rfft(inflow)
    spectrum[0] = 0
    spectrum[1:] *= s / (s + 2 * math.pi * high_pass) / (s + 1 / time_constant)
    volume = np.fft.irfft(spectrum, grid.size)
    spectrum[1:] *= s
    slope = np.fft.irfft(spectrum, grid.size)

    reach = round(0.06 * grid.fs)
    around = np.rint(ejections.times * grid.fs).astype(np.intp)[:, None] + grid.first + np.arange(-reach, reach + 1)
    steepest = around[:, 0] + slope.take(around, mode="clip").argmax(axis=1)
    rises = (slope.take(steepest, mode="clip") > 0) & (steepest > 0) & (steepest < grid.size)
    padded = np.concatenate([ejections.strokes[:2], ejections.strokes, ejections.strokes[-2:]])
    neighbours = np.maximum.reduce([padded[shift : shift + len(rises)] for shift in range(5)])

    samples = volume[grid.first :: grid.thinning][: grid.count]
    return Ppg(
        samples=samples / (np.ptp(samples) or 1.0),
        fs=grid.fs / grid.thinning,
        pulse_times=(refine(slope, steepest) - grid.first) / grid.fs,
        sizes=rises * ejections.strokes / np.maximum(neighbours, 1e-9),
    )


def _bump(x: np.ndarray, width: float | np.ndarray) -> np.ndarray:
    return np.exp(x * x * (-0.5 / width**2))
