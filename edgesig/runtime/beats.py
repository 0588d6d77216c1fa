"""Joining the beats of overlapping windows into one sequence."""

from __future__ import annotations

from edgesig.runtime.frontend import WINDOW
from edgesig.runtime.reading import REFRACTORY, SUBSAMPLES
from edgesig.runtime.resample import RATE

LOOK_AHEAD = 2 * RATE  # a beat this near a window's end waits for the next window, which sees both sides of it
SLACK = 3 * SUBSAMPLES  # two windows may place one beat on either side of their border

# Its position in the stretch and the interval before it (0 if unknown), in subsamples; and whether its window was SR.
FoundBeat = tuple[int, int, bool]


class BeatJoiner:
    """Works on one gapless stretch."""

    def __init__(self, hop: int) -> None:
        self._margin = min(LOOK_AHEAD, (WINDOW - hop) // 2)
        self._done = 0  # beats before this position have been given out
        self._last = -REFRACTORY
        self._unbroken = False  # no refused signal since the last beat
        self._waiting: list[int] = []
        self._window_end = 0
        self._sinus = False

    def accept(self, start: int, positions: list[int], sinus: bool) -> list[FoundBeat]:
        """Take the beats of an accepted window that begins at sample `start`."""
        origin = start * SUBSAMPLES
        if origin > self._done:
            self._unbroken = False
        earliest = self._done - SLACK - origin
        self._waiting = [origin + position for position in positions if position >= earliest]
        self._window_end, self._sinus = origin + WINDOW * SUBSAMPLES, sinus
        return self._give_out(self._window_end - self._margin * SUBSAMPLES)

    def release(self) -> list[FoundBeat]:
        """Give out the waiting beats: the next window was refused, or there is none."""
        return self._give_out(self._window_end)

    def _give_out(self, until: int) -> list[FoundBeat]:
        beats = []
        for position in self._waiting:
            if position < until and position - self._last >= REFRACTORY:
                beats.append((position, position - self._last if self._unbroken else 0, self._sinus))
                self._last, self._unbroken = position, True
        self._done = max(self._done, until)
        return beats
