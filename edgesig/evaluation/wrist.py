"""`edgesig eval wrist`: false alarms on healthy wrists and on no pulse, and the control that AF still gets through."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from edgesig import synth
from edgesig.datasets import wrist
from edgesig.datasets.beat_sequences import RealRhythms
from edgesig.datasets.clean_pulses import donors, judged_windows
from edgesig.datasets.paired import load_paired
from edgesig.datasets.wrist import WristRecord
from edgesig.evaluation.studies import EvalOptions
from edgesig.evaluation.tables import Table
from edgesig.runtime.analysis import Result, analyze
from edgesig.runtime.frontend import WINDOW

RETIMED_SECONDS, RETIMED_PER_PERSON = 30.0, 40
PULSELESS_SECONDS = 1200
_COLUMNS = ["Windows", "Accepted", "Of those, AF", "Of those, SR", "Episodes"]


def evaluate(options: EvalOptions) -> list[Table]:
    records = wrist.load("test", options.data)
    worn = [record for record in records if record.person != wrist.COVERED_SENSOR]
    running = [WristRecord(r.dataset, r.person, r.fs, r.ppg) for r in load_paired("spc2015", "test", options.data)]
    covered = [(f"e4_stress {r.person}, sensor covered", r.ppg, r.fs) for r in records if r not in worn]
    return [
        healthy_table(worn, running, options),
        retimed_table(worn, options),
        pulseless_table([*_pulseless_signals(), *covered], options),
    ]


def _analyze(samples: np.ndarray, fs: float, options: EvalOptions) -> Result:
    return analyze(samples, fs, options.model, options.backend)


def _row(results: Sequence[Result]) -> list[float | None]:
    rhythms = [window.rhythm for result in results for window in result.windows]
    accepted = [rhythm for rhythm in rhythms if rhythm]
    shares = [100 * accepted.count(name) / len(accepted) if accepted else None for name in ("AF", "SR")]
    episodes = sum(len(result.episodes) for result in results)
    return [len(rhythms), 100 * len(accepted) / max(len(rhythms), 1), *shares, episodes]


def healthy_table(worn: Sequence[WristRecord], running: Sequence[WristRecord], options: EvalOptions) -> Table:
    groups: dict[str, list[Result]] = {}
    for record in worn:
        groups.setdefault(record.dataset, []).append(_analyze(record.ppg, record.fs, options))
    groups["Both"] = [result for results in groups.values() for result in results]
    for record in running:
        groups.setdefault(f"{record.dataset}, exercising", []).append(_analyze(record.ppg, record.fs, options))
    rows = [[name, len(results), *_row(results)] for name, results in groups.items()]
    return Table("Healthy wrists, gated (%)", ["Set", "Records", *_COLUMNS], rows, digits=2)


def retimed_table(records: Sequence[WristRecord], options: EvalOptions) -> Table:
    """Donor stretches are picked by rule, never by the gate under test."""
    rng = np.random.default_rng(0)
    sequences = RealRhythms.load(("afdb", "nsrdb"), options.data, RETIMED_SECONDS)
    people = [(donors(judged_windows(record.ppg, record.fs, WINDOW // 2)), record.fs) for record in records]
    rows = []
    for rhythm, source in (("AF", "afdb"), ("SR", "nsrdb")):
        results = []
        for pulses, fs in people:
            for index in rng.integers(len(pulses), size=RETIMED_PER_PERSON) if pulses else []:
                ppg = pulses[index].retime(sequences.draw(rhythm, rng), RETIMED_SECONDS, fs, rng)
                results.append(_analyze(ppg.samples, ppg.fs, options))
        called = [window.rhythm for result in results for window in result.windows]
        shares = [100 * called.count(name) / max(len(called), 1) for name in ("AF", "SR", None)]
        rows.append([f"{rhythm} beats of {source}", len(called), *shares])
    title = f"Wrist pulses of {sum(bool(pulses) for pulses, _ in people)} people, re-timed (% of all windows)"
    return Table(title, ["Re-timed to", "Windows", "Called AF", "Called SR", "Refused"], rows, digits=1)


def pulseless_table(signals: Sequence[tuple[str, np.ndarray, float]], options: EvalOptions) -> Table:
    rows = []
    for name, samples, fs in signals:
        windows, accepted, _, _, episodes = _row([_analyze(samples, fs, options)])
        rows.append([name, windows, accepted, episodes])
    return Table("No pulse", ["Signal", "Windows", "Given a rhythm (%)", "Episodes"], rows, digits=2)


def _pulseless_signals() -> Iterator[tuple[str, np.ndarray, float]]:
    rng, fs = np.random.default_rng(0), 100.0
    count = round(PULSELESS_SECONDS * fs)
    drift = np.sin(2 * np.pi * 0.05 * np.arange(count) / fs)
    yield "White noise", rng.normal(size=count), fs
    yield "White noise at 12.5 Hz", rng.normal(size=count // 8), fs / 8
    yield "Pink noise", synth.Spectrum.model(fs, 1.0, 1.0, 0.0).noise(count, fs, rng), fs
    yield "Random walk", np.cumsum(rng.normal(size=count)), fs
    yield "Flat line", np.full(count, 50_000.0), fs
    yield "Slow drift", drift, fs
    yield "Slow drift, in ADC counts", np.rint(50_000 + 300 * drift + rng.normal(size=count)), fs
