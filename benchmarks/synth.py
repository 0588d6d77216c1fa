"""The generator's speed beside NeuroKit2's, and the paper's two checks.

python benchmarks/synth.py     # CPU time; exits 1 if time grows faster than length, or a check fails
"""

import sys
import time

import neurokit2
import numpy as np
from scipy.signal import welch

from edgesig import synth
from edgesig.evaluation.tables import Table
from edgesig.synth.intervals import dfa_exponent
from edgesig.synth.noise import MEASURED

FS = 250
LENGTHS = (10, 100, 1000, 10_000)
MAKERS = {  # name: (the longest record to try, maker)
    "edgesig PPG": (10_000, lambda s: synth.generate("SR", s, FS, signal="ppg")),
    "edgesig PPG, paper model": (
        10_000,
        lambda s: synth.generate(synth.IntervalModel(), s, FS, signal="ppg", waveform="paper"),
    ),
    "NeuroKit2 ppg_simulate": (10_000, lambda s: neurokit2.ppg_simulate(s, FS, random_state=0)),
    "edgesig ECG": (10_000, lambda s: synth.generate("SR", s, FS, signal="ecg")),
    "edgesig ECG, paper model": (
        10_000,
        lambda s: synth.generate(synth.IntervalModel(), s, FS, signal="ecg", waveform="paper"),
    ),
    "NeuroKit2 ecg_simulate": (100, lambda s: neurokit2.ecg_simulate(s, sampling_rate=FS, random_state=0)),
    "NeuroKit2 ecg_simulate, simple": (
        10_000,
        lambda s: neurokit2.ecg_simulate(s, sampling_rate=FS, method="simple", random_state=0),
    ),
}


def milliseconds(make, *arguments):
    spent = []
    while len(spent) < 5 and sum(spent) < 1:
        start = time.process_time()
        make(*arguments)
        spent.append(time.process_time() - start)
    return 1000 * min(spent)


def training_windows():
    rng = np.random.default_rng(0)
    for rhythm in ("SR", "PVC", "PAC", "VT", "SVT", "AF") * 100:
        synth.render_ppg(synth.rhythm_beats(rhythm, 12, rng), 12, 50, rng)


def round_trip_error(spectrum):
    """RMS difference in dB between a spectrum and Welch's estimate from an hour of its noise, apart from the level."""
    hz, power = welch(spectrum.noise(64 * 3600, 64, np.random.default_rng(0)), 64, nperseg=2048)
    band = (hz > 0.2) & (hz < 30)
    return np.std(10 * np.log10(power[band] / spectrum.at(hz[band])))


def main():
    speeds = [
        [name, *(milliseconds(make, seconds) if seconds <= longest else None for seconds in LENGTHS)]
        for name, (longest, make) in MAKERS.items()
    ]
    note = (
        f"Beats and a clean 12 s PPG at 50 Hz, as training draws them: {milliseconds(training_windows) / 600:.2f} ms."
    )
    print(Table(f"CPU ms at {FS} Hz", ["Generator", *(f"{s} s" for s in LENGTHS)], speeds, 1, note).to_markdown())
    exponents = {}
    for a in (1.02, 1.2, 2.0):
        runs = [synth.IntervalModel(pareto=a).beats(20_000, np.random.default_rng(seed)) for seed in range(5)]
        exponents[a] = np.mean([dfa_exponent(beats.intervals) for beats in runs])
    errors = {name: round_trip_error(synth.Noise(name).spectrum(64)) for name in ("model", *MEASURED)}
    print("\nDFA exponent, boxes of 16-1024 beats:", ", ".join(f"{x:.2f} at a={a}" for a, x in exponents.items()))
    print("Spectrum round trip, dB RMS:", ", ".join(f"{name} {error:.2f}" for name, error in errors.items()))
    linear = all(row[-1] < 20 * row[-2] for row in speeds if row[0].startswith("edgesig"))
    return int(not (linear and abs(exponents[1.2] - 1) < 0.1 and max(errors.values()) < 1))


if __name__ == "__main__":
    sys.exit(main())
