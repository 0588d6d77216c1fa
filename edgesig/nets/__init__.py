"""Networks as torch modules, one family a file."""

from __future__ import annotations

import importlib
from typing import TYPE_CHECKING, Any

from edgesig.errors import InputError, require

if TYPE_CHECKING:
    import torch

__all__ = ["NAMES", "build"]

# name: (module, the class or function that builds it)
_BUILDERS = {
    "rhythm": ("rhythm", "RhythmNet"),
    "ecg": ("ecg", "EcgNet"),
    "ppg-bilstm": ("translators", "BiLstmGenerator"),
    "ppg-unet": ("translators", "UNetGenerator"),
    "dcnn": ("dcnn", "Dcnn"),
    "af-cnn": ("af_cnn", "AfCnn"),
    "rpeak-lstm": ("peaks", "PeakLstm"),
    "rpeak-cnn": ("peaks", "PeakCnn"),
    "ppg-peak-cnn": ("peaks", "PeakCnn"),
    "segment-ecg": ("segment", "ecg_segmenter"),
    "segment-ppg": ("segment", "ppg_segmenter"),
    "ecg-quality": ("ecg_quality", "EcgQualityCnn"),
}
NAMES = tuple(_BUILDERS)


def build(name: str, **options: Any) -> torch.nn.Module:
    """A network by name, with fresh weights."""
    if name not in _BUILDERS:
        raise InputError(f"no network is named {name!r}; choose from {', '.join(NAMES)}")
    require("torch", "train")
    module, builder = _BUILDERS[name]
    return getattr(importlib.import_module(f"edgesig.nets.{module}"), builder)(**options)
