import numpy as np
import pytest

from edgesig import InputError
from edgesig.synth import Noise, Sensor, Spectrum, generate
from edgesig.synth.noise import MEASURED, join

rng = np.random.default_rng


@pytest.mark.parametrize("name", [*MEASURED, "model"])
def test_a_spectrum_survives_the_round_trip(name, need_module):
    spectrum = Noise(name).spectrum(64)
    hz, power = need_module("scipy.signal").welch(spectrum.noise(64 * 3000, 64, rng(0)), 64, nperseg=4096)
    band = (hz > 0.2) & (hz < 30)
    assert np.std(10 * np.log10(power[band] / spectrum.at(hz[band]))) < 0.7


def test_fit_finds_the_density_of_white_noise_and_the_slope_of_the_model():
    white = Spectrum.fit(2 * rng(0).standard_normal(200_000), 100)
    np.testing.assert_allclose(white.power[white.frequencies > 1][:-1], 4 / 50, rtol=0.15)
    red = Spectrum.fit(Spectrum.model(100, 2, 1, 0).noise(200_000, 100, rng(0)), 100)
    assert np.polyfit(np.log(red.frequencies[4:]), np.log(red.power[4:]), 1)[0] == pytest.approx(-2, abs=0.05)


def test_the_shipped_spectra_are_what_the_data_gives(data_dir):
    from edgesig.datasets.fit_spectra import fit_all

    for name, (_, fitted) in fit_all(data_dir).items():
        np.testing.assert_allclose(Spectrum.measured(name).power, fitted.power / fitted.power.max(), rtol=0.02)


def test_joins_are_tapered():
    np.testing.assert_allclose(join([np.zeros(6), np.full(6, 4.0)], 3), [0, 0, 0, 1, 2, 3, 4, 4, 4])


def test_noises_take_turns_at_their_labelled_levels():
    made = generate("SR", 60, noise=[Noise("white", 0.1), Noise("walking", 0.8)])
    labels = made.labels["ppg"]
    added = (made.ppg - labels.clean) / labels.clean.std()
    assert [added[:2900].std(), added[3100:].std()] == pytest.approx([0.1, 0.8], rel=0.05)
    assert labels.noise_level[[0, 3000, -1]] == pytest.approx([0.1, 0.45, 0.8], abs=0.01)


def test_mains_and_artifacts():
    made = generate("SR", 10, 250, noise=Noise(level=0, mains=0.5, mains_hz=60))
    assert np.abs(np.fft.rfft(made.ecg - made.labels["ecg"].clean)).argmax() == 600
    made = generate("SR", 120, noise=Noise(level=0, artifacts=4))
    labels = made.labels["ecg"]
    assert 0 < labels.artifact.mean() < 0.5
    assert np.array_equal(made.ecg != labels.clean, labels.artifact)


def test_a_sensor_s_electronics():
    ppg = generate("SR", 20, noise=0).ppg
    assert np.array_equal(Sensor().apply(ppg, 100, rng(0)).samples, ppg)
    sensed = Sensor(gain=400, offset=90_000, inverted=True, fs=25, step=4).apply(ppg, 100, rng(0))
    assert sensed.fs == 25
    assert not (sensed.samples % 4).any()
    np.testing.assert_allclose(sensed.samples, 90_000 - 400 * ppg[::4], atol=2)


@pytest.mark.parametrize("fault", [{"clipping": 0.3}, {"dropouts": 5}, {"motion": 3}])
def test_a_fault_is_marked_exactly_where_it_changed_the_signal(fault):
    ppg = generate("SR", 120, noise=0).ppg
    sensed = Sensor(**fault).apply(ppg, 100, rng(0))
    assert 0 < sensed.spoiled.mean() < 0.7
    assert np.array_equal(sensed.samples != ppg, sensed.spoiled)


def test_gain_jumps_are_marked():
    ppg = generate("SR", 120, noise=0).ppg
    sensed = Sensor(gain_jumps=3).apply(ppg, 100, rng(0))
    jumps = np.flatnonzero(np.abs(np.diff(sensed.samples)) > 0.5)
    assert len(jumps)
    assert sensed.spoiled[jumps].all()


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Spectrum.model(100, exponent=6), "exponent must be between 0 and 5"),
        (lambda: Spectrum.fit(np.ones(1000), 100), "flat"),
        (lambda: Noise("rain"), "walking"),
        (lambda: Sensor(clipping=1), "clipping must be between 0 and 0.9"),
        (lambda: generate(fs=0), "fs must be between 10 and 2000 Hz"),
        (lambda: generate(seed=-1), "seed"),
        (lambda: generate(seconds=86400, fs=2000), "samples"),
        (lambda: generate(noise="walking"), "Noise"),
        (lambda: generate([0.8, 0.9]), "from_intervals"),
    ],
)
def test_errors_name_the_parameter(make, message):
    with pytest.raises(InputError, match=message):
        make()
