import numpy as np
import pytest

from edgesig import synth


@pytest.fixture(scope="session")
def pulse():
    """pulse(("SR", 30, "normal"), ...) gives a clean PPG of one ordinary person, with its true upstrokes."""

    def make(*schedule, fs=100.0, seed=0):
        rng = np.random.default_rng(seed)
        stretches = [synth.Stretch(*entry) for entry in schedule]
        seconds = sum(stretch.seconds for stretch in stretches)
        return synth.render_ppg(synth.scheduled_beats(stretches, rng), seconds, fs, rng, synth.Circulation())

    return make
