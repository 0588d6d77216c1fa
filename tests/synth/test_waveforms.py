import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from edgesig import InputError
from edgesig.signals.offline import local_maxima, nearest
from edgesig.signals.pulses import detect_upstrokes
from edgesig.signals.rpeaks import detect_r_peaks
from edgesig.synth import (
    Beats,
    Circulation,
    RealPulses,
    Step,
    Stretch,
    generate,
    randomized,
    render_ecg,
    render_ppg,
    rhythm_beats,
    waves,
)
from edgesig.synth.rhythms import PATTERNS

rng = np.random.default_rng


def with_one_beat(kind, early):
    return Beats.from_intervals([0.9] * 6 + [early, 1.8 - early] + [0.9] * 4, list("N" * 7 + kind + "N" * 5))


def distances(times, others):
    return np.abs(others[nearest(others, times)] - times)


@pytest.mark.parametrize("waveform", ["physiological", "paper"])
@pytest.mark.parametrize("rhythm", ["SR", "AF", "SVT"])
def test_labels_lie_on_the_signal_s_landmarks(rhythm, waveform):
    made = generate(rhythm, 20, 500, seed=2, noise=0, waveform=waveform)
    points = {name: np.rint(t[(t > 1) & (t < 19)] * 500).astype(int) for name, t in made.labels["ppg"].points.items()}
    slope = np.gradient(made.ppg)
    for name, signal in (("peak", made.ppg), ("foot", -made.ppg), ("upstroke", slope)):
        highest = signal[points[name][:, None] + np.arange(-10, 11)].argmax(axis=1)
        assert np.percentile(np.abs(highest - 10), 90) <= 2, name
    r_peaks = made.labels["ecg"].points["R"]
    np.testing.assert_allclose(r_peaks, made.beats.times, atol=1e-9)
    assert distances(r_peaks[1:-1], detect_r_peaks(made.ecg, 500)).max() < 0.005
    assert (made.labels["ecg"].waves[(r_peaks * 500).astype(int)] == 2).all()
    assert (made.labels["ppg"].waves[points["upstroke"]] == 1).all()


def test_a_pulse_follows_filling_time_and_beat_type():
    def size(kind, early):
        return render_ppg(with_one_beat(kind, early), 11, 100, rng(0), Circulation()).sizes[7]

    assert size("A", 0.35) < size("A", 0.5) < size("A", 0.7) < 1
    assert size("V", 0.55) < 0.7 * size("A", 0.55)
    assert len(render_ppg(with_one_beat("V", 0.25), 11, 100, rng(0), Circulation()).upstrokes) == 11


def test_ecg_beats_look_like_their_kind():
    beats = with_one_beat("V", 0.55)
    ecg = render_ecg(beats, 11, 1000, rng(0))

    def width(time):
        around = np.abs(ecg.samples[round(1000 * time) - 100 :][:200])
        return np.count_nonzero(around > around.max() / 2)

    assert width(beats.times[7]) > 1.8 * width(beats.times[3])
    assert len(ecg.peaks["P"]) == len(ecg.r_peaks) - 1
    assert not len(generate("AF", 10).labels["ecg"].points["P"])


def test_the_paper_s_waveform_equals_its_integrated_derivative():
    shape, interval = waves.independent_waves(waves.ECG_RANGES, rng(0)), 0.7
    times = np.linspace(0, 3 * interval, 60001)
    derivative = np.zeros_like(times)
    for wave in shape.values():
        phi = 2 * np.pi * ((times / interval - wave.location) % 1) - np.pi
        m = np.where(phi > 0, wave.asymmetry, 1) / wave.width**2
        derivative += -2 * np.pi * m * wave.amplitude * phi * np.exp(-m * phi**2 / 2)
    integral = np.concatenate([[0], np.cumsum(derivative[1:] + derivative[:-1]) / 2 * times[1]])
    anchors = (np.arange(4) + 0.5) * interval
    np.testing.assert_allclose(waves.render_cycles(shape, anchors, 0.5, times), integral, atol=1e-3)


