from dataclasses import replace

import numpy as np
import pytest

from edgesig.datasets.mitdb import load_mitdb
from edgesig.datasets.paired import find_channel, load_paired
from edgesig.datasets.pairing import pair
from edgesig.errors import InputError
from edgesig.evaluation.metrics import BeatCounts, match_beats
from edgesig.signals import offline
from edgesig.signals.rpeaks import detect_r_peaks


def test_band_pass_keeps_its_band_in_phase_and_drops_the_rest():
    times = np.arange(5000) / 250
    wanted = np.sin(2 * np.pi * 3 * times)
    mixed = wanted + 40 + np.sin(2 * np.pi * 0.05 * times) + np.sin(2 * np.pi * 50 * times)
    resampled = offline.to_rate(mixed, 250, 100, 0.5, 10)
    assert np.abs(resampled - np.sin(2 * np.pi * 3 * np.arange(2000) / 100))[400:-400].max() < 0.01


@pytest.mark.parametrize(("rhythm", "fs", "gain"), [("SR", 100, 1), ("AF", 360, -1e-3), ("PVC", 1000, 5e4)])
def test_r_peaks_are_found_at_any_rate_gain_and_polarity(make_pair, rhythm, fs, gain):
    record, true = make_pair(rhythm, fs=fs)
    noisy = record.ecg + np.random.default_rng(0).normal(0, 0.02, len(record.ecg))
    assert match_beats(true, detect_r_peaks(gain * noisy, fs), 0.02).f1 > 0.98


def test_no_r_peaks_in_a_gap_or_a_flat_line(make_pair):
    record, true = make_pair()
    ecg = record.ecg.copy()
    ecg[1250:2500] = np.nan
    found = detect_r_peaks(ecg, 125)
    assert not np.any((found > 10.1) & (found < 19.9))
    assert match_beats(true[(true < 10) | (true > 20)], found, 0.02).f1 > 0.95
    for empty in ([], np.full(1000, 0.1), np.full(1000, np.nan)):
        assert len(detect_r_peaks(empty, 125)) == 0
    with pytest.raises(InputError, match="at least 80 Hz"):
        detect_r_peaks(ecg, 25)


@pytest.mark.parametrize(("delay", "polarity"), [(0.0, 1), (1.1, 1), (2.0, -1)])
def test_the_lag_is_found_even_when_it_spans_several_beats(make_pair, delay, polarity):
    record, _ = make_pair("AF", seconds=60, delay=delay)
    pairing = pair(replace(record, ppg=polarity * record.ppg))
    assert pairing.lag == pytest.approx(0.25 + delay, abs=0.03)
    assert pairing.polarity == polarity
    assert pairing.correlation > 0.96
    assert pairing.corresponds(10, 50)


def test_stretches_leave_out_gaps_and_a_strangers_pulse(make_pair):
    record, _ = make_pair("AF", seconds=90)
    ppg = record.ppg.copy()
    ppg[2500:2550] = np.nan
    ppg[7500:] = make_pair("AF", seconds=30, seed=1)[0].ppg
    pairing = pair(replace(record, ppg=ppg))
    assert pairing.corresponds(3, 17)
    assert pairing.corresponds(24, 52)
    assert not pairing.corresponds(19, 21)
    assert pairing.stretches.max() < 65
    assert len(pair(replace(record, ppg=np.zeros_like(ppg))).stretches) == 0


def test_channels_are_found_by_word():
    assert find_channel(["III", " PLETH,", "II,"], ("ii", "ecg")) == 2
    assert find_channel(["PPG, Fingertip PPG", "ECG, lead II"], ("pleth", "ppg")) == 0
    assert find_channel(["V", "RESP"], ("ii", "ecg")) is None


@pytest.mark.parametrize("name", ["bidmc", "mimic_perform_af", "wrist_exercise", "spc2015"])
def test_no_person_is_on_both_sides(data_dir, name):
    train, test = ({record.person for record in load_paired(name, split, data_dir)} for split in ("train", "test"))
    assert not train & test
    assert (bool(train), bool(test)) == (name != "spc2015", name != "wrist_exercise")


def test_a_missing_set_is_named(tmp_path):
    with pytest.raises(InputError, match="bidmc"):
        load_paired("bidmc", "train", tmp_path)


def test_the_detector_on_mitdb(data_dir):
    records = load_mitdb(data_dir)[::6]
    counts = [match_beats(item.labels.beat_times, detect_r_peaks(item.ecg, item.fs), 0.15) for item in records]
    assert sum(counts, BeatCounts()).f1 > 0.995
    assert all(item.labels.rhythms[-1][2] == len(item.ecg) / item.fs for item in records)
