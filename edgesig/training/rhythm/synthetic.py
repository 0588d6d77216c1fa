"""Examples that are made: parametric pulses, real pulses at other beats, translated ECG, and no pulse at all."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from edgesig import synth
from edgesig.datasets.beat_sequences import RealRhythms
from edgesig.runtime.events import RHYTHMS
from edgesig.runtime.frontend import WINDOW, condition
from edgesig.runtime.resample import RATE
from edgesig.synth import waves
from edgesig.synth.pulse import Ppg
from edgesig.training.rhythm.augment import cadence
from edgesig.training.rhythm.examples import BEAT_KINDS, SECONDS, Example

MARGIN = 1.0  # seconds rendered on each side of a window, for the filter
SPAN = SECONDS + 2 * MARGIN
ARRIVAL = 0.25
RHYTHM_SHARES = (0.24, 0.16, 0.2, 0.08, 0.08, 0.24)

# (beats, seconds, fs, rng) -> PPG
Renderer = Callable[[synth.Beats, float, float, np.random.Generator], Ppg]


def retimer(people: Sequence[Sequence[synth.RealPulses]]) -> Renderer:
    """Renders with the pulses of a random person."""
    people = [pulses for pulses in people if pulses]

    def render(beats: synth.Beats, seconds: float, fs: float, rng: np.random.Generator) -> Ppg:
        pulses = people[int(rng.integers(len(people)))]
        return pulses[int(rng.integers(len(pulses)))].retime(beats, seconds, fs, rng)

    return render


def rendered_examples(
    render: Renderer, real: RealRhythms | None, count: int, rng: np.random.Generator
) -> Iterator[Example]:
    """Up to half the beat sequences are real ones; fewer of a rhythm that the databases have little of."""
    shares = [min(0.5, real.count(rhythm) / 30_000) if real else 0 for rhythm in RHYTHMS]
    for index in rng.choice(len(RHYTHMS), count, p=RHYTHM_SHARES):
        rhythm = RHYTHMS[index]
        beats = real.draw(rhythm, rng) if real and rng.random() < shares[index] else _parametric_beats(rhythm, rng)
        rhythms = allowed_rhythms(beats, MARGIN - ARRIVAL)
        ppg = render(beats, SPAN, RATE, rng)
        yield Example(_window(ppg.samples, rng), rhythms, beats=ppg.pulse_times - MARGIN, kinds=beat_kinds(beats))


def _parametric_beats(rhythm: str, rng: np.random.Generator) -> synth.Beats:
    rate = None
    if rng.random() < 0.08:  # the ends of the heart-rate range
        rate = {"SR": rng.uniform(30, 45), "SVT": rng.uniform(180, 235), "VT": rng.uniform(180, 235)}.get(rhythm)
    return synth.rhythm_beats(rhythm, SPAN, rng, heart_rate=rate)


def allowed_rhythms(beats: synth.Beats, start: float) -> Sequence[str]:
    """The window's label; or, where that hangs on a beat at its edge, the labels it could have."""
    end = start + SECONDS
    labels = {beats.label(start + 0.4, end - 0.5), beats.label(start - 0.5, end + 0.2)}
    if None in labels:
        return RHYTHMS
    rate = len(beats.between(start, end)) * 60 / SECONDS
    if "SR" in labels and rate > 135:  # one window cannot tell these apart
        labels.add("SVT")
    return [name for name in RHYTHMS if name in labels]


def either_origin(example: Example) -> Example:
    """Let atrial and ventricular both be right. What tells them apart in made pulses misleads on real ones."""
    twins = {"PVC": "PAC", "PAC": "PVC", "VT": "SVT", "SVT": "VT"}
    return replace(example, rhythms=[*example.rhythms, *(twins.get(name, name) for name in example.rhythms)])


def beat_kinds(beats: synth.Beats) -> np.ndarray:
    names = np.where(beats.rhythms == "AF", "AF", beats.kinds)
    return (names[:, None] == np.array(BEAT_KINDS)).argmax(axis=1)


