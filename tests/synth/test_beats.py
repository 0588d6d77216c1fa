import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from edgesig import InputError
from edgesig.datasets.beat_sequences import RealRhythms, read_beats
from edgesig.synth import Beats, IntervalModel, Step, Stretch, rhythm_beats, scheduled_beats
from edgesig.synth.intervals import dfa_exponent
from edgesig.synth.rhythms import PATTERNS

rng = np.random.default_rng


def spelled(kinds, ectopic_interval=0.4, fibrillating=False):
    intervals = [0.8 if kind == "N" else ectopic_interval for kind in kinds[1:]]
    return Beats.from_intervals(intervals, list(kinds), fibrillating)


@pytest.mark.parametrize(
    ("kinds", "interval", "label"),
    [
        ("NNNNNN", 0.4, "SR"),
        ("NNVNNN", 0.4, "PVC"),
        ("NNVVNN", 0.4, "PVC"),
        ("NVVVNN", 0.4, "VT"),
        ("NVVVNN", 0.61, "PVC"),
        ("NANANA", 0.4, "PAC"),
        ("NAAANV", 0.59, "SVT"),
        ("NANVNN", 0.4, None),
        ("AAAVVV", 0.4, None),
    ],
)
def test_a_span_is_labelled_by_liu_s_rules(kinds, interval, label):
    assert spelled(kinds, interval).label(0, 10) == label


def test_labels_at_the_edges_of_a_span():
    beats = spelled("NNNVVVN")  # the run is at 2.5, 2.9 and 3.3 s
    assert [beats.label(0, end) for end in (2.4, 3.0, 3.4)] == ["SR", "PVC", "VT"]
    assert beats.label(0, 3.4, margin=0.3) is None
    assert beats.label(20, 30) is None
    assert spelled("NNVNNN", fibrillating=True).label(0, 10) == "AF"


@pytest.mark.parametrize(
    ("rhythm", "pattern"), [(r, p) for r in PATTERNS for p in PATTERNS[r] if p not in ("onset", "end")]
)
def test_every_window_of_a_pattern_has_its_rhythm(rhythm, pattern):
    for seed in range(8):
        beats = rhythm_beats(rhythm, 60, rng(seed), pattern)
        assert {beats.label(start, start + 10) for start in range(0, 51, 2)} == {rhythm}


@given(st.sampled_from(list(PATTERNS)), st.integers(0, 2**32), st.floats(1, 40))
def test_beats_cover_the_span_at_possible_intervals(rhythm, seed, seconds):
    beats = rhythm_beats(rhythm, seconds, rng(seed))
    assert beats.times[0] < 0 < seconds < beats.times[-1]
    assert 0.2 < beats.intervals.min() <= beats.intervals.max() < 3.5


def test_patterns_are_what_their_names_say():
    def kinds(rhythm, pattern):
        return "".join(rhythm_beats(rhythm, 30, rng(1), pattern).between(0, 30).kinds)

    assert "NV" * 8 in kinds("PVC", "bigeminy")
    assert "NNA" * 6 in kinds("PAC", "trigeminy")
    assert "NVVN" in kinds("PVC", "couplet")
    assert "VV" not in kinds("PVC", "single")
    onset, end = kinds("VT", "onset"), kinds("SVT", "end")
    assert (onset[0], onset[-1], end[0], end[-1]) == ("N", "V", "A", "N")


@pytest.mark.parametrize(("rhythm", "rate"), [("SR", 45), ("SR", 130), ("AF", 60), ("AF", 150), ("VT", 180)])
def test_the_heart_rate_is_the_one_asked_for(rhythm, rate):
    beats = rhythm_beats(rhythm, 600, rng(0), "sustained" if rhythm == "VT" else None, rate)
    assert 60 / beats.intervals.mean() == pytest.approx(rate, rel=0.03)


def test_a_schedule_changes_rhythm_on_time_and_af_is_memoryless():
    beats = scheduled_beats([Stretch("SR", 100, "arrhythmia"), Stretch("AF", 300), Stretch("SR", 20)], rng(0))
    assert [beats.label(start, start + 10) for start in (90, 95, 100, 390, 400)] == ["SR", None, "AF", "AF", "SR"]
    sinus, af = (beats.between(*span).intervals for span in ((0, 100), (100, 400)))
    assert abs(np.corrcoef(af[1:], af[:-1])[0, 1]) < 0.15 < np.corrcoef(sinus[1:], sinus[:-1])[0, 1]


