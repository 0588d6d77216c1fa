"""Wrist PPG of volunteers not known to have an arrhythmia: Empatica E4 and Galaxy Watch."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from edgesig.datasets.location import Split, dataset_folder

COVERED_SENSOR = "f07"  # holds no pulse
_GALAXY_TEST = {"P04"}


@dataclass(frozen=True, eq=False)
class WristRecord:
    dataset: str
    person: str
    fs: float
    ppg: np.ndarray  # as the device gave it: pulse up on the E4, raw counts with pulse down on the Galaxy Watch


def load_e4(split: Split, root: Path | None = None) -> list[WristRecord]:
    files = sorted(dataset_folder("e4_stress", root).glob(("S" if split == "train" else "f") + "*/BVP.csv"))
    records = []
    for file in files:
        values = np.loadtxt(file, skiprows=1)  # the rate, then the samples
        records.append(WristRecord("e4_stress", file.parent.name, float(values[0]), values[1:]))
    return records


def load_galaxy(split: Split, root: Path | None = None) -> list[WristRecord]:
    records = []
    for file in sorted(dataset_folder("galaxyppg", root).glob("*/GalaxyWatch/PPG.csv")):
        person = file.parent.parent.name
        if (person in _GALAXY_TEST) == (split == "test"):
            table = np.genfromtxt(file, delimiter=",", names=True)
            seconds = (table["timestamp"][-1] - table["timestamp"][0]) / 1000
            records.append(WristRecord("galaxyppg", person, (len(table) - 1) / seconds, table["ppg"].copy()))
    return records


def load(split: Split, root: Path | None = None) -> list[WristRecord]:
    return load_e4(split, root) + load_galaxy(split, root)
