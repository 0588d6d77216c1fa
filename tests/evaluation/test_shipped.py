"""The shipped rhythm bundle does no worse than docs/results.md says. That page lists the targets that it misses."""

import json

import pytest

import edgesig
from edgesig.datasets.paired import load_paired
from edgesig.evaluation import beats
from edgesig.evaluation.peers import PEERS
from edgesig.evaluation.studies import EvalOptions
from edgesig.recordings import read_recording
from edgesig.runtime.bundle import find_bundle

PUBLISHED = {"Six classes": 82.0, "Four classes": 87.8, "Two classes": 98.6, "Mean sensitivity": 70.0}


@pytest.fixture
def tables(cli, data_dir):
    """tables("wrist") gives each table as {first cell: row}."""

    def run(study):
        done = cli("eval", study, "--data", data_dir, "--json")
        assert done.returncode == 0, done.stderr
        return [
            {next(iter(row.values())): row for row in json.loads(line)["rows"]} for line in done.stdout.splitlines()
        ]

    return run


def test_the_network_keeps_to_its_budget():
    graph = find_bundle(None, "rhythm").graph()
    assert graph.weight_bytes <= 120_000
    assert graph.macs <= 5_000_000


def test_fingertip_accuracy(tables):
    accuracy, classes, _, af = tables("rhythm")
    for measure, floor in PUBLISHED.items():
        recorded = accuracy["As recorded"][measure]
        assert round(recorded, 1) >= floor, measure
        assert accuracy["Inverted"][measure] == recorded
        assert accuracy["At 25 Hz"][measure] == pytest.approx(recorded, abs=1.5)
    assert min(row["Gate accepts"] for row in classes.values()) >= 90
    assert af["AF"]["Of accepted"] >= 90
    assert af["Not AF"]["Of accepted"] >= 93


def test_healthy_wrists_and_no_pulse_stay_quiet_while_af_gets_through(tables):
    healthy, retimed, pulseless = tables("wrist")
    assert healthy["Both"]["Accepted"] >= 35
    assert healthy["Both"]["Of those, AF"] <= 2
    assert healthy["galaxyppg"]["Episodes"] <= 1  # the known false episode, in walking
    assert not any(
        row["Episodes"] for row in (healthy["e4_stress"], healthy["spc2015, exercising"], *pulseless.values())
    )
    assert retimed["AF beats of afdb"]["Called AF"] >= 80
    assert retimed["SR beats of nsrdb"]["Called SR"] >= 80
    assert max(row["Given a rhythm (%)"] for row in pulseless.values()) <= 1


def test_beats_are_found_at_least_as_well_as_by_neurokit(data_dir):
    detectors = {"ours": beats.shipped_detector(EvalOptions()), "peer": PEERS["NeuroKit2 elgendi"]}
    ours, peer = beats.f1_table({"bidmc": load_paired("bidmc", "test", data_dir)}, detectors).to_dict()["rows"]
    assert ours["bidmc"] >= peer["bidmc"] > 0.9


def test_a_tall_dicrotic_wave_at_100_bpm_raises_no_episode(data_dir):
    recording = read_recording(data_dir / "user_files" / "pulse_datetime.csv")
    assert edgesig.analyze(recording.samples, recording.fs).episodes == []
