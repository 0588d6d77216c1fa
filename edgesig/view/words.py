"""The words that every display shares."""

from __future__ import annotations

from edgesig.runtime.events import Episode, Gap, Summary, Window
from edgesig.runtime.frontend import WINDOW
from edgesig.runtime.resample import RATE

DISCLAIMER = "edgesig is not a medical device; do not use it to diagnose or treat."
RHYTHM_NAMES = {
    "SR": "sinus rhythm",
    "PVC": "premature ventricular beats",
    "PAC": "premature atrial beats",
    "VT": "ventricular tachycardia",
    "SVT": "supraventricular tachycardia",
    "AF": "atrial fibrillation",
}
NO_SIGNAL = "no usable signal"
WINDOW_SECONDS = WINDOW / RATE


def clock(seconds: float) -> str:
    """Time since the start, as 1:02:03 or 02:03."""
    minutes, second = divmod(round(seconds), 60)
    hours, minute = divmod(minutes, 60)
    return f"{hours}:{minute:02}:{second:02}" if hours else f"{minute:02}:{second:02}"


def length(seconds: float) -> str:
    if seconds < 120:
        return f"{seconds:.{2 if seconds < 1 else 1 if seconds < 10 else 0}f} s"
    minutes, second = divmod(round(seconds), 60)
    if minutes < 120:
        return f"{minutes} min" + (f" {second} s" if second else "")
    return f"{minutes // 60} h" + (f" {minutes % 60} min" if minutes % 60 else "")


def window_line(window: Window) -> str:
    start = f"{clock(window.start)}-{clock(window.end)}  {window.quality:4}"
    if window.rhythm is None:
        return f"{start}  {NO_SIGNAL}"
    rate = f"{window.heart_rate:3.0f}" if window.heart_rate else " --"
    chance = (window.probabilities or {}).get(window.rhythm, 0.0)
    line = f"{start}  {rate} bpm  {window.rhythm:3}  {chance:4.0%}  {RHYTHM_NAMES[window.rhythm]}"
    return line + (f"  [{window.episode} episode]" if window.episode else "")


def span_line(event: Episode | Gap) -> str:
    what = f"{event.rhythm} episode" if isinstance(event, Episode) else "gap"
    return f"{clock(event.start)}-{clock(event.end)}  {what}, {length(event.end - event.start)}"


def _usable(summary: Summary) -> str:
    return f"{summary.usable_seconds / (summary.seconds or 1):.0%}"


def summary_phrase(summary: Summary) -> str:
    if not summary.windows:
        return why_no_window(summary)
    if summary.af_burden is None:
        return f"{length(summary.seconds)}, {NO_SIGNAL}"
    rate = f", {summary.heart_rate:.0f} bpm" if summary.heart_rate else ""
    return f"{length(summary.seconds)}, {_usable(summary)} usable{rate}, AF burden {summary.af_burden:.0%}"


def summary_lines(summary: Summary) -> list[str]:
    samples = f"{summary.samples:,} samples, {summary.lost:,} lost"
    rows = [
        ("Signal", f"{length(summary.seconds)} at {summary.fs:.5g} Hz: {samples}"),
        ("Usable", f"{_usable(summary)} of it; {summary.windows:,} windows in all"),
    ]
    if summary.heart_rate is not None:
        rows.append(("Heart rate", f"{summary.heart_rate:.0f} bpm (median)"))
    if summary.rmssd_ms is not None:
        rows.append(("Variability", f"RMSSD {summary.rmssd_ms:.0f} ms, SDNN {summary.sdnn_ms:.0f} ms, in sinus rhythm"))
    if summary.af_burden is not None:
        burden = f"; AF burden {summary.af_burden:.0%} of the rated time" if summary.af_burden else ""
        rows.append(("Episodes", f"{summary.episodes or 'none'}{burden}"))
    return [f"{name:12}{text}" for name, text in rows]


def why_no_window(summary: Summary) -> str:
    subject = f"the signal lasts {length(summary.seconds)}, which is"
    if summary.seconds >= WINDOW_SECONDS:
        subject = "every stretch between gaps is"
    return f"no result: {subject} shorter than one window ({WINDOW_SECONDS:g} s)"
