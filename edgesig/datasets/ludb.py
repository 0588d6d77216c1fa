"""The Lobachevsky University Database: 10 s of lead II, with the bounds of P, QRS and T marked by cardiologists."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from edgesig.datasets.location import dataset_folder
from edgesig.datasets.paired import find_channel
from edgesig.errors import InputError, require
from edgesig.synth.ecg import ECG_WAVES

UNMARKED = -1
_WAVES = {"p": ECG_WAVES.index("P"), "N": ECG_WAVES.index("QRS"), "t": ECG_WAVES.index("T")}


@dataclass(frozen=True, eq=False)
class SegmentedEcg:
    ecg: np.ndarray
    fs: float
    waves: np.ndarray  # per sample, an index into ECG_WAVES; UNMARKED before the first wave and after the last


def load(root: Path | None = None) -> list[SegmentedEcg]:
    folder = dataset_folder("ludb", root)
    records = [_read(str(file.with_suffix(""))) for file in sorted(folder.rglob("*.ii"))]
    if not records:
        raise InputError(f"{folder} holds no record with .ii annotations; put PhysioNet's ludb data set there")
    return records


def _read(path: str) -> SegmentedEcg:
    wfdb = require("wfdb", "formats")
    record, marks = wfdb.rdrecord(path), wfdb.rdann(path, "ii")
    waves = np.full(record.sig_len, UNMARKED, np.int8)
    waves[marks.sample[0] : marks.sample[-1]] = 0
    for at, (before, symbol, after) in enumerate(zip(marks.symbol, marks.symbol[1:], marks.symbol[2:], strict=False)):
        if symbol in _WAVES and (before, after) == ("(", ")"):
            waves[marks.sample[at] : marks.sample[at + 2]] = _WAVES[symbol]
    return SegmentedEcg(record.p_signal[:, find_channel(record.sig_name, ("ii",)) or 0], float(record.fs), waves)
