"""Synthetic PPG and ECG with exact labels. Needs only numpy."""

from edgesig.synth.beats import Beats
from edgesig.synth.ecg import render_ecg
from edgesig.synth.noise import Spectrum
from edgesig.synth.pulse import Circulation, render_ppg
from edgesig.synth.retime import RealPulses
from edgesig.synth.rhythms import Stretch, rhythm_beats, scheduled_beats
from edgesig.synth.sensor import Sensor

__all__ = [
    "Beats",
    "Circulation",
    "RealPulses",
    "Sensor",
    "Spectrum",
    "Stretch",
    "render_ecg",
    "render_ppg",
    "rhythm_beats",
    "scheduled_beats",
]
