"""The ECG estimate as a stream: run the generator once a second, and cross-fade its pieces on integers."""

from __future__ import annotations

import math

import numpy as np

from edgesig.errors import InputError
from edgesig.runtime.bundle import Bundle
from edgesig.runtime.engines import Engine
from edgesig.runtime.events import Ecg
from edgesig.runtime.frontend import WINDOW, normalise
from edgesig.runtime.resample import RATE

ECG_RATE = 125  # five ECG samples to two of PPG, so every PPG position below is even
SPAN = 256  # the network's input, in PPG samples
OUTPUT_SHAPE = [SPAN // 2, 5]
STEP = RATE
LOOK_AHEAD = 70  # a piece ends this far before the input does: an R peak comes before its pulse
FADE = 25  # ECG samples
FIRST_UNGATED = 2 * STEP
LONGEST_PIECE = 60 * ECG_RATE


def _ecg_samples(ppg_samples: int) -> int:
    return ppg_samples * ECG_RATE // RATE


class EcgStage:
    """Positions count filtered samples from the start of a gapless stretch."""

    fs = float(ECG_RATE)

    def __init__(self, bundle: Bundle, engine: Engine) -> None:
        if [output["shape"] for output in bundle.outputs] != [OUTPUT_SHAPE]:
            raise InputError(f"the bundle {bundle.path} is not an ECG generator that this edgesig can stream")
        self._engine = engine
        self._zero_point = bundle.outputs[0]["zero_point"]
        self._unit = np.float32(bundle.outputs[0]["scale"] / FADE)
        self._sent = 0  # ECG samples since time 0
        self.restart()

    def restart(self) -> None:
        self.due = FIRST_UNGATED
        self._latest = math.nan
        self._done = 0  # the ECG before this position has been given out
        self._tail: np.ndarray | None = None  # the last run's view of the FADE samples after `_done`

    def step(self, window: np.ndarray, count: int, accepted: bool | None, origin: float) -> list[Ecg]:
        """Take the latest filtered samples, which end at `count`. Before the first verdict, the ECG waits."""
        self.due = count + STEP
        return [] if accepted is None else self._advance(window, count, count - LOOK_AHEAD, accepted, origin)

    def finish(self, window: np.ndarray, length: int, accepted: bool | None, origin: float, end: float) -> list[Ecg]:
        """Give out the rest of a stretch that runs from `origin` to `end`, in seconds."""
        last = _index_at(end)
        pieces = self._advance(window, length, length - length % 2, bool(accepted), origin, last)
        if self._sent < last:  # the two grids end a few samples apart
            pieces.append(self._send(np.full(last - self._sent, self._latest, np.float32)))
        return pieces

    def fill(self, until: float) -> list[Ecg]:
        """NaN up to a time, in seconds."""
        pieces = []
        while (missing := _index_at(until) - self._sent) > 0:
            pieces.append(self._send(np.full(min(missing, LONGEST_PIECE), np.nan, np.float32)))
        return pieces

    def _advance(
        self, window: np.ndarray, count: int, stop: int, accepted: bool, origin: float, last: float = math.inf
    ) -> list[Ecg]:
        """Give out the ECG up to `stop`. That takes one run, or several when the first window is accepted."""
        pieces = self.fill(origin)
        levels = normalise(window)
        usable = accepted and levels.min() < levels.max()
        while self._done < stop and self._sent < last:
            end = min(self._done + 2 * STEP, stop)
            if usable:
                samples = self._generate(levels, count, end).astype(np.float32) * self._unit
            else:
                samples, self._tail = np.full(_ecg_samples(end - self._done), np.nan, np.float32), None
            pieces.append(self._send(samples[: int(min(len(samples), last - self._sent))]))
            self._done = end
        return pieces

    def _generate(self, levels: np.ndarray, count: int, end: int) -> np.ndarray:
        """The ECG from `_done` to `end`, in output steps times FADE."""
        first = min(end + LOOK_AHEAD, count - count % 2) - SPAN
        # Zeros stand for the time before the stretch.
        padded = np.concatenate([np.zeros(SPAN + WINDOW - len(levels), np.int8), levels])
        at = first - count + len(padded)
        output = self._engine.run(padded[at : at + SPAN, None])[0].ravel().astype(np.int32) - self._zero_point
        start, stop = _ecg_samples(self._done - first), _ecg_samples(end - first)
        piece = output[start:stop] * FADE
        if self._tail is not None:
            fading = min(FADE, len(piece))
            piece[:fading] += (self._tail[:fading] - output[start : start + fading]) * (FADE - np.arange(fading))
        self._tail = output[stop : stop + FADE]
        return piece

    def _send(self, samples: np.ndarray) -> Ecg:
        piece = Ecg(self._sent / ECG_RATE, self.fs, samples)
        self._sent += len(samples)
        self._latest = samples[-1]
        return piece


def _index_at(seconds: float) -> int:
    return int(seconds * ECG_RATE + 0.5)
