"""The streaming monitor: samples in, events out."""

from __future__ import annotations

import numbers
from itertools import pairwise
from math import hypot
from typing import TYPE_CHECKING, Any

import numpy as np

from edgesig.errors import InputError
from edgesig.runtime.beats import BeatJoiner, FoundBeat
from edgesig.runtime.bundle import ModelSpec, find_bundle
from edgesig.runtime.engines import open_engine
from edgesig.runtime.episodes import EpisodeTracker, Span
from edgesig.runtime.events import Beat, Episode, Event, Gap, Summary, Window
from edgesig.runtime.frontend import WINDOW, FrontEnd, as_samples
from edgesig.runtime.reading import (
    FAINT_REFRACTORY,
    REFRACTORY,
    SUBSAMPLES,
    Thresholds,
    is_sure_af,
    read_beats,
    read_quality,
    read_rhythm,
    tenths_of_bpm,
)
from edgesig.runtime.resample import RATE, check_rate
from edgesig.runtime.totals import Totals

if TYPE_CHECKING:
    from edgesig.runtime.ecg import EcgStage

MIN_HOP, MAX_HOP = 0.1, 10.0
LARGEST_SAMPLE = 1e100  # beyond this the filter's sums could overflow; such a sample counts as missing
_FLOAT64 = np.dtype(np.float64)

# A window's quality, rhythm, probabilities and beat positions, and whether AF is far likelier than SR.
# A refused window has only the first.
_Reading = tuple[str, str | None, dict[str, float] | None, list[int], bool]


def hop_samples(hop: object) -> int:
    if isinstance(hop, bool) or not isinstance(hop, numbers.Real) or not MIN_HOP <= float(hop) <= MAX_HOP:
        raise InputError(f"hop must be from {MIN_HOP} to {MAX_HOP:g} seconds; got {hop!r}")
    return round(float(hop) * RATE)


