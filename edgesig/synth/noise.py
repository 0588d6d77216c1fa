"""Noise from a power spectrum, modelled or measured; mains hum, artifacts and tapered joins."""

from __future__ import annotations

import json
import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike

from edgesig.errors import InputError
from edgesig.synth.ranges import check_choice, check_range

MEASURED = ("walking", "hand_movement", "baseline_wander", "muscle", "electrode_motion")
KINDS = ("model", "white", *MEASURED)
SPECTRA_FILE = Path(__file__).with_name("spectra.json")


@dataclass(frozen=True, eq=False)
class Spectrum:
    """Power density at some frequencies: joined by straight lines on log-log axes, level below, zero above."""

    frequencies: np.ndarray
    power: np.ndarray

    def __post_init__(self) -> None:
        frequencies, power = np.asarray(self.frequencies), np.asarray(self.power)
        if frequencies.ndim != 1 or frequencies.shape != power.shape or len(power) < 2:
            raise InputError("frequencies and power must be 1-D arrays of one length, 2 or more")
        if not (frequencies[0] > 0 and (np.diff(frequencies) > 0).all()):
            raise InputError("frequencies must be above 0 Hz and rising")
        if not (np.isfinite(power).all() and power.min() >= 0 and power.max() > 0):
            raise InputError("power must be finite, 0 or more, and somewhere above 0")

    @classmethod
    def model(cls, fs: float, exponent: float = 1.0, pink: float = 1.0, white: float = 0.1) -> Spectrum:
        """Karhinoja et al.'s equation 6: a 1/f^exponent part of mean power `pink`, plus `white`."""
        check_range("exponent", exponent, 0, 5)
        check_range("pink", pink, 0, 2)
        check_range("white", white, 0, 2)
        frequencies = np.geomspace(0.05, fs / 2, 64)
        shape = frequencies**-exponent
        mean = np.sum((shape[1:] + shape[:-1]) / 2 * np.diff(frequencies)) / (fs / 2 - 0.05)
        return cls(frequencies, pink * shape / mean + white)

    @classmethod
    def measured(cls, name: str) -> Spectrum:
        check_choice("noise", name, MEASURED)
        return _shipped()[name]

    @classmethod
    def fit(cls, samples: ArrayLike, fs: float, bands: int = 48) -> Spectrum:
        """Welch's estimate for a recording of noise, averaged into at most `bands` log-spaced bands."""
        check_range("fs", fs, 1, 1e5, "Hz")
        check_range("bands", bands, 4, 10000)
        signal = np.asarray(samples, dtype=np.float64)
        if signal.ndim != 1 or len(signal) < max(64, 4 * fs):
            raise InputError("a noise recording must be one channel, at least 4 s and 64 samples long")
        size = min(round(16 * fs), len(signal) // 2)
        segments = sliding_window_view(signal, size)[:: size // 2]
        segments = segments[np.isfinite(segments).all(axis=1)]
        if not len(segments) or not np.ptp(segments):
            raise InputError("the noise recording is flat or full of gaps; give one that varies")
        window = np.hanning(size)
        spectra = np.fft.rfft((segments - segments.mean(axis=1, keepdims=True)) * window)
        power = 2 * np.mean(np.abs(spectra) ** 2, axis=0)[1:] / (fs * np.sum(window**2))
        frequencies = np.fft.rfftfreq(size, 1 / fs)[1:]
        starts = np.unique(np.geomspace(1, len(power), bands).round().astype(int)) - 1
        widths = np.diff(starts, append=len(power))
        return cls(np.add.reduceat(frequencies, starts) / widths, np.add.reduceat(power, starts) / widths)

    def at(self, frequencies: np.ndarray) -> np.ndarray:
        known = np.log(np.maximum(self.power, 1e-300))
        power = np.exp(np.interp(np.log(np.maximum(frequencies, 1e-9)), np.log(self.frequencies), known))
        return np.where(frequencies <= self.frequencies[-1] * 1.001, power, 0.0)

    def noise(self, count: int, fs: float, rng: np.random.Generator) -> np.ndarray:
        """Gaussian noise with this spectrum's shape, mean 0 and standard deviation 1."""
        step = 1 << max(count.bit_length() - 4, 0)
        size = (count // step + 2) * step  # quick for the FFT, and long enough that the ends are unrelated
        amplitudes = np.sqrt(self.at(np.fft.rfftfreq(size, 1 / fs)))
        shocks = rng.standard_normal(2 * len(amplitudes)).view(np.complex128)
        noise = np.fft.irfft(amplitudes * shocks, size)[:count]
        noise -= noise.mean()
        return noise / (noise.std() or 1.0)


@cache
def _shipped() -> dict[str, Spectrum]:
    stored = json.loads(SPECTRA_FILE.read_text())["spectra"]
    return {name: Spectrum(np.array(s["hz"]), 10 ** (np.array(s["db"]) / 10)) for name, s in stored.items()}


def hum(frequency: float, count: int, fs: float, rng: np.random.Generator) -> np.ndarray:
    """A tone of standard deviation 1. Above half the rate it aliases, as mains does in a real sensor."""
    return math.sqrt(2) * np.sin(2 * math.pi * (frequency * np.arange(count) / fs + rng.random()))


def burst(spectrum: Spectrum, count: int, fs: float, rng: np.random.Generator) -> np.ndarray:
    """An artifact: noise that fades in and out, with a range of 1."""
    edge = np.minimum(np.arange(count), np.arange(count)[::-1]) + 1
    shape = spectrum.noise(count, fs, rng) * np.minimum(edge / max(0.15 * count, 1), 1)
    return shape / (np.ptp(shape) or 1.0)


def join(parts: Sequence[np.ndarray], overlap: int) -> np.ndarray:
    """Concatenate, fading linearly from each part to the next over `overlap` samples."""
    check_range("overlap", overlap, 0, min(len(part) for part in parts) // 2, "samples")
    joined = np.zeros(sum(len(part) - overlap for part in parts) + overlap)
    fade, start = np.arange(1, overlap + 1) / (overlap + 1), 0
    for number, part in enumerate(parts):
        weights = np.ones(len(part))
        if number > 0:
            weights[:overlap] = fade
        if number < len(parts) - 1:
            weights[len(part) - overlap :] = fade[::-1]
        joined[start : start + len(part)] += weights * part
        start += len(part) - overlap
    return joined


def random_spans(
    per_minute: float, lengths: tuple[float, float], count: int, fs: float, rng: np.random.Generator
) -> list[slice]:
    """Events at random times, each lasting between `lengths` seconds, cut to the signal."""
    spans = []
    for _ in range(rng.poisson(per_minute * count / fs / 60)):
        middle, half = rng.uniform(0, count), max(rng.uniform(*lengths) * fs / 2, 1)
        spans.append(slice(max(0, round(middle - half)), min(count, round(middle + half))))
    return spans


@dataclass(frozen=True)
class Noise:
    """What to add to a clean signal. Levels are standard deviations, as a share of the clean signal's."""

    kind: str | Spectrum = "model"  # "model" (1/f plus white), "white", one of MEASURED, or any spectrum
    level: float = 0.02
    mains: float = 0.0
    mains_hz: float = 50.0
    artifacts: float = 0.0  # per minute

    def __post_init__(self) -> None:
        if not isinstance(self.kind, Spectrum):
            check_choice("noise", self.kind, KINDS)
        check_range("noise level", self.level, 0, 10)
        check_range("mains", self.mains, 0, 10)
        check_range("mains_hz", self.mains_hz, 0, 1000, "Hz")
        check_range("artifacts", self.artifacts, 0, 60, "per minute")

    @classmethod
    def random(cls, fs: float, rng: np.random.Generator) -> Noise:
        """The paper's randomisation: any kind, Table II for the model, a tone anywhere, and artifacts now and then."""
        model = Spectrum.model(fs, rng.uniform(0.005, 0.25), rng.uniform(0, 0.15), rng.uniform(0, 0.1))
        kinds: list[str | Spectrum] = [model, *MEASURED]
        level, tone = rng.uniform(0, 1), rng.uniform(0, 0.2)
        return cls(kinds[rng.integers(len(kinds))], level, tone * level, rng.uniform(0, fs / 2), 2.0)

    def spectrum(self, fs: float) -> Spectrum:
        if isinstance(self.kind, Spectrum):
            return self.kind
        if self.kind in MEASURED:
            return Spectrum.measured(self.kind)
        return Spectrum.model(fs, pink=float(self.kind == "model"))


def add_noise(
    clean: np.ndarray, fs: float, noises: Sequence[Noise], rng: np.random.Generator, taper: float = 1.0
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The noisy signal, and per sample its noise level and whether an artifact is there.

    The noises take equal turns, and fade into each other over `taper` seconds.
    """
    check_range("the number of noises", len(noises), 1, max(1, len(clean) // 8))
    check_range("taper", taper, 0, 600, "s")
    overlap = min(round(taper * fs), len(clean) // len(noises) // 2) if len(noises) > 1 else 0
    edges = np.linspace(0, len(clean) - overlap, len(noises) + 1).astype(int).tolist()
    parts, levels, bursts = [], [], np.zeros(len(clean))
    deviation, span = clean.std(), np.ptp(clean)
    for noise, start, end in zip(noises, edges, edges[1:], strict=False):
        count = end - start + overlap
        steady = noise.level * noise.spectrum(fs).noise(count, fs, rng)
        parts.append(steady + noise.mains * hum(noise.mains_hz, count, fs, rng) if noise.mains else steady)
        levels.append(np.full(count, math.hypot(noise.level, noise.mains)))
        for rows in random_spans(noise.artifacts, (1, 4), count, fs, rng):
            source = Spectrum.measured("muscle" if rng.random() < 0.5 else "baseline_wander")
            bursts[start:][rows] += rng.uniform(0.1, 1) * burst(source, rows.stop - rows.start, fs, rng)
    return clean + deviation * join(parts, overlap) + span * bursts, join(levels, overlap), bursts != 0
