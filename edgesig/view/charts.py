"""The report's charts as inline SVG. Their size is bounded, however long the recording."""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence

import numpy as np

from edgesig.runtime.events import RHYTHMS, Episode
from edgesig.runtime.resample import RATE
from edgesig.view import words
from edgesig.view.findings import Strip
from edgesig.view.state import Run

WIDTH, LEFT, RIGHT = 960, 64, 20
COLUMNS = WIDTH - LEFT - RIGHT
MAX_POINCARE_POINTS = 4000
_TIME_STEPS = (2, 5, 10, 20, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 10800, 21600, 43200, 86400)
_LANE = 19


def _svg(width: int, height: int, title: str, parts: Sequence[str]) -> str:
    return f'<svg viewBox="0 0 {width} {height}" role="img" aria-label="{title}">{"".join(parts)}</svg>'


def _text(x: float, y: float, text: str, anchor: str = "middle") -> str:
    return f'<text x="{x:.0f}" y="{y:.0f}" text-anchor="{anchor}">{text}</text>'


def _grid(x1: float, y1: float, x2: float, y2: float) -> str:
    return f'<path class="grid" d="M{x1:.1f} {y1:.1f}L{x2:.1f} {y2:.1f}"/>'


def _line(x: np.ndarray, y: np.ndarray, style: str) -> str:
    """NaN lifts the pen. A lone point shows as a dot."""
    drawn = np.isfinite(y)
    starts = drawn & ~np.concatenate([[False], drawn[:-1]])
    points = zip(starts[drawn], x[drawn], y[drawn], strict=True)
    path = "".join(f"M{a:.1f} {b:.1f}h0" if start else f"L{a:.1f} {b:.1f}" for start, a, b in points)
    return f'<path class="line {style}" d="{path}"/>'


def _time_axis(seconds: float, bottom: float) -> list[str]:
    step = next((step for step in _TIME_STEPS if seconds / step <= 10), 86400 * math.ceil(seconds / 864000))
    parts = []
    for time in range(0, int(seconds) + 1, step):
        x = LEFT + COLUMNS * time / seconds
        parts += [_grid(x, 0, x, bottom), _text(x, bottom + 16, words.clock(time))]
    return parts


def heart_rate_trend(
    times: np.ndarray, rates: np.ndarray, seconds: float, episodes: Sequence[Episode], hop: float
) -> str:
    """The median in each column of the picture, over the range that the column spans."""
    height = 170
    tick = 10 if np.ptp(rates) < 50 else 20 if np.ptp(rates) < 120 else 40
    low, high = tick * math.floor((rates.min() - 2) / tick), tick * math.ceil((rates.max() + 2) / tick)
    parts = _time_axis(seconds, height)

    def y(rate: np.ndarray | float) -> np.ndarray:
        return np.asarray(height - (height - 10) * (rate - low) / (high - low))

    for episode in episodes:
        x, width = LEFT + COLUMNS * episode.start / seconds, COLUMNS * (episode.end - episode.start) / seconds
        parts.append(
            f'<rect class="shade {episode.rhythm}" x="{x:.1f}" width="{max(width, 1):.1f}" height="{height}"/>'
        )
    for rate in range(low, high + 1, tick):
        level = float(y(rate))
        parts += [
            _grid(LEFT, level, WIDTH - RIGHT, level),
            _text(LEFT - 8, level + 4, f"{rate} bpm" if rate == high else str(rate), "end"),
        ]
    span = max(2 * seconds / COLUMNS, hop)
    bins, firsts = np.unique((times / span + 1e-6).astype(int), return_index=True)
    groups = np.split(rates, firsts[1:])
    x = LEFT + COLUMNS * np.array([group.mean() for group in np.split(times, firsts[1:])]) / seconds
    ranges = "".join(
        f"M{at:.1f} {y(group.min()):.1f}V{y(group.max()):.1f}" for at, group in zip(x, groups, strict=True)
    )
    breaks = np.flatnonzero(np.diff(bins) > 1) + 1
    medians = y(np.array([np.median(group) for group in groups]))
    parts += [
        f'<path class="range" d="{ranges}"/>',
        _line(np.insert(x, breaks, np.nan), np.insert(medians, breaks, np.nan), "ink"),
    ]
    return _svg(WIDTH, height + 22, "Heart rate over time", parts)


