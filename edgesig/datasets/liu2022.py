"""Liu et al. 2022: 10 s fingertip PPG windows, labelled with six rhythms by two cardiologists."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from edgesig.datasets.location import Split, dataset_folder
from edgesig.errors import InputError, require

FS = 100.0
_LISTS = {"train": "validsubjects.txt", "test": "testsubjects.txt"}


@dataclass(frozen=True)
class LabelledWindows:
    samples: np.ndarray  # [windows, 10 s]
    labels: np.ndarray  # index into RHYTHMS
    people: np.ndarray
    fs: float

    def select(self, rows: np.ndarray) -> LabelledWindows:
        return LabelledWindows(self.samples[rows], self.labels[rows], self.people[rows], self.fs)


def load(split: Split, root: Path | None = None) -> LabelledWindows:
    """The paper's validation patients are our training set: its training set is not public."""
    scipy_io = require("scipy.io", "formats")
    folder = dataset_folder("liu2022", root)
    listed = {Path(name.strip("'\",")).stem for name in (folder / _LISTS[split]).read_text().split()}
    files = [file for file in sorted(folder.rglob("*.mat")) if file.stem in listed]
    if not files:
        raise InputError(f"{folder} holds none of the patients in {_LISTS[split]}; add their .mat files")
    patients = [scipy_io.loadmat(file) for file in files]
    return LabelledWindows(
        samples=np.concatenate([patient["ppgseg"] for patient in patients]).astype(np.float64),
        labels=np.concatenate([patient["labels"].ravel() for patient in patients]).astype(np.int64),
        people=np.repeat([file.stem for file in files], [len(patient["ppgseg"]) for patient in patients]),
        fs=FS,
    )
