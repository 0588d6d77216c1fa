"""Aligned ECG and PPG to train on, in either direction: who is held out, and drawing windows at varied rates."""

from __future__ import annotations

import zlib
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from edgesig.datasets.paired import PairedRecord, load_paired
from edgesig.datasets.pairing import ARRIVAL, Pairing, pair
from edgesig.errors import InputError
from edgesig.signals import offline

BEDSIDE_SETS = ("bidmc", "challenge2015", "mimic_perform_af")
HELD_OUT_EVERY = 8

Paired = tuple[PairedRecord, Pairing]


def load_pairs(datasets: Sequence[str], data: Path | None) -> tuple[list[Paired], list[Paired]]:
    """The training split, as people to fit and people held out to choose a checkpoint."""
    pairs = [(record, pair(record)) for name in datasets for record in load_paired(name, "train", data)]
    held_out = [item for item in pairs if _is_held_out(item[0]) and len(item[1].stretches)]
    return [item for item in pairs if not _is_held_out(item[0])], held_out


def _is_held_out(record: PairedRecord) -> bool:
    return record.dataset in BEDSIDE_SETS and zlib.crc32(record.person.encode()) % HELD_OUT_EVERY == 0


def person_weights(pairs: Sequence[Paired], shares: dict[str, float]) -> list[float]:
    """Weights that give each set its share, and each of its people an equal part of that."""
    records = Counter(record.person for record, _ in pairs)
    people = Counter(dataset for dataset, _ in {(record.dataset, record.person) for record, _ in pairs})
    return [shares[record.dataset] / people[record.dataset] / records[record.person] for record, _ in pairs]


@dataclass(frozen=True, eq=False)
class Track:
    """Conditioned ECG and PPG at one rate. `stretches` [n, 2] are the usable seconds of the ECG's clock."""

    ecg: np.ndarray
    ppg: np.ndarray
    lag: float  # seconds from R peak to upstroke
    stretches: np.ndarray
    weight: float = 1.0


class PairPool:
    """Draws windows of up to `span` seconds of recording, aligned."""

    def __init__(self, tracks: Sequence[Track], fs: float, span: float) -> None:
        self._fs = fs
        rows, origin = [], 0.0
        for track in tracks:
            last = len(track.ecg) / fs - max(track.lag, 0.0)
            stretches = np.clip(track.stretches, max(ARRIVAL - track.lag, 0.0), last)
            for start, end in stretches[stretches[:, 1] - stretches[:, 0] >= span]:
                rows.append((origin + start, end - start, track.lag, track.weight * (end - start) / last))
            origin += len(track.ecg) / fs
        if not rows:
            raise InputError(f"the ECG and the PPG never correspond for {span:.0f} s on end; check both signals")
        self._start, self._length, self._lag, weights = np.array(rows).T
        self._cumulative = np.cumsum(weights) / weights.sum()
        self._ecg = np.concatenate([track.ecg for track in tracks], dtype=np.float32)
        self._ppg = np.concatenate([_fit_length(track.ppg, len(track.ecg)) for track in tracks], dtype=np.float32)

    def draw(
        self, rng: np.random.Generator, speed: np.ndarray, ecg_times: np.ndarray, ppg_times: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """One window for each `speed`, the factor on its heart rate, sampled at the given seconds from its start.

        At any speed the upstroke comes ARRIVAL seconds after the R peak.
        """
        which = np.searchsorted(self._cumulative[:-1], rng.random(len(speed)))
        room = np.maximum(self._length[which] - speed * max(ecg_times[-1], ppg_times[-1]), 0.0)
        start = self._start[which] + rng.random(len(speed)) * room
        ppg_start = start + self._lag[which] - ARRIVAL * speed
        ecg = offline.sample_at(self._ecg, (start[:, None] + speed[:, None] * ecg_times) * self._fs)
        ppg = offline.sample_at(self._ppg, (ppg_start[:, None] + speed[:, None] * ppg_times) * self._fs)
        return ecg, ppg


def draw_speeds(rng: np.random.Generator, size: int, slowest: float, fastest: float, share: float) -> np.ndarray:
    """Rate augmentation: `share` of the factors span the range, and the rest stay near 1."""
    wide = np.exp(rng.uniform(np.log(slowest), np.log(fastest), size))
    return np.where(rng.random(size) < share, wide, rng.uniform(0.92, 1.08, size))


def _fit_length(signal: np.ndarray, length: int) -> np.ndarray:
    return np.pad(signal[:length], (0, max(length - len(signal), 0)))
