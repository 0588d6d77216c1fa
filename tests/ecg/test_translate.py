import json
import shutil
import subprocess
import sys

import numpy as np
import pytest

from edgesig.errors import InputError
from edgesig.evaluation.metrics import match_beats
from edgesig.runtime.bundle import SHIPPED
from edgesig.signals.pulses import detect_upstrokes
from edgesig.synth.translate import ecg_to_ppg, translate_record
from edgesig.synth.translate_model import Translator


@pytest.mark.parametrize("generator", ["unet", "bilstm"])
@pytest.mark.parametrize(("fs", "gain", "out_fs"), [(360, 200, 100), (128, -1, 25)])
def test_each_r_peak_gets_its_pulse(make_pair, generator, fs, gain, out_fs):
    record, r_peaks = make_pair("AF", fs=fs)
    ppg = ecg_to_ppg(gain * record.ecg + 1024, fs, generator, out_fs)
    assert len(ppg) == 40 * out_fs
    assert match_beats(r_peaks + 0.25, detect_upstrokes(ppg, out_fs), 0.06).f1 > 0.95


@pytest.mark.parametrize("tapered", [False, True])
@pytest.mark.parametrize("length", [1, 99, 100, 9001])
def test_window_averaging_is_seamless(tapered, length):
    signal = np.random.default_rng(0).normal(size=length)
    assert Translator(lambda windows: windows, 100, tapered)(signal) == pytest.approx(signal, abs=1e-6)


def test_a_gap_stays_a_gap(make_pair):
    ecg = make_pair(fs=200)[0].ecg.copy()
    ecg[2000:3000] = np.nan
    assert np.flatnonzero(np.isnan(ecg_to_ppg(ecg, 200))).tolist() == list(range(1000, 1500))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"fs": 20}, "fs must be between 80"),
        ({"out_fs": 0}, "between 10 and 2000"),
        ({"ecg": np.ones(1000)}, "flat"),
        ({"ecg": [1.0, 2.0]}, "at least 2 s"),
        ({"ecg": np.ones((500, 2))}, "one channel"),
        ({"generator": "wavenet"}, "unet, bilstm"),
    ],
)
def test_bad_input_is_named(make_pair, change, message):
    with pytest.raises(InputError, match=message):
        ecg_to_ppg(**{"ecg": make_pair()[0].ecg, "fs": 125, **change})


@pytest.mark.parametrize(
    ("change", "message"), [({"format_version": 2}, "newer"), ({"window": 8}, "checksum"), ({}, "checksum")]
)
def test_a_changed_generator_is_refused(make_pair, tmp_path, change, message):
    folder = shutil.copytree(SHIPPED / "ppg-bilstm", tmp_path / "copy")
    manifest = folder / "manifest.json"
    manifest.write_text(json.dumps(json.loads(manifest.read_text()) | change))
    if not change:
        (folder / "model.onnx").write_bytes(b"cut short")
    with pytest.raises(InputError, match=message):
        ecg_to_ppg(make_pair()[0].ecg, 125, folder)


def test_labels_are_carried_over(make_pair, need_module, tmp_path):
    wfdb = need_module("wfdb")
    record, r_peaks = make_pair(fs=250)
    wfdb.wrsamp("one", 250, ["mV"], ["MLII"], record.ecg[:, None], fmt=["16"], write_dir=str(tmp_path))
    assert match_beats(r_peaks, translate_record(tmp_path / "one").r_peaks, 0.01).f1 > 0.98
    samples = np.rint(r_peaks[1:] * 250).astype(int)
    symbols = ["+", "V"] + ["N"] * (len(samples) - 1)
    notes = ["(AFIB"] + [""] * len(samples)
    wfdb.wrann("one", "atr", np.r_[0, samples], symbols, aux_note=notes, write_dir=str(tmp_path))
    translation = translate_record(tmp_path / "one.hea", out_fs=50)
    assert translation.labels.beat_symbols.tolist() == symbols[1:]
    assert translation.labels.rhythms == [("AFIB", 0.0, 40.0)]
    assert translation.r_peaks == pytest.approx(samples / 250)
    assert len(translation.ppg) == len(translation.ecg) == 2000


def test_translating_imports_neither_torch_nor_scipy():
    code = (
        "import sys, numpy; from edgesig.synth.translate import ecg_to_ppg;"
        "ecg_to_ppg(numpy.arange(500) % 100 == 0, 100); print({'torch', 'scipy'} & set(sys.modules))"
    )
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout == "set()\n"