class Monitor:
    """Rates a 10 s window of PPG every `hop` seconds. Not a medical device.

    Samples may be raw counts or floats, with the pulse up or down; NaN is a gap. The events do not depend on how
    the input is cut into blocks: work is done only at fixed points of the stream.
    """

    def __init__(
        self,
        fs: float,
        model: ModelSpec = None,
        backend: str = "auto",
        hop: float = 2.0,
        gate: bool = True,
        ecg: bool = False,
    ) -> None:
        self.fs = check_rate(fs)
        self._hop = hop_samples(hop)
        self._gate = gate
        bundle = find_bundle(model, "rhythm")
        self._engine = open_engine(bundle, backend)
        self._thresholds = Thresholds.of(bundle)
        self._ecg: EcgStage | None = None
        if ecg:
            from edgesig.runtime import ecg as ecg_stage

            ecg_bundle = find_bundle(model, "ecg")
            self._ecg = ecg_stage.EcgStage(ecg_bundle, open_engine(ecg_bundle, backend))
        self._front = FrontEnd(self.fs)
        self._totals = Totals()
        self._lost = 0
        self._gap_start: int | None = None
        self._begin_stretch(0)

    @property
    def backend(self) -> str:
        return self._engine.backend

    @property
    def ecg_fs(self) -> float | None:
        return self._ecg.fs if self._ecg else None

    def push(self, samples: Any) -> list[Event]:
        """Take a block of any size, and return the events that it completes."""
        plain = type(samples) is np.ndarray and samples.dtype is _FLOAT64 and samples.ndim == 1
        block = samples if plain else as_samples(samples)
        events: list[Event] = []
        size = len(block)
        # For the short blocks of a live stream, this is several times quicker than numpy at finding no NaN.
        if size <= 100 and hypot(*block.tolist()) < LARGEST_SAMPLE and self._gap_start is None:
            raw = self._front.raw
            if raw.count + size < self._inputs_due:
                raw.write(block)
            else:
                self._take(block, events)
            return events
        present = np.abs(block) < LARGEST_SAMPLE
        if np.count_nonzero(present) == size:
            self._take(block, events)
            return events
        edges = [0, *(np.flatnonzero(present[1:] != present[:-1]) + 1).tolist(), len(block)]
        for start, stop in pairwise(edges):
            if present[start]:
                self._take(block[start:stop], events)
            else:
                self._skip(stop - start, events)
        return events

    def flush(self) -> list[Event]:
        """End the input, and return what was waiting on later samples. Pushing again starts a new window."""
        events: list[Event] = []
        self._end_stretch(events)
        self._end_gap(events)
        if self._ecg:
            events += self._ecg.fill(self._origin / self.fs)
        return events

    def summary(self) -> Summary:
        """Totals so far."""
        return self._totals.summary(self.fs, self._origin + self._front.raw.count, self._lost, self._episodes.active)

    def _begin_stretch(self, origin: int) -> None:
        self._origin = origin  # the input sample at which this gapless stretch begins
        self._front.clear()
        self._beats = BeatJoiner(self._hop)
        self._episodes = EpisodeTracker(self._hop)
        self._window_due = WINDOW
        self._accepted: bool | None = None if self._gate else True  # the latest window's verdict
        if self._ecg:
            self._ecg.restart()
        self._schedule()

    def _schedule(self) -> None:
        self._due = min(self._window_due, self._ecg.due) if self._ecg else self._window_due
        self._inputs_due = self._front.inputs_needed(self._due)

    def _take(self, block: np.ndarray, events: list[Event]) -> None:
        if len(block):
            self._end_gap(events)
        raw = self._front.raw
        while len(block) >= (wanted := self._inputs_due - raw.count):
            raw.write(block[:wanted])
            block = block[wanted:]
            self._work(events)
        raw.write(block)

    def _skip(self, count: int, events: list[Event]) -> None:
        if self._gap_start is None:
            self._end_stretch(events)
            self._gap_start = self._origin
        self._origin += count
        self._lost += count

    def _end_gap(self, events: list[Event]) -> None:
        if self._gap_start is not None:
            events.append(Gap(self._gap_start / self.fs, self._origin / self.fs))
            self._gap_start = None

    def _work(self, events: list[Event], ended: bool = False) -> None:
        self._front.advance(self._due, ended)
        if self._due == self._window_due:
            self._rate_window(events)
            self._window_due += self._hop
        if self._ecg and self._due == self._ecg.due:
            events += self._ecg.step(self._front.window(), self._due, self._accepted, self._time(0))
        self._schedule()

    def _end_stretch(self, events: list[Event]) -> None:
        front = self._front
        length = front.length_at_end()
        while self._due <= length:
            self._work(events, ended=True)
        rated_until = self._window_due - self._hop if length >= WINDOW else length
        if front.filtered.count < length and (length >= WINDOW or self._ecg):
            front.advance(length, ended=True)
        if rated_until < length:  # the last beats lie past the last window: look once more, and report only them
            _, rhythm, _, positions, _ = self._read()
            self._join_beats(length - WINDOW, rhythm, positions, events)
        self._report_beats(self._beats.release(), events)
        self._report_episodes(self._episodes.close(), events)
        if self._ecg and length:
            end = (self._origin + front.raw.count) / self.fs
            events += self._ecg.finish(front.window(), length, self._accepted, self._time(0), end)
        self._begin_stretch(self._origin + front.raw.count)

    def _read(self) -> _Reading:
        window, clipped = self._front.inspect()
        if window is None or (clipped and self._gate):
            return "none", None, None, [], False
        rhythm_logits, quality_logits, heat = self._engine.run(window[:, None])
        limits = self._thresholds
        quality = "none" if clipped else read_quality(quality_logits[0].tolist(), limits.gate_margin)
        if self._gate and quality != "good":
            return quality, None, None, [], False
        logits = rhythm_logits[0].tolist()
        rhythm, probabilities = read_rhythm(logits, limits.logit_scale)
        around = heat.ravel()[limits.beat_offset - 1 : limits.beat_offset + WINDOW + 1]
        if quality == "good":
            positions = read_beats(around, limits.beat_level, REFRACTORY)
        else:
            positions = read_beats(around, limits.faint_beat_level, FAINT_REFRACTORY)
        return quality, rhythm, probabilities, positions, is_sure_af(logits, limits.sure_af_lead)

    def _rate_window(self, events: list[Event]) -> None:
        start = self._window_due - WINDOW
        quality, rhythm, probabilities, positions, sure_af = self._read()
        tenths = tenths_of_bpm(positions)
        self._accepted = rhythm is not None
        self._join_beats(start, rhythm, positions, events)
        self._report_episodes(self._episodes.update(start, rhythm, tenths, sure_af), events)
        active = self._episodes.active
        window = Window(
            self._time(start),
            self._time(start + WINDOW),
            quality,
            tenths / 10 if tenths else None,
            rhythm,
            probabilities,
            active.rhythm if active else None,
        )
        self._totals.add_window(window, tenths)
        events.append(window)

    def _join_beats(self, start: int, rhythm: str | None, positions: list[int], events: list[Event]) -> None:
        found = self._beats.accept(start, positions, rhythm == "SR") if rhythm else self._beats.release()
        self._report_beats(found, events)

    def _report_beats(self, found: list[FoundBeat], events: list[Event]) -> None:
        for beat in found:
            self._totals.add_beat(beat)
            events.append(Beat(self._time(max(beat[0], 0) / SUBSAMPLES), beat[1] / (SUBSAMPLES * RATE) or None))

    def _report_episodes(self, spans: list[Span], events: list[Event]) -> None:
        for span in spans:
            self._totals.add_episode(span)
            events.append(Episode(span.rhythm, self._time(span.start), self._time(span.end)))

    def _time(self, position: float) -> float:
        return self._origin / self.fs + position / RATE
