"""The table of studies, and the options they all take."""

from __future__ import annotations

import importlib
from dataclasses import dataclass
from pathlib import Path

from edgesig.errors import InputError
from edgesig.evaluation.tables import Table

# name: (module, function that takes EvalOptions and returns tables)
STUDIES = {
    "rhythm": ("rhythm", "evaluate"),
    "wrist": ("wrist", "evaluate"),
    "beats": ("beats", "evaluate"),
    "ablation": ("ablation", "evaluate"),
    "ecg": ("ecg", "evaluate"),
    "rpeaks": ("rpeaks", "evaluate"),
    "ppg-bilstm": ("translators", "evaluate_bilstm"),
    "ppg-unet": ("translators", "evaluate_unet"),
    "dcnn": ("liu", "evaluate"),
    "features": ("liu", "evaluate"),
    "af-cnn": ("af_cnn", "evaluate"),
    "rpeak-lstm": ("peaks", "evaluate_rpeak_lstm"),
    "rpeak-cnn": ("peaks", "evaluate_rpeak_cnn"),
    "ppg-peak-cnn": ("peaks", "evaluate_ppg_peak_cnn"),
    "segment-ecg": ("segment", "evaluate_ecg"),
    "segment-ppg": ("segment", "evaluate_ppg"),
    "ecg-quality": ("ecg_quality", "evaluate"),
}


@dataclass(frozen=True)
class EvalOptions:
    data: Path | None = None
    model: Path | None = None
    runs: Path = Path("runs")  # `edgesig train NAME --variant V` writes to runs/NAME-V
    backend: str = "auto"
    figures: Path | None = None


def evaluate(name: str, options: EvalOptions) -> list[Table]:
    if name not in STUDIES:
        raise InputError(f"no study is named {name!r}; choose from {', '.join(STUDIES)}")
    module, function = STUDIES[name]
    return list(getattr(importlib.import_module(f"edgesig.evaluation.{module}"), function)(options))
