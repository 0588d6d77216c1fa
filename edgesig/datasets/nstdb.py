"""The MIT-BIH Noise Stress Test Database: half an hour each of three kinds of ECG noise."""

from __future__ import annotations

from pathlib import Path

import numpy as np

from edgesig.datasets.location import dataset_folder
from edgesig.errors import require

FS = 360.0
RECORDS = ("bw", "ma", "em")  # baseline wander, muscle, electrode motion


def load(record: str, root: Path | None = None) -> np.ndarray:
    return require("wfdb", "formats").rdrecord(str(dataset_folder("nstdb", root) / record)).p_signal[:, 0]