@pytest.mark.parametrize("waveform", ["physiological", "paper"])
def test_the_arrival_time_is_set_and_can_step(waveform):
    made = generate(
        Stretch("SR", 60, heart_rate=60), waveform=waveform, noise=0, arrival=0.2, arrival_step=Step(0.35, tau=1)
    )
    after_r = np.rint(made.beats.times[:-1, None] * 100).astype(int) + np.arange(60)
    delays = np.gradient(made.ppg)[after_r].argmax(axis=1) / 100
    assert np.median(delays[:20]) == pytest.approx(0.2, abs=0.02)
    assert np.median(delays[-20:]) == pytest.approx(0.35, abs=0.02)


def test_retimed_pulses_keep_their_shape_and_texture_and_take_the_new_times():
    source = generate(Stretch("SR", 30, heart_rate=70), noise=0.03, seed=5)
    pulses = RealPulses.from_recording(5000 - 300 * source.ppg, 100)

    def mean_pulse(signal, upstrokes):
        return signal[np.rint(upstrokes[2:-2, None] * 100).astype(int) + np.arange(-15, 60)].mean(axis=0)

    same = pulses.retime(source.beats, 30, 100, rng(0))
    original = mean_pulse(source.ppg, source.labels["ppg"].points["upstroke"])
    assert np.corrcoef(mean_pulse(same.samples, same.upstrokes), original)[0, 1] > 0.98
    smooth = RealPulses.from_recording(source.labels["ppg"].clean, 100).retime(source.beats, 30, 100, rng(0))
    assert np.diff(same.samples, 4).std() > 2 * np.diff(smooth.samples, 4).std()
    beats = rhythm_beats("AF", 30, rng(1), "slow")
    moved = pulses.retime(beats, 30, 100, rng(0))
    assert distances(beats.between(1, 29).times + 0.25, detect_upstrokes(moved.samples, 100)).max() < 0.06


@pytest.mark.parametrize("samples", [rng(0).standard_normal(3000), np.ones(3000), np.full(3000, np.nan), []])
def test_a_recording_without_pulses_is_refused(samples):
    with pytest.raises(InputError, match="recording"):
        RealPulses.from_recording(samples, 100)


@given(st.sampled_from(list(PATTERNS)), st.integers(0, 2**40), st.floats(1, 12), st.floats(10, 300), st.booleans())
def test_any_length_and_rate_gives_finite_samples_and_matching_labels(rhythm, seed, seconds, fs, paper):
    made = randomized(seconds, fs, seed) if paper else generate(rhythm, seconds, fs, seed)
    for name, signal in made.signals.items():
        labels = made.labels[name]
        assert np.isfinite(signal).all()
        assert (
            len(signal) == len(labels.waves) == len(labels.artifact) == len(labels.noise_level) == round(seconds * fs)
        )


def test_the_seed_fixes_the_output_and_parts_do_not_disturb_each_other():
    first = generate("PVC", 10, seed=7)
    assert np.array_equal(first.ecg, generate("PVC", 10, seed=7, signal="ecg").ecg)
    assert np.array_equal(first.labels["ppg"].clean, generate("PVC", 10, seed=7, noise=2).labels["ppg"].clean)
    assert not np.allclose(first.ppg, generate("PVC", 10, seed=8).ppg)
    assert np.array_equal(randomized(5, seed=1).ppg, randomized(5, seed=1).ppg)


def test_given_intervals_come_out_as_given():
    intervals = [0.8, 0.45, 1.3, 0.7, 0.9, 0.6]
    made = generate(Beats.from_intervals(intervals), fs=500, waveform="paper", noise=0)
    np.testing.assert_allclose(
        np.diff([peak for peak in local_maxima(made.ecg, 150) if made.ecg[peak] > 0.3]) / 500, intervals, atol=0.005
    )
    with pytest.raises(InputError, match="for these beats"):
        generate(Beats.from_intervals(intervals), 60)
