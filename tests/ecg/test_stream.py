from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import edgesig
from edgesig.evaluation.metrics import match_beats
from edgesig.runtime.bundle import find_bundle
from edgesig.runtime.ecg import OUTPUT_SHAPE, EcgStage
from edgesig.runtime.engines import Engine
from edgesig.signals.rpeaks import detect_r_peaks


def estimate(ppg, fs=125.0, **options):
    return edgesig.analyze(ppg, fs, ecg=True, **options).ecg


def test_the_shipped_generator_is_within_its_budget():
    manifest = find_bundle(None, "ecg").manifest
    assert manifest["weight_bytes"] <= 200_000
    assert manifest["macs"] <= 3_000_000  # it runs once a second
    assert manifest["scores"]["float"] - manifest["scores"]["int8"] <= 0.01


def test_it_is_bit_exact_under_tflite_micro(need_module):
    bundle = find_bundle(None, "ecg")
    interpreter = need_module("tflite_micro.python.tflite_micro.runtime").Interpreter.from_bytes(
        bundle.read("model.tflite")
    )
    window = np.random.default_rng(0).integers(-127, 128, (1, 256, 1), dtype=np.int8)
    interpreter.set_input(window, 0)
    interpreter.invoke()
    assert np.array_equal(interpreter.get_output(0).ravel(), bundle.graph().run(window)[0].ravel())


@pytest.mark.parametrize(("rhythm", "fs"), [("SR", 25.0), ("AF", 64.0), ("PAC", 500.0)])
def test_r_peaks_follow_the_rhythm_at_any_rate_and_polarity(make_pair, rhythm, fs):
    record, r_peaks = make_pair(rhythm, fs=fs)
    counts = np.rint(record.ppg * 2000)
    ecg = estimate(counts + 50_000, fs, gate=False)
    assert len(ecg) == 40 * 125
    assert match_beats(r_peaks, detect_r_peaks(ecg, 125), 0.05).f1 > 0.93
    assert np.array_equal(estimate(50_000 - counts, fs, gate=False), ecg)


@settings(max_examples=8)
@given(cuts=st.lists(st.integers(0, 3750), max_size=30), gate=st.booleans())
def test_block_size_does_not_matter(make_pair, cuts, gate):
    ppg = make_pair(seconds=30)[0].ppg.copy()
    ppg[1801:1900] = np.nan
    monitor = edgesig.Monitor(125, ecg=True, gate=gate)
    events = [event for block in np.split(ppg, sorted(cuts)) for event in monitor.push(block)] + monitor.flush()
    pieces = [event for event in events if event.type == "ecg"]
    assert np.array_equal(np.concatenate([piece.samples for piece in pieces]), estimate(ppg, gate=gate), equal_nan=True)
    assert [round(piece.start * 125) for piece in pieces[1:]] == np.cumsum(
        [len(p.samples) for p in pieces[:-1]]
    ).tolist()


@pytest.mark.parametrize(("fs", "gate", "since"), [(10.0, False, 0), (100.0, False, 0), (100.0, True, 11.3)])
def test_it_lags_by_at_most_four_seconds(make_pair, fs, gate, since):
    monitor, sent = edgesig.Monitor(fs, ecg=True, gate=gate), 0
    for index, sample in enumerate(make_pair(seconds=20, fs=fs)[0].ppg, 1):
        sent += sum(len(event.samples) for event in monitor.push([sample]) if event.type == "ecg")
        assert index / fs < since or index / fs - sent / 125 <= 4


@pytest.mark.parametrize(("fs", "count"), [(125.0, 1501), (10.0, 121), (24.9, 333), (100.0, 1003), (100.0, 431)])
def test_any_length_is_covered_to_its_end(make_pair, fs, count):
    ecg = estimate(make_pair(fs=fs)[0].ppg[:count], fs, gate=False)
    assert len(ecg) == int(count / fs * 125 + 0.5)
    assert np.isfinite(ecg).all()


def test_refused_and_missing_signal_is_nan(make_pair):
    ppg = make_pair(seconds=80)[0].ppg.copy()
    ppg[2500:5000] = np.random.default_rng(0).normal(0, 0.5, 2500)
    ppg[8000:8250] = np.nan
    known = np.isfinite(estimate(ppg))
    assert known[:2000].all() and known[6500:8000].all() and known[8250:].all()
    assert not known[3500:4800].any() and not known[8000:8250].any()
    assert np.isnan(estimate(ppg[:1000])).all()  # too short for a verdict
    assert np.isnan(estimate(np.full(2000, 512), gate=False)).all()


def test_runs_that_disagree_are_faded_together():
    levels = iter(range(0, 120, 25))
    engine = Engine("fake", lambda window: [np.full(OUTPUT_SHAPE, next(levels), np.int8)])
    bundle = SimpleNamespace(outputs=[{"shape": OUTPUT_SHAPE, "scale": 1.0, "zero_point": 0}])
    stage, wave = EcgStage(bundle, engine), np.sin(np.arange(500.0))
    pieces = [piece for count in range(100, 301, 50) for piece in stage.step(wave[:count], count, True, 0.0)]
    ecg = np.concatenate([piece.samples for piece in pieces])
    assert ecg[-1] == pytest.approx(100)
    assert np.abs(np.diff(ecg)).max() == pytest.approx(1, abs=1e-4)


def test_it_never_feeds_the_rhythm_result(make_pair):
    ppg = make_pair("AF")[0].ppg
    plain, with_ecg = edgesig.analyze(ppg, 125), edgesig.analyze(ppg, 125, ecg=True)
    assert plain.windows == with_ecg.windows
    assert np.array_equal(plain.beats, with_ecg.beats)
