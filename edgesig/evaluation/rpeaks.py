"""`edgesig eval rpeaks`: the R-peak detector that pairs ECG with PPG, against published annotations."""

from __future__ import annotations

import numpy as np

from edgesig.datasets.mitdb import AnnotatedEcg, load_mitdb
from edgesig.datasets.paired import load_paired
from edgesig.evaluation.metrics import BeatCounts, match_beats
from edgesig.evaluation.studies import EvalOptions
from edgesig.evaluation.tables import Table
from edgesig.signals import offline
from edgesig.signals.rpeaks import detect_r_peaks

TOLERANCE = 0.15
# The detector's band and threshold were chosen on these records, and on wrist_exercise.
TUNED_ON = {101, 106, 108, 109, 112, 114, 115, 116, 118, 119, 122, 124, 201, 203, 205, 208, 209, 215, 220, 223, 230}

_Result = tuple[np.ndarray, np.ndarray]  # annotated and detected times


def evaluate(options: EvalOptions) -> list[Table]:
    records = load_mitdb(options.data)
    results = [(record.labels.beat_times, detect_r_peaks(record.ecg, record.fs)) for record in records]
    scored = list(zip(records, results, strict=True))
    tuned = {record.person for record in records if int(record.name) in TUNED_ON}
    exercise = load_paired("wrist_exercise", "train", options.data)
    rows = [
        _row("mitdb, all", results),
        _row("mitdb, without ventricular flutter", [_without_flutter(*item) for item in scored]),
        _row(
            "the same, people not tuned on", [_without_flutter(*item) for item in scored if item[0].person not in tuned]
        ),
        _row("wrist_exercise (tuned on)", [(item.r_peaks, detect_r_peaks(item.ecg, item.fs)) for item in exercise]),
    ]
    columns = ["Records", "Beats", "Missed", "False", "Sensitivity %", "Precision %", "Median error, ms"]
    note = "A beat is found if a detection lies within 150 ms. Flutter waves are not annotated as beats."
    return [Table("R-peak detector", columns, rows, digits=2, note=note)]


def _without_flutter(record: AnnotatedEcg, result: _Result) -> _Result:
    reference, found = result
    for name, start, end in record.labels.rhythms:
        if name == "VFL":
            reference, found = (times[(times < start) | (times > end)] for times in (reference, found))
    return reference, found


def _row(name: str, results: list[_Result]) -> list[object]:
    counts = sum((match_beats(*result, TOLERANCE) for result in results), BeatCounts())
    errors = [np.abs(found[offline.nearest(found, times)] - times) for times, found in results if len(found)]
    beats = counts.hits + counts.missed
    rates = [100 * counts.hits / max(total, 1) for total in (beats, counts.hits + counts.false)]
    return [
        name,
        beats,
        counts.missed,
        counts.false,
        *rates,
        1000 * np.median(np.concatenate(errors)) if errors else None,
    ]
