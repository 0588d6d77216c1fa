"""`edgesig eval rhythm`: the int8 bundle on fingertip PPG of test-only patients, through `analyze`."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from edgesig.datasets import liu2022
from edgesig.datasets.liu2022 import LabelledWindows
from edgesig.datasets.paired import PairedRecord, load_paired
from edgesig.errors import require
from edgesig.evaluation import metrics
from edgesig.evaluation.studies import EvalOptions
from edgesig.evaluation.tables import Table
from edgesig.runtime.analysis import analyze
from edgesig.runtime.events import RHYTHMS


@dataclass(frozen=True)
class Calls:
    """What the monitor said of each window, with the gate off."""

    rhythms: np.ndarray  # index into RHYTHMS, or -1 for no answer
    probabilities: np.ndarray
    good: np.ndarray  # the gate would have accepted it


def classify(windows: LabelledWindows, options: EvalOptions) -> Calls:
    rated = [
        analyze(samples, windows.fs, options.model, options.backend, gate=False).windows[0]
        for samples in windows.samples
    ]
    unsure = dict.fromkeys(RHYTHMS, 1 / len(RHYTHMS))
    return Calls(
        rhythms=np.array([RHYTHMS.index(window.rhythm) if window.rhythm else -1 for window in rated]),
        probabilities=np.array([list((window.probabilities or unsure).values()) for window in rated]),
        good=np.array([window.quality == "good" for window in rated]),
    )


def patient_counts(windows: LabelledWindows, calls: Calls) -> np.ndarray:
    """One confusion matrix per patient."""
    rows = [windows.people == person for person in np.unique(windows.people)]
    return np.array([metrics.confusion(windows.labels[own], calls.rhythms[own], len(RHYTHMS)) for own in rows])


def headline(counts: np.ndarray) -> np.ndarray:
    """Accuracy over six, four and two classes, and mean sensitivity, in percent."""
    accuracies = [metrics.accuracy(metrics.regroup(counts, classes)) for classes in (6, 4, 2)]
    return 100 * np.array([*accuracies, np.nanmean(metrics.class_rates(counts)["sensitivity"])])


def evaluate(options: EvalOptions) -> list[Table]:
    windows = liu2022.load("test", options.data)
    calls = classify(windows, options)
    return [
        _accuracy_table(windows, calls, options),
        _class_table(windows, calls),
        _confusion_table(windows, calls),
        af_table(load_paired("mimic_perform_af", "test", options.data), options),
    ]


def _accuracy_table(windows: LabelledWindows, calls: Calls, options: EvalOptions) -> Table:
    resample = require("scipy.signal", "formats").resample_poly
    forms = {"Inverted": replace(windows, samples=-windows.samples)}
    for fs in (25, 12.5):
        slow = resample(windows.samples, 1, round(windows.fs / fs), axis=1, padtype="line")
        forms[f"At {fs} Hz"] = replace(windows, samples=slow, fs=fs)
    rows = []
    for name, called in [("As recorded", calls), *((name, classify(form, options)) for name, form in forms.items())]:
        rows.append([name, *headline(patient_counts(windows, called).sum(axis=0)), 100 * called.good.mean()])
    counts = patient_counts(windows, calls)
    rows.insert(1, ["95% interval, by patient", *_intervals(metrics.patient_interval(counts, headline)), None])
    error = metrics.calibration_error(calls.probabilities.max(axis=1), calls.rhythms == windows.labels)
    return Table(
        f"liu2022: {len(windows.labels)} windows of {len(counts)} test patients, ungated (%)",
        ["Input", "Six classes", "Four classes", "Two classes", "Mean sensitivity", "Gate would accept"],
        rows,
        digits=1,
        note=f"Expected calibration error, ten bins: {100 * error:.1f} points.",
    )


def _class_table(windows: LabelledWindows, calls: Calls) -> Table:
    counts = patient_counts(windows, calls)
    columns = []
    for rate in ("sensitivity", "specificity", "ppv"):

        def percent(summed: np.ndarray, rate: str = rate) -> np.ndarray:
            return 100 * metrics.class_rates(summed)[rate]

        bounds = _intervals(metrics.patient_interval(counts, percent))
        columns.append(
            [f"{value:.1f} ({both})" for value, both in zip(percent(counts.sum(axis=0)), bounds, strict=True)]
        )
    rows = []
    for index, name in enumerate(RHYTHMS):
        own = windows.labels == index
        accepted = 100 * calls.good[own].mean() if own.any() else None
        rows.append([name, own.sum(), *(column[index] for column in columns), accepted])
    names = ["Rhythm", "Windows", "Sensitivity", "Specificity", "PPV", "Gate accepts"]
    return Table("liu2022 by class (%, with 95% intervals by patient)", names, rows, digits=1)


def _confusion_table(windows: LabelledWindows, calls: Calls) -> Table:
    counts = metrics.confusion(windows.labels, calls.rhythms, len(RHYTHMS))
    rows = [[name, *row] for name, row in zip(RHYTHMS, counts, strict=True)]
    return Table("liu2022 confusion matrix", ["True \\ called", *RHYTHMS, "No answer"], rows)


def af_table(records: Sequence[PairedRecord], options: EvalOptions) -> Table:
    rows = []
    for af, name, measure in ((True, "AF", "sensitivity"), (False, "Not AF", "specificity")):
        results = [analyze(r.ppg, r.fs, options.model, options.backend) for r in records if r.af is af]
        rhythms = [window.rhythm for result in results for window in result.windows]
        right = [(rhythm == "AF") == af for rhythm in rhythms if rhythm]
        raised = sum(any(episode.rhythm == "AF" for episode in result.episodes) for result in results)
        shares = [100 * len(right) / max(len(rhythms), 1), 100 * sum(right) / max(len(right), 1)]
        rows.append([name, len(results), len(rhythms), shares[0], measure, shares[1], raised])
    columns = ["Patients", "Count", "Windows", "Accepted", "Measure", "Of accepted", "With an AF episode"]
    return Table("mimic_perform_af, gated (%)", columns, rows, digits=1)


def _intervals(bounds: np.ndarray) -> list[str]:
    return [f"{low:.1f}-{high:.1f}" for low, high in bounds.T]
