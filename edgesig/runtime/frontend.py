"""The one front end: resample, remove the baseline, cut a window, normalise it to int8.

Training, evaluation, the host and the firmware all condition the signal this way.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from edgesig.errors import InputError
from edgesig.runtime.resample import GAIN, RATE, Resampler
from edgesig.runtime.ring import RingBuffer

WINDOW = 10 * RATE
BASELINE_REACH = RATE  # the baseline is a triangular mean over one second each way
FILTER_GAIN = GAIN * (BASELINE_REACH + 1) ** 2
MEAN_LEVEL = 24  # a window's mean magnitude in int8 steps; leaves room for a pulse five times that
INPUT_SCALE = 1 / MEAN_LEVEL
DRIFT_RATIO = 256  # a filtered signal this much smaller than the raw range is only what a drift leaves behind

# What a bundle records, so that one made for another front end is refused.
DESCRIPTION = {"rate": RATE, "window": WINDOW, "filter": "sinc-10hz-triangle-1s", "mean_level": MEAN_LEVEL}

_HIGH_PASS = np.abs(np.arange(-BASELINE_REACH, BASELINE_REACH + 1.0)) - (BASELINE_REACH + 1)
_HIGH_PASS[BASELINE_REACH] += (BASELINE_REACH + 1) ** 2


def as_samples(samples: Any) -> np.ndarray:
    """Anything array-like as one channel of float64."""
    try:
        if np.iscomplexobj(samples) or samples is None or isinstance(samples, str | bytes):
            raise TypeError
        block = np.asarray(samples, dtype=np.float64)
    except (TypeError, ValueError):
        raise InputError(f"samples must be real numbers in a list or array; got {samples!r:.60}") from None
    if block.size != max(block.shape, default=1) and block.size:
        raise InputError(f"samples must be one channel; got shape {block.shape}, so pick a column, as in samples[:, 0]")
    return np.where(np.ma.getmaskarray(samples), np.nan, block).ravel() if _is_masked(samples) else block.ravel()


def _is_masked(samples: Any) -> bool:
    return type(samples).__name__ == "MaskedArray"  # by name: importing numpy.ma costs memory


class FrontEnd:
    """Conditions one gapless stretch. `filtered` sample n lies n / RATE seconds after its first input."""

    def __init__(self, fs: float) -> None:
        self.resampler = Resampler(fs)
        longest = WINDOW + 2 * BASELINE_REACH
        self.raw = RingBuffer(self.resampler.inputs_needed(longest) + 2 * self.resampler.reach)
        self._resampled = RingBuffer(longest + RATE)
        self._levels = RingBuffer(longest + RATE)  # the raw sample under each resampled one
        self.filtered = RingBuffer(WINDOW)

    def clear(self) -> None:
        for ring in (self.raw, self._resampled, self._levels, self.filtered):
            ring.clear()

    def inputs_needed(self, count: int) -> int:
        """The raw samples it takes to filter up to `count` while the stretch goes on."""
        return self.resampler.inputs_needed(count + BASELINE_REACH)

    def length_at_end(self) -> int:
        return self.resampler.outputs_at_end(self.raw.count)

    def advance(self, count: int, ended: bool = False) -> None:
        """Filter up to `count`, at most a window ahead. At either end of the stretch the signal is mirrored."""
        start, stop = self.filtered.count - BASELINE_REACH, count + BASELINE_REACH
        available = min(stop, self.length_at_end()) if ended else stop
        if available > self._resampled.count:
            self._resample(available)
        span = self._resampled.span(max(start, 0), available)
        if start < 0 or available < stop:
            span = np.pad(span, (max(-start, 0), stop - available), mode="reflect")
        self.filtered.write(np.correlate(span, _HIGH_PASS))

    def _resample(self, stop: int) -> None:
        start = self._resampled.count
        first = max(self.resampler.centre(start) - self.resampler.reach + 1, 0)
        resampled, levels = self.resampler.compute(self.raw.span(first, self.raw.count), first, start, stop)
        self._resampled.write(resampled)
        self._levels.write(levels)

    def window(self) -> np.ndarray:
        """The latest filtered samples: a window's worth, once there are as many."""
        return self.filtered.span(max(self.filtered.count - WINDOW, 0), self.filtered.count)

    def inspect(self) -> tuple[np.ndarray | None, bool]:
        """The latest window as network input (None if it is flat or only drifts), and whether it is clipped."""
        window = self.window()
        levels = self._levels.span(self.filtered.count - WINDOW, self.filtered.count)
        low, high = levels.item(levels.argmin()), levels.item(levels.argmax())
        magnitude = float(np.add.reduce(np.abs(window)))
        if low == high or magnitude * DRIFT_RATIO < (high - low) * (FILTER_GAIN * WINDOW):
            return None, False
        on_rails = np.count_nonzero(levels == low) + np.count_nonzero(levels == high)
        return _to_int8(window, magnitude), bool(2 * on_rails > WINDOW)


def normalise(window: np.ndarray) -> np.ndarray:
    """Filtered samples as int8, whatever their scale and polarity."""
    return _to_int8(window, float(np.add.reduce(np.abs(window))))


def _to_int8(window: np.ndarray, magnitude: float) -> np.ndarray:
    if magnitude < 1e-290:
        return np.zeros(len(window), np.int8)
    steps = np.rint(window * (MEAN_LEVEL * len(window) / magnitude))
    if steps[steps.argmax()] > 127 or steps[steps.argmin()] < -127:  # seldom, and quicker to test than to clip
        steps = steps.clip(-127, 127)
    # A pulse rises faster than it falls. This guess can be wrong, and the networks learn that; what matters is
    # that a signal and its inverse give the same input.
    slopes = steps[1:] - steps[:-1]
    skew = (slopes * slopes).dot(slopes) or steps[(steps != 0).argmax()]
    return (steps if skew > 0 else -steps).astype(np.int8)


def condition(samples: Any, fs: float) -> np.ndarray:
    """A whole gapless signal, band-passed and at RATE, in the input's units and on its clock."""
    signal = as_samples(samples)
    if not np.isfinite(signal).all():
        raise InputError("samples must have no NaN here; split the signal at its gaps")
    resampler = Resampler(fs)
    count = resampler.outputs_at_end(len(signal))
    if not count:
        return np.empty(0)
    step = 2 * WINDOW
    parts = [resampler.compute(signal, 0, at, min(at + step, count))[0] for at in range(0, count, step)]
    return np.correlate(np.pad(np.concatenate(parts), BASELINE_REACH, mode="reflect"), _HIGH_PASS) / FILTER_GAIN