def _window(samples: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """The middle 10 s, filtered in mid-stream or, at times, as a whole recording with its mirrored ends."""
    middle = slice(round(MARGIN * RATE), round(MARGIN * RATE) + WINDOW)
    return condition(samples[middle], RATE) if rng.random() < 0.3 else condition(samples, RATE)[middle]


def running_examples(render: Renderer, count: int, rng: np.random.Generator) -> Iterator[Example]:
    """A fast sinus rhythm under the cadence of running. The two beat against each other, which can look like AF."""
    for _ in range(count):
        beats = synth.rhythm_beats("SR", SPAN, rng, "normal", heart_rate=rng.uniform(80, 185))
        ppg = render(beats, SPAN, RATE, rng)
        pulse = _window(ppg.samples, rng)
        ratio = np.exp(rng.uniform(np.log(0.25), np.log(2.0)))
        noisy = pulse + ratio * pulse.std() * _window(cadence(len(ppg.samples), rng), rng)
        qualities = ("poor",) if ratio > 0.5 else ("good", "poor")
        yield Example(noisy, RHYTHMS if ratio > 0.5 else ("SR", "SVT"), qualities, ppg.pulse_times - MARGIN)


def textbook_examples(count: int, rng: np.random.Generator) -> Iterator[Example]:
    """Pulses of two Gaussian waves, as pulse simulators draw them: often with a tall dicrotic wave."""
    times = np.arange(round(SPAN * RATE)) / RATE
    for _ in range(count):
        beats, _ = _af_or_sinus(0.3, rng)
        upstrokes = beats.times + ARRIVAL
        if rng.random() < 0.3:
            shape = waves.ppg_waves(rng)
            samples = waves.render_cycles(shape, upstrokes, waves.steepest_phase(shape), times)
        else:
            samples = _two_waves(upstrokes, float(np.median(beats.intervals)), times, rng)
        rhythms = allowed_rhythms(beats, MARGIN - ARRIVAL)
        yield Example(_window(samples, rng), rhythms, beats=upstrokes - MARGIN)


def _af_or_sinus(af_share: float, rng: np.random.Generator) -> tuple[synth.Beats, float | None]:
    """Beats, and their rate if they are sinus: anything from 30 to 220 bpm."""
    rate = None if rng.random() < af_share else float(np.exp(rng.uniform(np.log(30), np.log(220))))
    return synth.rhythm_beats("SR" if rate else "AF", SPAN, rng, heart_rate=rate), rate


def _two_waves(upstrokes: np.ndarray, cycle: float, times: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    scale = min(cycle, rng.uniform(0.8, 1.6))
    width, delay = rng.uniform(0.04, 0.11) * scale, rng.uniform(0.22, 0.4) * scale
    since = times - upstrokes[:, None] - width
    dicrotic = rng.uniform(0, 0.7) * np.exp(-0.5 * ((since - delay) / (width * rng.uniform(1, 1.7))) ** 2)
    pulses = np.exp(-0.5 * (since / width) ** 2) + dicrotic
    if rng.random() < 0.4:  # an analog sensor's AC coupling digs a trough between the two
        pulses -= rng.uniform(0.1, 0.6) * np.exp(-0.5 * ((since - 0.6 * delay) / (0.22 * delay)) ** 2)
    return (pulses * rng.normal(1, rng.uniform(0, 0.1), (len(pulses), 1))).sum(axis=0)


def rounded_examples(count: int, rng: np.random.Generator) -> Iterator[Example]:
    """Pulses that a narrow filter has left close to a sine wave, and the sine wave of a signal generator."""
    times = np.arange(round(SPAN * RATE)) / RATE
    for _ in range(count):
        beats, rate = _af_or_sinus(0.15, rng)
        upstrokes = beats.times + ARRIVAL
        phase = 2 * np.pi * np.interp(times, upstrokes, np.arange(len(upstrokes)))
        samples = np.sin(phase) + max(rng.uniform(-0.15, 0.3), 0) * np.sin(2 * phase + rng.uniform(-1.5, 1.5))
        rhythms = allowed_rhythms(beats, MARGIN - ARRIVAL)
        fast = ["SVT", "VT"] if rate and rate > 95 else []  # real tachycardias have such pulses too
        yield Example(_window(samples, rng), [*rhythms, *fast], beats=upstrokes - MARGIN)


def translated_examples(ppg: np.ndarray, beats: synth.Beats, hop: int) -> Iterator[Example]:
    """Windows of a PPG at RATE that was translated from an annotated ECG."""
    signal, kinds = condition(ppg, RATE), beat_kinds(beats)
    for start in range(0, len(signal) - WINDOW, hop):
        begin = start / RATE - ARRIVAL
        rhythms = allowed_rhythms(beats, begin)
        # Most of such a database is plain sinus rhythm, of which there is no lack.
        if len(rhythms) < len(RHYTHMS) and (list(rhythms) != ["SR"] or start % (4 * hop) == 0):
            near = slice(*np.searchsorted(beats.times, [begin - 1, begin + SECONDS + 1]))
            yield Example(signal[start : start + WINDOW], rhythms, beats=beats.times[near] - begin, kinds=kinds[near])


def pulseless_examples(count: int, rng: np.random.Generator) -> Iterator[Example]:
    """What a sensor gives with no finger on it: noise, drift, the flicker of room light, steps and spikes."""
    for _ in range(count):
        fs = float(rng.choice([12.5, 25, 50, 100]))
        parts = rng.choice(6, rng.integers(1, 4), p=[0.4, 0.17, 0.17, 0.08, 0.08, 0.1])
        samples = sum(_pulseless(part, fs, rng) * 10 ** rng.uniform(-1.5, 0) for part in parts)
        if rng.random() < 0.25:  # a few steps of an ADC
            samples = np.rint(samples * 10 ** rng.uniform(-0.3, 1.5) / (np.std(samples) + 1e-9))
        window = condition(samples, fs)[RATE : RATE + WINDOW]
        yield Example(window, qualities=("none",), beats=np.empty(0))


def _pulseless(kind: int, fs: float, rng: np.random.Generator) -> np.ndarray:
    count = round(SPAN * fs)
    times = np.arange(count) / fs
    if kind == 0:
        exponent = rng.choice([0, rng.uniform(0, 3)])
        return synth.Spectrum.model(fs, exponent, 1.0, 0.0).noise(count, fs, rng)
    if kind == 1:  # drift
        return 20 * np.sin(2 * np.pi * (rng.uniform(0.005, 0.33) * times + rng.random())) + rng.normal() * times
    if kind == 2:  # flicker, aliased to a rate that no heart has
        return np.sin(2 * np.pi * (rng.uniform(4.3, fs / 2) * times + rng.random()))
    if kind == 5:  # through a sensor's own band-pass
        band = synth.Spectrum(
            np.array([0.1, rng.uniform(0.5, 1.2), rng.uniform(2, 5), 25]), np.array([1e-3, 1, 1, 1e-5])
        )
        return band.noise(count, fs, rng)
    impulses = np.zeros(count)
    impulses[rng.integers(count, size=rng.integers(1, 5))] = 10
    return impulses if kind == 3 else np.cumsum(impulses * rng.normal(size=count))
