"""Public recordings with simultaneous ECG and PPG, split by person."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import numpy as np

from edgesig.datasets.location import dataset_folder
from edgesig.errors import InputError, require
from edgesig.signals import offline
from edgesig.signals.rpeaks import detect_r_peaks

SPLITS = ("train", "test")
MISMATCHED = "mimic_perform_non_af_014"  # its ECG and PPG do not correspond
_PPG_NAMES = ("pleth", "ppg")
_ECG_NAMES = ("ii", "mlii", "ecg")


@dataclass(frozen=True, eq=False)
class PairedRecord:
    """One recording as it was stored: unfiltered, unaligned, NaN where samples are missing."""

    name: str
    person: str
    fs: float
    ppg: np.ndarray
    ecg: np.ndarray
    dataset: str = ""
    af: bool | None = None  # None where the set has no rhythm label
    annotated_peaks: np.ndarray | None = None

    @cached_property
    def r_peaks(self) -> np.ndarray:
        """R-peak times in seconds: the set's annotations, or else detected."""
        if self.annotated_peaks is not None:
            return self.annotated_peaks
        return detect_r_peaks(self.ecg, self.fs)

    @property
    def seconds(self) -> float:
        return len(self.ppg) / self.fs

    def head(self, seconds: float) -> PairedRecord:
        count, peaks = round(seconds * self.fs), self.annotated_peaks
        kept = None if peaks is None else peaks[peaks < seconds]
        return replace(self, ppg=self.ppg[:count], ecg=self.ecg[:count], annotated_peaks=kept)


def load_paired(dataset: str, split: str, data: str | Path | None = None) -> list[PairedRecord]:
    """The records of one set and split. A set that is all on one side gives [] for the other."""
    if dataset not in _LOADERS:
        raise InputError(f"dataset must be one of {', '.join(_LOADERS)}, got {dataset!r}")
    if split not in SPLITS:
        raise InputError(f"split must be 'train' or 'test', got {split!r}")
    folder = dataset_folder(dataset, data)
    if not any(folder.rglob("*.mat" if dataset == "spc2015" else "*.hea")):
        raise InputError(f"no records in {folder}: put the {dataset} data set there")
    return list(_LOADERS[dataset](folder, split))


def read_paired(
    path: str | Path, ppg_column: str | None = None, ecg_column: str | None = None, fs: float | None = None
) -> PairedRecord:
    """A user's file with both signals. If their rates differ, the PPG is brought to the ECG's."""
    from edgesig.recordings import read_recording

    if not Path(path).is_file() and (str(path) == "-" or Path(path).exists()):
        raise InputError(f"{path} is not a file; save the recording as one")
    signals = []
    for kind, column in (("ppg", ppg_column), ("ecg", ecg_column)):
        try:
            signals.append(read_recording(path, column=column, fs=fs, kind=kind))
        except InputError as error:
            raise InputError(str(error).replace("--column", f"--{kind}-column")) from None
    ppg, ecg = signals
    if np.array_equal(ppg.samples, ecg.samples, equal_nan=True):
        raise InputError(f"{path} needs both a PPG and an ECG channel; name two with --ppg-column and --ecg-column")
    positions = np.arange(min(len(ecg.samples), round(len(ppg.samples) * ecg.fs / ppg.fs))) * (ppg.fs / ecg.fs)
    pulse = ppg.samples[: len(positions)] if ppg.fs == ecg.fs else offline.sample_at(ppg.samples, positions)
    return PairedRecord(Path(path).stem, "wearer", ecg.fs, pulse, ecg.samples[: len(pulse)])


def find_channel(names: list[str], wanted: tuple[str, ...]) -> int | None:
    """The first channel whose name holds a wanted word, in the order of `wanted`."""
    words = [re.findall("[a-z0-9]+", name.lower()) for name in names]
    return next((i for word in wanted for i, name in enumerate(words) if word in name), None)


def _read_wfdb(header: Path, dataset: str, person: str, af: bool | None = None) -> Iterator[PairedRecord]:
    """The record, or nothing if it lacks either signal (some of challenge2015 do)."""
    wfdb = require("wfdb", "formats")
    base = str(header.with_suffix(""))
    record = wfdb.rdrecord(base)
    ppg, ecg = (find_channel(record.sig_name, names) for names in (_PPG_NAMES, _ECG_NAMES))
    if ppg is None or ecg is None:
        return
    peaks = None
    if header.with_suffix(".atr").exists():
        peaks = np.unique(wfdb.rdann(base, "atr").sample) / record.fs
    ppg_samples, ecg_samples = (record.p_signal[:, channel].copy() for channel in (ppg, ecg))
    yield PairedRecord(header.stem, person, float(record.fs), ppg_samples, ecg_samples, dataset, af, peaks)


def _bidmc(folder: Path, split: str) -> Iterator[PairedRecord]:
    same_patient = {7: 6, 8: 6, 9: 6, 21: 20, 22: 20, 23: 20, 39: 38}
    for header in sorted(folder.rglob("bidmc[0-9][0-9].hea")):
        number = int(header.stem[-2:])
        # Records past 43 belong to neither split: they may share a patient with the test set.
        if number <= 43 and (number >= 34) == (split == "test"):
            yield from _read_wfdb(header, "bidmc", f"bidmc{same_patient.get(number, number):02}")


def _challenge2015(folder: Path, split: str) -> Iterator[PairedRecord]:
    if split == "train":
        for header in sorted(folder.rglob("*.hea")):
            yield from _read_wfdb(header, "challenge2015", header.stem)


def _mimic_perform_af(folder: Path, split: str) -> Iterator[PairedRecord]:
    for header in sorted(folder.rglob("*af_[0-9][0-9][0-9].hea")):
        if (int(header.stem[-3:]) % 2 == 0) == (split == "test"):
            af = "non_af" not in header.stem
            yield from _read_wfdb(header, "mimic_perform_af", header.stem, af)


def _wrist_exercise(folder: Path, split: str) -> Iterator[PairedRecord]:
    if split == "train":
        for header in sorted(folder.rglob("s*_*.hea")):
            yield from _read_wfdb(header, "wrist_exercise", "wrist_" + header.stem.split("_")[0])


def _spc2015(folder: Path, split: str) -> Iterator[PairedRecord]:
    if split == "test":
        for path in sorted(folder.rglob("DATA_*_TYPE[0-9][0-9].mat")):
            rows = require("scipy.io", "train").loadmat(path)["sig"].astype(np.float64)
            person = "spc_" + path.stem.split("_")[1]
            yield PairedRecord(path.stem, person, 125.0, rows[1], rows[0], "spc2015")


_LOADERS: dict[str, Callable[[Path, str], Iterator[PairedRecord]]] = {
    "bidmc": _bidmc,
    "challenge2015": _challenge2015,
    "mimic_perform_af": _mimic_perform_af,
    "wrist_exercise": _wrist_exercise,
    "spc2015": _spc2015,
}
