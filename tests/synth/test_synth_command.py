import json
import subprocess
import sys

import numpy as np
import pytest

from edgesig import synth
from edgesig.cli.main import main


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))

    def written(arguments):
        assert main(["synth", "-o", "out.csv", "--labels", "out.json", *arguments.split()]) == 0
        return np.genfromtxt("out.csv", delimiter=",", names=True), json.loads((tmp_path / "out.json").read_text())

    return written


def rhythms(labels):
    return [window["rhythm"] for window in labels["windows"]]


def test_it_writes_what_the_library_makes(run):
    table, labels = run("--signal both --rhythm AF --seconds 20 --fs 125 --seed 3 --noise 0.1")
    made = synth.generate("AF", 20, 125, 3, noise=0.1)
    assert table.dtype.names == ("time", "ppg", "ecg")
    for name, expected in (("time", made.time), ("ppg", made.ppg), ("ecg", made.ecg)):
        np.testing.assert_allclose(table[name], expected, atol=1e-7)
    assert labels == made.labels_to_dict()
    assert (labels["version"], rhythms(labels)) == (1, ["AF", "AF"])


def test_it_needs_only_numpy(tmp_path):
    code = (
        "import sys; sys.modules.update(dict.fromkeys(['scipy', 'torch', 'wfdb'])); from edgesig.cli.main import main;"
    )
    code += "sys.exit(main(['synth', '--noise', 'walking', '--sensor', 'random', '-o', sys.argv[1]]))"
    subprocess.run([sys.executable, "-c", code, tmp_path / "a.csv"], check=True)
    assert len((tmp_path / "a.csv").read_text().splitlines()) == 6001


def test_schedule_sensor_and_noises(run):
    table, labels = run(
        "--rhythm SR:10,VT:10,PAC:10 --noise none,muscle:0.5 --sensor gain=500,offset=9000,step=1,inverted"
    )
    assert rhythms(labels) == ["SR", "VT", "PAC"]
    assert labels["ppg"]["noise_level"][::29] == [0, 0.5]
    assert table["ppg"].mean() == pytest.approx(9000, abs=100)


def test_rate_step(run):
    intervals = np.diff(run("--heart-rate 60 --rate-step 120 --seconds 120")[1]["beats"]["time"])
    assert [intervals[:30].mean(), intervals[-30:].mean()] == pytest.approx([1, 0.5], abs=0.03)


def test_the_user_s_intervals_pulses_and_noise(run, tmp_path):
    run("--seconds 30")
    (tmp_path / "out.csv").rename("mine.csv")
    (tmp_path / "rr.txt").write_text("0.8\n0.5\n1.1\n" * 4)
    table, labels = run("--beats rr.txt --pulses-from mine.csv --noise-from mine.csv --noise 0.05")
    assert np.diff(labels["beats"]["time"]) == pytest.approx([0.8, 0.5, 1.1] * 4)
    assert not np.allclose(table["ppg"], run("--beats rr.txt --noise 0.05")[0]["ppg"], atol=0.05)


def test_from_ecg_carries_the_labels_over(run, need_module):
    made = synth.generate(synth.Stretch("PVC", 20, "trigeminy"), fs=250)
    assert (
        main(
            [
                "synth",
                "--signal",
                "ecg",
                "--rhythm",
                "PVC",
                "--pattern",
                "trigeminy",
                "--seconds",
                "20",
                "--fs",
                "250",
                "-o",
                "r.hea",
            ]
        )
        == 0
    )
    assert rhythms(run("--from-ecg r")[1]) == [None, None]
    need_module("wfdb").wrann("r", "atr", np.rint(made.beats.times * 250).astype(int), made.beats.kinds.tolist())
    table, labels = run("--from-ecg r --fs 50")
    assert (len(table), table.dtype.names) == (1000, ("time", "ppg"))
    assert labels["beats"]["kind"] == labels["annotations"]["symbol"] == made.beats.kinds.tolist()
    assert rhythms(labels) == rhythms(run("--beats r --seconds 20")[1]) == ["PVC", "PVC"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("--rhythm flutter", "SR, PVC, PAC, VT, SVT, AF"),
        ("--seconds 0", "seconds must be between 1 and 86400"),
        ("--fs inf", "fs must be between 10 and 2000"),
        ("--noise 99", "between 0 and 10"),
        ("--noise rain", "walking"),
        ("--noise walking:", "must be a number"),
        ("--heart-rate 0", "heart_rate"),
        ("--rate-step 0", "--rate-step must be between 30 and 200"),
        ("--sensor colour=1", "gain, offset"),
        ("--randomize --rhythm AF", "no effect"),
        ("--start 5", "goes with --beats"),
        ("--beats absent", "absent.atr"),
        ("--labels kept.csv", "same file"),
        ("--pulses-from kept.csv", "write over the input"),
    ],
)
def test_bad_input_gets_one_line_and_loses_nothing(arguments, message, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "kept.csv").write_text("mine")
    assert main(["synth", "-o", "kept.csv", *arguments.split()]) == 2
    assert message in capsys.readouterr().err
    assert (tmp_path / "kept.csv").read_text() == "mine"
