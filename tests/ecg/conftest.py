import numpy as np
import pytest

from edgesig import synth
from edgesig.datasets.paired import PairedRecord


@pytest.fixture(scope="session")
def make_pair():
    """make_pair(...) gives a synthetic record and its true R peaks; the upstroke follows by 0.25 s + `delay`."""

    def make(rhythm="SR", seconds=40, fs=125.0, seed=0, delay=0.0, heart_rate=75):
        rng = np.random.default_rng(seed)
        beats = synth.rhythm_beats(rhythm, seconds, rng, heart_rate=heart_rate)
        ecg = synth.render_ecg(beats, seconds, fs, rng)
        ppg = synth.render_ppg(beats, seconds, fs, rng, synth.Circulation()).samples
        return PairedRecord("made", "nobody", fs, np.roll(ppg, round(delay * fs)), ecg.samples), ecg.r_peaks

    return make