def rhythm_timeline(timeline: Sequence[Run], seconds: float) -> str:
    """A lane for each rhythm. Where a column spans many windows, its strength is the rhythm's share of them."""
    lanes = [*RHYTHMS, "refused"]
    parts = _time_axis(seconds, _LANE * len(lanes))
    edges = np.linspace(0, seconds, COLUMNS + 1)
    for row, name in enumerate(lanes):
        parts.append(_text(LEFT - 8, _LANE * row + 13, name, "end"))
        spans = np.array([run[1:] for run in timeline if run[0] == name]).reshape(-1, 2)
        if not len(spans):
            continue
        covered = np.repeat(np.concatenate([[0], np.cumsum(spans[:, 1] - spans[:, 0])]), 2)[1:-1]
        shares = np.diff(np.interp(edges, spans.ravel(), covered)) / edges[1]
        levels = np.ceil(5 * shares - 1e-3).astype(int)
        changes = np.flatnonzero(np.diff(levels, prepend=-1, append=-1))
        parts += [
            f'<rect class="{name}" x="{LEFT + start}" y="{_LANE * row + 2}" width="{stop - start}" '
            f'height="{_LANE - 5}" opacity="{levels[start] / 5:g}"/>'
            for start, stop in itertools.pairwise(changes)
            if levels[start] > 0
        ]
    return _svg(WIDTH, _LANE * len(lanes) + 22, "Rhythm of each window over time", parts)


def poincare(beats: np.ndarray, intervals: np.ndarray, timeline: Sequence[Run]) -> str | None:
    """Each interval against the one before, coloured by the rhythm at that time. None if there are no such pairs."""
    pairs = np.flatnonzero(np.isfinite(intervals[:-1] + intervals[1:]))
    rated = [run for run in timeline if run[0] != "refused"]
    if not len(pairs) or not rated:
        return None
    pairs = pairs[:: math.ceil(len(pairs) / MAX_POINCARE_POINTS)]
    size, left = 300, 56
    top = max(math.ceil(2.5 * np.quantile(intervals[pairs], 0.999) + 0.2), 3) / 2.5
    parts = [_grid(left, size + 8, left + size, 8)]
    for value in np.arange(0, top + 0.01, 0.4 if top < 3 else 1.0):
        at = size * value / top
        parts += [_grid(left + at, 8, left + at, size + 8), _text(left + at, size + 24, f"{1000 * value:.0f}")]
        parts += [
            _grid(left, size + 8 - at, left + size, size + 8 - at),
            _text(left - 6, size + 12 - at, f"{1000 * value:.0f}", "end"),
        ]
    parts.append(_text(left + size / 2, size + 42, "interval (ms)"))
    parts.append(f'<g transform="rotate(-90)">{_text(-size / 2, 12, "next interval (ms)")}</g>')
    runs = np.maximum(np.searchsorted([run[1] for run in rated], beats[pairs]) - 1, 0)
    labels = np.array([run[0] for run in rated])[runs]
    x, y = (size * np.minimum(intervals[pairs + shift] / top, 1) for shift in (0, 1))
    for name in reversed(RHYTHMS):
        dots = "".join(
            f"M{left + a:.1f} {size + 8 - b:.1f}h0" for a, b in zip(x[labels == name], y[labels == name], strict=True)
        )
        parts += [f'<path class="dots {name}" d="{dots}"/>'] if dots else []
    return _svg(left + size + 20, size + 48, "Poincaré plot of beat intervals", parts)


def strip_chart(strip: Strip, beats: np.ndarray) -> str:
    height, window = 96, strip.window
    scale = (WIDTH - 2 * RIGHT) / (window.end - window.start)
    shown = strip.trace[np.isfinite(strip.trace)]
    low, high = (shown.min(), shown.max()) if len(shown) and np.ptp(shown) else (-1.0, 1.0)
    x = RIGHT + scale * np.arange(len(strip.trace)) / RATE
    y = 3 + (height - 6) * (high - strip.trace) / (high - low)
    parts = []
    for second in range(math.ceil(window.start), math.floor(window.end) + 1):
        at = RIGHT + scale * (second - window.start)
        parts += [_grid(at, 0, at, height), _text(at, height + 14, words.clock(second)) if second % 2 else ""]
    parts.append(_line(x, y, window.rhythm or "refused"))
    for at in RIGHT + scale * (beats[(beats >= window.start) & (beats < window.end)] - window.start):
        if np.isfinite(level := np.interp(at, x, y)):
            parts.append(f'<circle cx="{at:.1f}" cy="{level:.1f}" r="3"/>')
    return _svg(WIDTH, height + 18, "Ten seconds of pulse wave, with a dot at each beat", parts)
