import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from edgesig.runtime.frontend import FILTER_GAIN, WINDOW, FrontEnd, condition, normalise
from edgesig.runtime.resample import GAIN, MICRO, RATE, phase_taps
from edgesig.runtime.ring import RingBuffer

RATES = [10, 12.5, 24.9137, 50, 64, 100, 125, 333.3, 2000]


def tone(hz, fs, seconds=30):
    return np.sin(2 * np.pi * hz * np.arange(round(seconds * fs)) / fs)


@pytest.mark.parametrize("fs", RATES)
def test_a_tone_in_the_band_keeps_its_size_and_timing_under_a_large_offset(fs):
    conditioned = condition(2e6 + tone(2, fs), fs)
    assert len(conditioned) >= 30 * RATE - 2
    np.testing.assert_allclose(conditioned[100:1400], tone(2, RATE)[100:1400], atol=0.02)


@pytest.mark.parametrize(("hz", "most"), [(0.05, 0.01), (0.1, 0.04), (20, 0.01), (50, 0.01), (60, 0.01)])
def test_drift_and_mains_are_removed(hz, most):
    assert np.abs(condition(tone(hz, 500), 500)[100:-100]).max() < most


@given(st.floats(10, 2000))
def test_every_phase_passes_an_offset_exactly(fs):
    assert (phase_taps(round(fs * MICRO)).sum(axis=1) == GAIN).all()


@pytest.mark.parametrize("fs", RATES)
def test_training_and_streaming_condition_alike(fs):
    counts = np.random.default_rng(0).integers(0, 2**24, round(10 * fs)).astype(float)
    front = FrontEnd(fs)
    front.raw.write(counts)
    front.advance(front.length_at_end(), ended=True)
    np.testing.assert_array_equal(front.window() / FILTER_GAIN, condition(counts, fs)[-WINDOW:])


@given(st.integers(0, 1000), st.sampled_from([2.0**-30, 1.0, 2.0**30]))
def test_scale_and_polarity_do_not_change_the_network_input(seed, scale):
    window = np.random.default_rng(seed).standard_cauchy(WINDOW)
    assert normalise(window).any()
    np.testing.assert_array_equal(normalise(window), normalise(-scale * window))


@given(st.lists(st.integers(0, 16), min_size=1, max_size=40))
def test_the_ring_always_holds_its_last_samples(sizes):
    ring = RingBuffer(16)
    for size in sizes:
        ring.write(np.arange(ring.count, ring.count + size))
        first = max(ring.count - 16, 0)
        assert ring.span(first, ring.count).tolist() == list(range(first, ring.count))
    with pytest.raises(IndexError):
        ring.span(ring.count - 33, ring.count)
