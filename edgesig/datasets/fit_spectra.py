"""Refit the shipped noise spectra from the public data: python -m edgesig.datasets.fit_spectra"""

from __future__ import annotations

import json
from pathlib import Path

import numpy as np

from edgesig.datasets import nstdb, wrist
from edgesig.datasets.paired import PairedRecord, load_paired
from edgesig.files import atomic_write
from edgesig.signals.offline import fill_gaps
from edgesig.synth.noise import SPECTRA_FILE, Spectrum


def fit_all(data: Path | None = None) -> dict[str, tuple[str, Spectrum]]:
    """name: (where it comes from, spectrum). Only training people are used."""
    walks = [record for record in load_paired("wrist_exercise", "train", data) if "walk" in record.name]
    walking = np.concatenate([_unit(_without_pulse(record)) for record in walks])
    moving = np.concatenate([_unit(_most_restless(record)) for record in wrist.load_e4("train", data)])
    spectra = {
        "walking": ("wrist_exercise: walking, less the mean pulse", Spectrum.fit(walking, walks[0].fs, 64)),
        "hand_movement": ("e4_stress S01-S15: the most restless tenth", Spectrum.fit(moving, 64.0)),
    }
    for name, record in (("baseline_wander", "bw"), ("muscle", "ma"), ("electrode_motion", "em")):
        spectra[name] = f"nstdb: {record}", Spectrum.fit(nstdb.load(record, data), nstdb.FS)
    return spectra


def _without_pulse(record: PairedRecord) -> np.ndarray:
    """Take away the part of the PPG that repeats with the ECG's R peaks."""
    ppg = fill_gaps(record.ppg)
    phase = np.interp(np.arange(len(ppg)) / record.fs, record.r_peaks, np.arange(len(record.r_peaks))) % 1
    bins = (phase * 64).astype(int)
    return ppg - (np.bincount(bins, ppg) / np.bincount(bins))[bins]


def _most_restless(record: wrist.WristRecord) -> np.ndarray:
    size = round(16 * record.fs)
    blocks = record.ppg[: len(record.ppg) // size * size].reshape(-1, size)
    return blocks[np.sort(np.argsort(blocks.std(axis=1))[-max(1, len(blocks) // 10) :])].ravel()


def _unit(signal: np.ndarray) -> np.ndarray:
    return (signal - signal.mean()) / signal.std()


def main() -> None:
    entries = []
    for name, (source, spectrum) in fit_all().items():
        decibels = 10 * np.log10(spectrum.power / spectrum.power.max())
        stored = {"source": source, "hz": spectrum.frequencies.round(3).tolist(), "db": decibels.round(1).tolist()}
        entries.append(f'  "{name}": {json.dumps(stored)}')
    with atomic_write(SPECTRA_FILE) as stream:
        stream.write('{"version": 1, "spectra": {\n' + ",\n".join(entries) + "\n}}\n")


if __name__ == "__main__":
    main()
