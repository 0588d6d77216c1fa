"""What a cheap optical sensor on a moving wrist makes of a clean pulse."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from edgesig.signals.offline import sample_at
from edgesig.synth.noise import Spectrum, burst, random_spans
from edgesig.synth.ranges import check_range, check_rate


@dataclass(frozen=True, eq=False)
class Sensed:
    samples: np.ndarray  # NaN in a dropout
    fs: float
    spoiled: np.ndarray  # per sample: in motion, a dropout, a gain jump or clipped


@dataclass(frozen=True)
class Sensor:
    """The defaults change nothing. Sizes are in the input's units, in which a rendered PPG spans 1."""

    gain: float = 1.0  # counts per unit
    offset: float = 0.0  # counts
    inverted: bool = False  # raw counts fall as blood comes in
    fs: float | None = None  # the sensor's own rate, if lower; it has no anti-alias filter
    step: float = 0.0  # of the ADC, in counts
    clipping: float = 0.0  # share of the pulse's range cut from its top
    dropouts: float = 0.0  # per minute
    gain_jumps: float = 0.0  # per minute
    motion: float = 0.0  # bursts per minute
    motion_size: float = 3.0

    def __post_init__(self) -> None:
        check_range("gain", self.gain, 1e-6, 1e9)
        check_range("offset", self.offset, -1e9, 1e9)
        check_range("step", self.step, 0, 1e9)
        check_range("clipping", self.clipping, 0, 0.9)
        check_range("motion_size", self.motion_size, 0, 100)
        for name in ("dropouts", "gain_jumps", "motion"):
            check_range(name, getattr(self, name), 0, 60, "per minute")
        if self.fs is not None:
            check_rate(self.fs)

    @classmethod
    def random(cls, rng: np.random.Generator) -> Sensor:
        """A sensor of raw counts at the input's rate, with each fault now and then."""
        gain = 10 ** rng.uniform(1.3, 3.5)
        clipping, dropouts, gain_jumps, motion = (rng.random(4) < 0.2) * rng.random(4) * [0.3, 3, 3, 6]
        offset, inverted = gain * rng.uniform(5, 200), bool(rng.random() < 0.5)
        return cls(gain, offset, inverted, None, 1.0, clipping, dropouts, gain_jumps, motion, rng.uniform(1, 6))

    def apply(self, ppg: np.ndarray, fs: float, rng: np.random.Generator) -> Sensed:
        signal = np.array(ppg, dtype=np.float64)
        if self.fs is not None and self.fs != fs:
            check_range("the sensor's fs", self.fs, 10, fs, "Hz")
            signal, fs = sample_at(signal, np.arange(round(len(signal) * self.fs / fs)) * fs / self.fs), self.fs
        count = len(signal)
        ceiling = signal.max() - self.clipping * np.ptp(signal)
        spoiled = np.zeros(count, bool)

        for span in random_spans(self.motion, (1, 6), count, fs, rng):
            spectrum = Spectrum.measured("walking" if rng.random() < 0.3 else "hand_movement")
            signal[span] += self.motion_size * rng.uniform(0.5, 1.5) * burst(spectrum, span.stop - span.start, fs, rng)
            spoiled[span] = True
        if self.clipping:
            spoiled |= signal > ceiling
            signal = np.minimum(signal, ceiling)
        # Automatic gain control moves the level as well as the pulse's size.
        jumps = sorted(random_spans(self.gain_jumps, (0.5, 0.5), count, fs, rng), key=lambda span: span.start)
        edges = [(span.start + span.stop) // 2 for span in jumps] + [count]
        for span, start, end in zip(jumps, edges, edges[1:], strict=False):
            signal[start:end] = signal[start:end] * 2 ** rng.uniform(-1, 1) + rng.normal(0, 4)
            spoiled[span] = True

        counts = self.offset + (-self.gain if self.inverted else self.gain) * signal
        if self.step:
            counts = np.round(counts / self.step) * self.step
        for span in random_spans(self.dropouts, (0.1, 2), count, fs, rng):
            counts[span], spoiled[span] = np.nan, True
        return Sensed(counts, fs, spoiled)