def test_dfa_of_known_processes_and_of_the_interval_model():
    white = rng(0).standard_normal(20000)
    assert dfa_exponent(white) == pytest.approx(0.5, abs=0.05)
    assert dfa_exponent(white.cumsum()) == pytest.approx(1.5, abs=0.08)
    assert dfa_exponent(IntervalModel().beats(20000, rng(0)).intervals) == pytest.approx(1.0, abs=0.12)


def test_fluctuations_equal_the_paper_s_double_sum():
    model, source, count = IntervalModel(), rng(3), 200
    k, x = (6 * (1 + source.pareto(model.pareto, count))).astype(int), source.normal(0, model.sigma, count)
    y = np.zeros(count)
    for i in range(count):
        y[i] = x[i] * np.sqrt(1 + model.coupling / k[i] * np.sum(y[max(0, i - k[i]) : i] ** 2))
    gamma = [0.05 * sum(y[j] for j in range(i + 1) if k[j] + j - i > 0) for i in range(count)]
    np.testing.assert_allclose(model.fluctuations(count, rng(3)), gamma, atol=1e-12)


def test_breathing_and_the_rate_step():
    beats = IntervalModel(1.0, 0.1, 0.2, sigma=0).beats(100, rng(0))
    np.testing.assert_allclose(np.diff(beats.times), 1 + 0.1 * np.sin(2 * np.pi * 0.2 * beats.times[:-1]))
    stepped = IntervalModel(1.0, 0, sigma=0, step=Step(0.5, at=0.3, tau=2)).beats(200, rng(0))
    assert np.interp([10, 190], stepped.times, stepped.intervals) == pytest.approx([1, 0.5], abs=1e-3)
    assert stepped.times[np.argmax(stepped.intervals < 0.75)] == pytest.approx(60, abs=2)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Stretch("VT", 10, heart_rate=80), "heart_rate in VT must be between 105 and 250"),
        (lambda: Stretch("AF", 10, "bigeminy"), "slow, moderate, fast"),
        (lambda: Stretch("SR", float("nan")), "seconds must be between"),
        (lambda: IntervalModel(mean=800), "mean must be between 0.3 and 2 s"),
        (lambda: Beats.from_intervals([800, 810]), "not milliseconds"),
        (lambda: Beats.from_times([1, 1, 2]), "rising"),
        (lambda: Beats.from_times([1, 2], ["N", "X"]), "N, A and V"),
    ],
)
def test_errors_name_the_parameter(make, message):
    with pytest.raises(InputError, match=message):
        make()


def test_wfdb_annotations_are_read_cached_and_drawn(tmp_path, monkeypatch, need_module):
    wfdb = need_module("wfdb")
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    symbols = ["+", *"N" * 40, *"NV" * 20, "+", *"N" * 40, "+", *"N" * 40]
    notes = {0: "(N", 81: "(AFIB", 122: "(AFL"}
    samples, aux = 80 * np.arange(1, len(symbols) + 1), [notes.get(i, "") for i in range(len(symbols))]
    wfdb.wrann("r", "atr", samples, symbols, aux_note=aux, write_dir=str(tmp_path))
    (tmp_path / "r.hea").write_text("r 0 100\n")

    parsed = read_beats(tmp_path / "r")
    assert [parsed.label(start, start + 10) for start in (5, 40, 75, 110)] == ["SR", "PVC", "AF", None]
    (cached,) = (tmp_path / "cache").rglob("*.npz")
    with monkeypatch.context() as patch:
        patch.delattr(wfdb, "rdann")
        assert read_beats(tmp_path / "r.atr").rhythms.tolist() == parsed.rhythms.tolist()
    cached.write_bytes(b"damaged")
    assert read_beats(tmp_path / "r").kinds.tolist() == parsed.kinds.tolist()

    bank = RealRhythms([parsed], 10)
    assert [bank.draw(rhythm, rng(0)).label(0, 10) for rhythm in ("SR", "PVC", "AF")] == ["SR", "PVC", "AF"]
    with pytest.raises(InputError, match="no 10 s of VT"):
        bank.draw("VT", rng(0))


def test_a_real_record_has_its_published_beat_counts(data_dir):
    kinds = read_beats(data_dir / "mitdb" / "100").kinds.tolist()
    assert [kinds.count(kind) for kind in "NAV"] == [2239, 33, 1]
