"""Real pulses, moved to other beat times."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from edgesig.errors import InputError
from edgesig.runtime.frontend import as_samples
from edgesig.signals.offline import band_pass, sample_at
from edgesig.signals.pulses import detect_upstrokes, pulse_polarity
from edgesig.synth.beats import Beats
from edgesig.synth.pulse import AFTER, BEFORE, Circulation, Ejections, Grid, Ppg, drain, eject
from edgesig.synth.ranges import check_range, check_rate

_TEMPLATE_FS = 200.0
_MAX_UNEXPLAINED = 0.5  # power of the texture, against the mean pulse's
_FOOT = 0.14  # seconds from the start of a beat's inflow to its peak


@dataclass(frozen=True, eq=False)
class RealPulses:
    """A clean stretch of real PPG, taken apart into a mean pulse and what each beat adds to it.

    Both are held as inflow, the signal with its Windkessel decay undone. Pulses can then be moved, scaled and
    overlapped, and a pause decays as a real one does.
    """

    fs: float
    upstrokes: np.ndarray
    offsets: np.ndarray  # the template's time axis, in seconds from the upstroke
    template: np.ndarray
    texture: np.ndarray  # the inflow less the template: beat-to-beat variation and the sensor's noise
    time_constant: float

    @classmethod
    def from_signal(cls, samples: ArrayLike, fs: float, upstrokes: ArrayLike, time_constant: float = 0.7) -> RealPulses:
        """`samples` is in sinus rhythm, pulse up, free of drift; `upstrokes` are its steepest points, in seconds."""
        check_rate(fs)
        check_range("time_constant", time_constant, 0.1, 3, "s")
        signal, times = np.asarray(samples, dtype=np.float64), np.asarray(upstrokes, dtype=np.float64)
        if signal.ndim != 1 or not signal.size or not np.isfinite(signal).all() or not np.ptp(signal):
            raise InputError("samples must be a 1-D signal that varies and has no gaps; pick a clean stretch")
        times = times[(times >= _FOOT) & (times < len(signal) / fs)]
        intervals = np.diff(times)
        if len(times) < 4 or intervals.min() < 0.3 or intervals.max() > 2.5:
            raise InputError("upstrokes must hold 4 or more times inside the signal, 0.3 to 2.5 s apart")
        index = np.arange(len(signal))
        slope = (sample_at(signal, index + 0.25) - sample_at(signal, index - 0.25)) * 2 * fs
        inflow = slope + (signal - signal.mean()) / time_constant

        last = min(AFTER, float(np.median(intervals)) - _FOOT)
        offsets = np.arange(-BEFORE, last, 1 / _TEMPLATE_FS)
        template = sample_at(inflow, (times[:-1, None] + offsets) * fs).mean(axis=0)
        rest = np.median(template[offsets > last - 0.15])  # nothing flows in late diastole
        taper = np.clip((offsets + _FOOT + 0.03) / 0.06, 0, 1) * np.clip((last - offsets) / 0.08, 0, 1)
        template = (template - rest) * taper
        since = index / fs - times[np.maximum(np.searchsorted(times, index / fs + _FOOT + 0.03) - 1, 0)]
        texture = inflow - rest - np.interp(since, offsets, template, 0, 0)
        return cls(fs, times, offsets, template, texture, time_constant)

    @classmethod
    def from_recording(cls, samples: ArrayLike, fs: float, seconds: float = 20.0) -> RealPulses:
        """The pulses of the most regular `seconds` in a raw PPG of either polarity."""
        check_rate(fs)
        raw = as_samples(samples)
        known = raw[np.isfinite(raw)]
        if len(known) < 6 * fs or not np.ptp(known):
            raise InputError("a recording to take pulses from must hold 6 s of signal or more")
        signal = band_pass(raw, fs, 0.4, 0.45 * fs) * pulse_polarity(raw, fs)
        upstrokes, size = detect_upstrokes(signal, fs), min(round(seconds * fs), len(raw))
        best, least = None, _MAX_UNEXPLAINED
        for start in range(0, len(raw) - size + 1, max(1, size // 2)):
            times = upstrokes[slice(*np.searchsorted(upstrokes, [start / fs, (start + size) / fs]))] - start / fs
            intervals = np.diff(times)
            if (
                len(times) < 6
                or np.isnan(raw[start : start + size]).any()
                or np.ptp(intervals) > 0.4 * intervals.mean()
            ):
                continue
            with suppress(InputError):
                pulses = cls.from_signal(signal[start : start + size], fs, times)
                if (unexplained := pulses.texture.var() / pulses.template.var()) < least:
                    best, least = pulses, unexplained
        if best is None:
            raise InputError(f"no {size / fs:.0f} s of the recording hold a clean, regular pulse; record at rest")
        return best

    def retime(
        self,
        beats: Beats,
        seconds: float,
        fs: float,
        rng: np.random.Generator,
        circulation: Circulation | None = None,
        arrival: float | np.ndarray = 0.25,
    ) -> Ppg:
        """These pulses at other beats. Of `circulation`, only the heart's part counts: the vessels are the wearer's."""
        body = circulation or Circulation.random(rng)
        raw = eject(beats, body, arrival, rng)
        own = eject(Beats.from_times(self.upstrokes), body, 0.0, rng)
        ejections = replace(
            raw, strokes=raw.strokes / own.strokes.mean(), widths=np.minimum(raw.widths / own.widths.mean(), 1.15)
        )
        grid = Grid.covering(seconds, fs)
        inflow = grid.sum_pulses(ejections, lambda phase, _: np.interp(phase, self.offsets, self.template, 0, 0))
        # The recording's own high-pass is in its template already.
        return drain(inflow + self._texture(grid, ejections, rng), grid, ejections, self.time_constant, 0.0)

    def _texture(self, grid: Grid, ejections: Ejections, rng: np.random.Generator) -> np.ndarray:
        """Each new beat plays the texture of one real beat, in the recording's order."""
        times, feet = grid.times, np.maximum.accumulate(ejections.times) - _FOOT
        beat = np.maximum(np.searchsorted(feet, times) - 1, 0)
        source = (beat + rng.integers(len(self.upstrokes))) % (len(self.upstrokes) - 1)
        length = np.diff(self.upstrokes)[source]
        since = np.abs(times - feet[beat])
        # A pause outlasts the real beat: go back and forth over its diastole.
        diastole = 0.45 * length
        folded = length - diastole + np.abs((since - length) % (2 * diastole) - diastole)
        positions = (self.upstrokes[source] - _FOOT + np.where(since < length, since, folded)) * self.fs
        share = np.clip(ejections.strokes, 0.5, 1.0)[beat]
        return share * np.interp(positions, np.arange(len(self.texture)), self.texture)
