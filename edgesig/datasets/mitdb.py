"""The MIT-BIH Arrhythmia Database: one ECG lead with beat and rhythm annotations."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from edgesig.datasets.location import dataset_folder
from edgesig.datasets.paired import find_channel
from edgesig.errors import InputError, require

BEAT_SYMBOLS = frozenset("NLRBAaJSVrFejnE/fQ?")


@dataclass(frozen=True, eq=False)
class Annotations:
    """WFDB labels, as the database's annotators wrote them."""

    beat_times: np.ndarray  # seconds
    beat_symbols: np.ndarray  # "N", "V", "A", ...
    rhythms: list[tuple[str, float, float]]  # ("AFIB", start, end), seconds


@dataclass(frozen=True, eq=False)
class AnnotatedEcg:
    name: str
    person: str
    fs: float
    ecg: np.ndarray
    labels: Annotations


def read_annotations(record: Path, fs: float, seconds: float, kind: str = "atr") -> Annotations:
    """Beats and rhythm spans of a WFDB record, given as its path with no extension."""
    wfdb = require("wfdb", "formats")
    try:
        marks = wfdb.rdann(str(record.resolve()), kind)
    except (ValueError, IndexError, KeyError, TypeError) as error:
        raise InputError(
            f"{record}.{kind} is not a readable WFDB annotation file; copy it again or remove it"
        ) from error
    times = marks.sample / (marks.fs or fs)
    is_beat = np.array([symbol in BEAT_SYMBOLS for symbol in marks.symbol], dtype=bool)
    notes = zip(marks.aux_note, times.tolist(), strict=True)
    changes = [(note[1:].strip("\0 "), time) for note, time in notes if note.startswith("(")]
    ends = [time for _, time in changes[1:]] + [seconds]
    rhythms = [(name, start, end) for (name, start), end in zip(changes, ends, strict=False)]
    return Annotations(times[is_beat], np.array(marks.symbol, dtype=str)[is_beat], rhythms)


def load_mitdb(data: str | Path | None = None) -> list[AnnotatedEcg]:
    """Every record present, on lead MLII where it has one."""
    folder = dataset_folder("mitdb", data)
    headers = sorted(folder.glob("[12][0-9][0-9].hea"))
    if not headers:
        raise InputError(f"no records in {folder}: put PhysioNet's mitdb data set there")
    return [_read(header.with_suffix("")) for header in headers]


def _read(path: Path) -> AnnotatedEcg:
    record = require("wfdb", "formats").rdrecord(str(path))
    ecg = record.p_signal[:, find_channel(record.sig_name, ("mlii",)) or 0].copy()
    person = "201" if path.name == "202" else path.name  # one man made both records
    labels = read_annotations(path, record.fs, len(ecg) / record.fs)
    return AnnotatedEcg(path.name, "mitdb" + person, float(record.fs), ecg, labels)
