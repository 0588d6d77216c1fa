"""The 2017 PhysioNet challenge: short handheld ECGs, some of them labelled too noisy to classify."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from edgesig.datasets.location import Split, dataset_folder
from edgesig.errors import InputError, require

FS = 300.0


@dataclass(frozen=True, eq=False)
class HandheldEcg:
    name: str
    ecg: np.ndarray
    noisy: bool


def load(split: Split, root: Path | None = None) -> list[HandheldEcg]:
    """Odd numbers train and even ones test. The set names no people, so the split is by recording."""
    folder = dataset_folder("cinc2017", root)
    loadmat, files = require("scipy.io", "formats").loadmat, {file.stem: file for file in folder.rglob("A*.mat")}
    references = sorted(folder.rglob("REFERENCE-v3.csv"))
    labels = dict(line.split(",") for file in references for line in file.read_text().split())
    records = [
        HandheldEcg(name, loadmat(file)["val"].ravel().astype(np.float64), labels[name] == "~")
        for name, file in sorted(files.items())
        if name in labels and (int(name[1:]) % 2 == 0) == (split == "test")
    ]
    if not records:
        raise InputError(f"{folder} needs REFERENCE-v3.csv and the .mat files of PhysioNet's challenge-2017")
    return records
