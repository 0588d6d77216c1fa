"""Which examples the rhythm model sees, and how often. Only training people are ever loaded here."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from functools import cached_property
from itertools import chain
from pathlib import Path

import numpy as np

from edgesig import synth
from edgesig.datasets import liu2022, wrist
from edgesig.datasets.beat_sequences import RealRhythms, read_beats
from edgesig.datasets.clean_pulses import JudgedWindow, donors, judge, judged_windows
from edgesig.datasets.liu2022 import LabelledWindows
from edgesig.datasets.location import dataset_folder
from edgesig.datasets.mitdb import load_mitdb
from edgesig.datasets.paired import PairedRecord, load_paired
from edgesig.datasets.pairing import Pairing, pair
from edgesig.runtime.resample import RATE
from edgesig.signals.pulses import detect_upstrokes
from edgesig.training.rhythm import real, synthetic
from edgesig.training.rhythm.examples import Example

# source: (its share of a batch, how strongly it is augmented)
SOURCES = {
    "own": (0.6, 0.35),
    "liu2022": (0.2, 0.35),
    "spliced": (0.4, 0.5),
    "bedside": (0.07, 0.8),
    "bedside-af": (0.03, 0.8),
    "wrist": (0.2, 0.3),
    "exercise": (0.015, 0.8),
    "running": (0.04, 0.4),
    "parametric": (0.11, 1.0),
    "textbook": (0.02, 0.7),
    "rounded": (0.015, 0.5),
    "retimed-bedside": (0.06, 1.0),
    "retimed-wrist": (0.1, 0.7),
    "translated": (0.03, 0.8),
    "pulseless": (0.035, 0.3),
}
TAUGHT = ("liu2022", "spliced")  # the sources on which the teachers speak
_REAL = (*TAUGHT, "bedside", "bedside-af", "wrist", "exercise")
_PARAMETRIC = ("parametric", "textbook", "rounded")
_ALL = tuple(name for name in SOURCES if name != "own")
MIXES = {
    "all": _ALL,
    "holdout": _ALL,
    "real": (*_REAL, "pulseless"),
    "synthetic": (*_PARAMETRIC, "pulseless"),
    "real+parametric": (*_REAL, *_PARAMETRIC, "pulseless"),
    "real+translated": (*_REAL, "translated", "pulseless"),
}
FOLDS = 4
COPIES = 8  # of a labelled window, at other speeds


def held_out(people: Iterable[str]) -> set[str]:
    """Every fourth person."""
    return set(sorted(set(people))[FOLDS - 1 :: FOLDS])


def split_windows(windows: LabelledWindows) -> tuple[LabelledWindows, LabelledWindows]:
    held = np.isin(windows.people, list(held_out(windows.people)))
    return windows.select(~held), windows.select(held)


@dataclass
class Corpus:
    """Loads each data set once, and only if a source needs it."""

    data: Path | None  # None: no public data
    own: LabelledWindows | None
    holdout: bool
    rng: np.random.Generator
    _paired: dict[str, list[tuple[PairedRecord, Pairing]]] = field(default_factory=dict)

    def examples(self, source: str, count: int) -> Iterable[Example]:
        """About `count` examples of a made source; of a real one, all there are."""
        rng = self.rng
        makers: dict[str, Callable[[], Iterable[Example]]] = {
            "own": lambda: self._own(count),
            "liu2022": lambda: real.labelled_examples(self._fitted(self._liu), COPIES, rng),
            "spliced": lambda: real.spliced_examples(self._fitted(self._liu), count, rng),
            "bedside": lambda: self._bedside(af=False, hop=4 * RATE),
            "bedside-af": lambda: self._bedside(af=True, hop=RATE),
            "wrist": lambda: real.wrist_examples(chain(*self._wrists)),
            "exercise": lambda: chain(*(real.exercise_examples(*both, 13) for both in self._pairs("wrist_exercise"))),
            "parametric": lambda: synthetic.rendered_examples(synth.render_ppg, self._rhythms, count, rng),
            "textbook": lambda: synthetic.textbook_examples(count, rng),
            "rounded": lambda: synthetic.rounded_examples(count, rng),
            "retimed-bedside": lambda: self._retimed(
                synthetic.retimer(list(map(donors, self._bedside_sinus()))), count
            ),
            "retimed-wrist": lambda: self._retimed(self._wrist_retimer, count),
            "running": lambda: synthetic.running_examples(self._wrist_retimer, count, rng),
            "translated": lambda: map(synthetic.either_origin, self._translated()),
            "pulseless": lambda: synthetic.pulseless_examples(count, rng),
        }
        return makers[source]()

    def motion(self) -> list[np.ndarray]:
        """Real wrist windows that motion has spoiled, to be used as noise."""
        return [window.signal for window in chain(*self._wrists) if window.verdict == "spoiled"][::2]

    def validation(self) -> LabelledWindows:
        """The held-out people, or without `holdout` the training people."""
        windows = self.own or self._liu
        return split_windows(windows)[1] if self.holdout else windows

    def _kept(self, people: Iterable[str]) -> set[str]:
        everyone = set(people)
        return everyone - held_out(everyone) if self.holdout else everyone

    @cached_property
    def _liu(self) -> LabelledWindows:
        return liu2022.load("train", self.data)

    @cached_property
    def _rhythms(self) -> RealRhythms | None:
        return RealRhythms.load(root=self.data, seconds=synthetic.SPAN) if self.data else None

    @cached_property
    def _wrists(self) -> list[list[JudgedWindow]]:
        records = wrist.load("train", self.data)
        kept = self._kept(record.person for record in records)
        return [list(judged_windows(record.ppg, record.fs, 37)) for record in records if record.person in kept]

    @cached_property
    def _wrist_retimer(self) -> synthetic.Renderer:
        return synthetic.retimer([donors(windows[::3]) for windows in self._wrists])

    def _pairs(self, dataset: str) -> list[tuple[PairedRecord, Pairing]]:
        if dataset not in self._paired:
            records = load_paired(dataset, "train", self.data)
            kept = self._kept(record.person for record in records)
            self._paired[dataset] = [(record, pair(record)) for record in records if record.person in kept]
        return self._paired[dataset]

    def _fitted(self, windows: LabelledWindows) -> LabelledWindows:
        return split_windows(windows)[0] if self.holdout else windows

    def _own(self, count: int) -> Iterator[Example]:
        if self.own:
            windows = self._fitted(self.own)
            yield from real.labelled_examples(windows, min(COPIES, count // len(windows.labels)), self.rng)

    def _bedside_pairs(self, af: bool) -> list[tuple[PairedRecord, Pairing]]:
        names = ("mimic_perform_af",) if af else ("bidmc", "challenge2015", "mimic_perform_af")
        return [both for name in names for both in self._pairs(name) if bool(both[0].af) == af]

    def _bedside(self, af: bool, hop: int) -> Iterator[Example]:
        for record, pairing in self._bedside_pairs(af):
            yield from real.bedside_examples(record, pairing, hop)

    def _bedside_sinus(self) -> Iterator[list[JudgedWindow]]:
        for record, pairing in self._bedside_pairs(af=False):
            sinus = [e.signal for e in real.bedside_examples(record, pairing, 20 * RATE) if e.rhythms == ("SR",)]
            yield [_judged(signal) for signal in sinus[:8]]

    def _retimed(self, render: synthetic.Renderer, count: int) -> Iterator[Example]:
        return map(synthetic.either_origin, synthetic.rendered_examples(render, self._rhythms, count, self.rng))

    def _translated(self) -> Iterator[Example]:
        from edgesig.synth.translate import ecg_to_ppg

        for record in load_mitdb(self.data):
            beats = read_beats(dataset_folder("mitdb", self.data) / record.name)
            yield from synthetic.translated_examples(ecg_to_ppg(record.ecg, record.fs, out_fs=RATE), beats, 2 * RATE)


def _judged(signal: np.ndarray) -> JudgedWindow:
    upstrokes = detect_upstrokes(signal, RATE)
    return JudgedWindow(signal, upstrokes, judge(signal, upstrokes))
