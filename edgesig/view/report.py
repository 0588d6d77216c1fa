"""One recording's report: a single HTML file with no script, and nothing to fetch."""

from __future__ import annotations

from collections.abc import Sequence
from html import escape
from pathlib import Path

import numpy as np

from edgesig import __version__
from edgesig.runtime.events import RHYTHMS, Summary
from edgesig.view import charts, words
from edgesig.view.findings import Findings, Strip
from firmware_bridge.text import printable

GENERATOR = '<meta name="generator" content="edgesig'


def render(title: str, found: Findings, summary: Summary, hop: float, notes: Sequence[str]) -> str:
    """`notes` say how the file was read and which model ran."""
    heading = escape(printable(title))
    style = Path(__file__).with_name("report.css").read_text(encoding="utf-8")
    body = _sections(found, summary, hop) if summary.windows else [f"<p>{escape(words.why_no_window(summary))}</p>"]
    return "\n".join(
        [
            f'<!doctype html>\n<html lang="en"><head><meta charset="utf-8">{GENERATOR} {__version__}">',
            '<meta name="viewport" content="width=device-width, initial-scale=1"><link rel="icon" href="data:,">',
            f"<title>{heading}: edgesig report</title><style>{style}</style></head><body>",
            f"<h1>{heading}</h1>",
            f'<p class="muted">Pulse rhythm report · {words.length(summary.seconds)} of PPG at {summary.fs:.5g} Hz · '
            f"{summary.samples:,} samples, {summary.lost:,} lost</p>",
            f'<p class="notice">{words.DISCLAIMER} All results are a model\'s estimates.</p>',
            _figures(found, summary),
            *body,
            "<footer>" + "".join(f"<p>{escape(printable(note))}</p>" for note in notes) + "</footer>",
            "</body></html>\n",
        ]
    )


def _figures(found: Findings, summary: Summary) -> str:
    rate = burden = variability = ("--", words.NO_SIGNAL)
    if summary.heart_rate is not None:
        low, high = np.quantile(found.rates, [0.05, 0.95])
        rate = (f"{summary.heart_rate:.0f} bpm", f"median<br>90% in {low:.0f} to {high:.0f}")
    if summary.af_burden is not None:
        burden = (f"{summary.af_burden:.1%}".replace(".0%", "%"), "of the rated time")
        variability = ("--", "too little sinus rhythm")
    if summary.rmssd_ms is not None:
        variability = (f"{summary.rmssd_ms:.0f} ms", f"in sinus rhythm<br>SDNN {summary.sdnn_ms:.0f} ms")
    kinds = [episode.rhythm for episode, _ in found.episodes]
    counts = ", ".join(f"{kinds.count(name)} {name}" for name in RHYTHMS if name in kinds)
    usable = summary.usable_seconds
    cards = {
        "Usable time": (f"{usable / (summary.seconds or 1):.0%}", words.length(usable) if usable else "none"),
        "Heart rate": rate,
        "AF burden": burden,
        "Episodes": (str(len(kinds)), counts or "of AF, VT or SVT") if summary.af_burden is not None else burden,
        "RMSSD": variability,
    }
    items = (f"<div><dt>{name}</dt><dd><b>{value}</b> {detail}</dd></div>" for name, (value, detail) in cards.items())
    return f"<dl>{''.join(items)}</dl>"


def _sections(found: Findings, summary: Summary, hop: float) -> list[str]:
    beats, nothing = np.asarray(found.beats), f'<p class="muted">Nothing to show: {words.NO_SIGNAL}.</p>'
    episodes = [episode for episode, _ in found.episodes]
    times, rates = np.asarray(found.rate_times), np.asarray(found.rates)
    parts = [
        "<h2>Heart-rate trend</h2>",
        charts.heart_rate_trend(times, rates, summary.seconds, episodes, hop) if len(rates) else nothing,
        "<h2>Rhythm timeline</h2>",
        charts.rhythm_timeline(found.timeline, summary.seconds),
        '<div class="pair"><div><h2>Poincaré plot</h2>',
        charts.poincare(beats, np.asarray(found.intervals), found.timeline) or nothing,
        f"</div><div><h2>Windows by rhythm</h2>{_rhythm_table(found, hop)}</div></div>",
        "<h2>Episodes</h2>",
        '<p class="muted">Each strip is the window at which the episode was raised; dots mark beats.</p>'
        if episodes
        else '<p class="muted">None was found in the usable signal.</p>',
    ]
    for episode, strip in found.episodes:
        span = (
            f"{words.clock(episode.start)} to {words.clock(episode.end)}, {words.length(episode.end - episode.start)}"
        )
        parts.append(_figure(f"{episode.rhythm} episode", episode.rhythm, span, strip, beats))
    parts += ["<h2>For comparison</h2>"] if found.examples else []
    for kind, strip in sorted(found.examples.items()):
        name = "Sinus rhythm" if kind == "SR" else "Refused signal"
        parts.append(_figure(name, kind, f"at {words.clock(strip.window.start)}", strip, beats))
    return parts


def _figure(name: str, colour: str, detail: str, strip: Strip | None, beats: np.ndarray) -> str:
    rate = f"; {strip.window.heart_rate:.0f} bpm in this strip" if strip and strip.window.heart_rate else ""
    chart = charts.strip_chart(strip, beats) if strip else ""
    caption = f'<i class="{colour}"></i><b>{name}</b> <span>{detail}{rate}</span>'
    return f"<figure><figcaption>{caption}</figcaption>{chart}</figure>"


def _rhythm_table(found: Findings, hop: float) -> str:
    counts = dict.fromkeys([*RHYTHMS, "refused"], 0)
    for name, start, end in found.timeline:
        counts[name] += round((end - start) / hop)
    rows = [
        f'<tr><td><i class="{name}"></i>{name} '
        f'<span class="muted">{words.RHYTHM_NAMES.get(name, words.NO_SIGNAL)}</span></td>'
        f"<td>{count:,}</td><td>{count / sum(counts.values()):.1%}</td></tr>"
        for name, count in counts.items()
    ]
    note = '<p class="muted">A single window can be wrong. Only sustained evidence makes an episode.</p>'
    return f"<table><tr><th>Rhythm</th><th>Windows</th><th>Share</th></tr>{''.join(rows)}</table>{note}"
