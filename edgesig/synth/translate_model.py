"""A trained ECG-to-PPG generator on disk (float ONNX and a manifest), and running one over a long ECG."""

from __future__ import annotations

import hashlib
import json
import os
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from edgesig.errors import InputError
from edgesig.runtime.bundle import MAX_FILE_BYTES, MAX_MANIFEST_BYTES, SHIPPED, manifest_checksum
from edgesig.runtime.engines import onnx_session
from edgesig.signals import offline

FORMAT = "edgesig-translator"
FORMAT_VERSION = 1
GENERATORS = ("unet", "bilstm")
RATE = 100.0
ECG_BAND, PPG_BAND = (0.5, 40.0), (0.5, 10.0)
_BATCH_SAMPLES = 32768


def condition_ecg(ecg: np.ndarray, fs: float) -> np.ndarray:
    """A generator's input: band-passed, at RATE, with a typical QRS complex about 2 high."""
    filtered = offline.to_rate(ecg, fs, RATE, *ECG_BAND)
    level = np.maximum(offline.peak_level(np.abs(filtered), RATE), max(1e-3 * np.abs(filtered).max(), 1e-300))
    return np.clip(2 * filtered / level, -6, 6)


@dataclass(frozen=True)
class Translator:
    """A network over windows [batch, 1, window] that lie a quarter of a window apart."""

    network: Callable[[np.ndarray], np.ndarray]
    window: int
    tapered: bool  # weigh the middle of each window most; the BiLSTM's paper takes a plain mean

    def __call__(self, ecg: np.ndarray) -> np.ndarray:
        """Conditioned ECG to PPG of the same length, by averaging the four windows over each sample."""
        hop = self.window // 4
        padded = np.pad(ecg.astype(np.float32), (3 * hop, 3 * hop + -len(ecg) % hop))
        windows = sliding_window_view(padded, self.window)[::hop, None]
        # Both sets of weights sum to 1 over four overlapping windows.
        weights = np.hanning(self.window + 1)[:-1] / 2 if self.tapered else np.full(self.window, 0.25)
        total = np.zeros((len(windows) + 3, hop))
        batch = max(_BATCH_SAMPLES // self.window, 1)
        for first in range(0, len(windows), batch):
            quarters = (self.network(windows[first : first + batch].copy())[:, 0] * weights).reshape(-1, 4, hop)
            for quarter in range(4):
                total[first + quarter : first + quarter + len(quarters)] += quarters[:, quarter]
        return total.ravel()[3 * hop : 3 * hop + len(ecg)]


def load_translator(generator: str | os.PathLike[str] = "unet") -> Translator:
    """A shipped generator by name, or the folder that `edgesig train ppg-unet` or `ppg-bilstm` wrote."""
    folder = SHIPPED / f"ppg-{generator}" if generator in GENERATORS else Path(generator)
    if (folder / "generator").is_dir():
        folder = folder / "generator"
    manifest = _read_manifest(folder)
    model = folder / "model.onnx"
    content = model.read_bytes() if model.is_file() and model.stat().st_size <= MAX_FILE_BYTES else b""
    if hashlib.sha256(content).hexdigest() != manifest["files"]["model.onnx"]:
        raise InputError(f"{model} is missing or does not match its checksum; copy it again or train it anew")
    return Translator(onnx_network(content), manifest["window"], manifest["tapered"])


def onnx_network(model: bytes) -> Callable[[np.ndarray], np.ndarray]:
    session = onnx_session(model)
    return lambda windows: session.run(None, {"ecg": windows})[0]


def _read_manifest(folder: Path) -> dict:
    file = folder / "manifest.json"
    if not file.is_file():
        raise InputError(f"generator must be {', '.join(GENERATORS)} or a trained one's folder; {file} does not exist")
    try:
        with open(file, "rb") as stream:
            manifest = json.loads(stream.read(MAX_MANIFEST_BYTES))
    except (ValueError, RecursionError):
        manifest = None
    if not isinstance(manifest, dict) or manifest.get("format") != FORMAT:
        raise InputError(f"{folder} holds no ECG-to-PPG generator; give one from `edgesig train ppg-unet`")
    if isinstance(manifest.get("format_version"), int) and manifest["format_version"] > FORMAT_VERSION:
        raise InputError(f"{folder} is from a newer edgesig; upgrade to use it")
    if manifest.get("checksum") != manifest_checksum(manifest):
        raise InputError(f"{file} does not match its checksum; copy it again or train it anew")
    return manifest
