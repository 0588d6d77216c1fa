import pytest
from hypothesis import given
from hypothesis import strategies as st

from edgesig.runtime.episodes import EpisodeTracker
from edgesig.runtime.resample import RATE


def episodes(*runs, hop=2):
    """Each run is (rhythm, seconds of window starts, bpm). "af" is AF that barely leads SR."""
    tracker, spans, start = EpisodeTracker(hop * RATE), [], 0
    for rhythm, seconds, rate in runs:
        for _ in range(seconds // hop):
            spans += tracker.update(start, rhythm and rhythm.upper(), 10 * rate if rhythm else 0, rhythm == "AF")
            start += hop * RATE
    return [(span.rhythm, span.start / RATE, span.end / RATE) for span in spans + tracker.close()]


SINUS = ("SR", 20, 70)


@pytest.mark.parametrize("hop", [1, 2, 10])
def test_af_needs_thirty_seconds_of_evidence_at_any_hop(hop):
    assert episodes(SINUS, ("AF", 20, 90), SINUS, hop=hop) == []
    ((rhythm, start, end),) = episodes(SINUS, ("AF", 30, 90), SINUS, hop=hop)
    assert (rhythm, end - start) == ("AF", 30)


def test_scattered_af_windows_never_add_up():
    assert episodes(*[("AF", 6, 80), ("SR", 4, 80)] * 50) == []


def test_doubtful_af_raises_no_episode_but_keeps_one_going():
    assert episodes(("af", 300, 80)) == []
    assert episodes(("AF", 30, 80), ("af", 60, 80)) == [("AF", 0, 98)]


def test_a_short_break_does_not_split_an_episode_and_a_long_one_does():
    af = ("AF", 40, 90)
    assert episodes(af, ("PAC", 12, 90), af, (None, 28, 0), af) == [("AF", 0, 168)]
    assert len(episodes(af, ("SR", 14, 90), af, (None, 30, 0), af)) == 3


def test_a_fast_rhythm_needs_an_abrupt_onset_that_was_seen():
    assert episodes(SINUS, ("VT", 20, 170), SINUS) == [("VT", 24, 44)]
    assert episodes(("SVT", 120, 170)) == []
    assert episodes(SINUS, (None, 20, 0), ("SVT", 120, 170)) == []
    assert episodes(SINUS, *[("SVT", 2, rate) for rate in range(72, 180, 3)]) == []


@pytest.mark.parametrize("miscounted", [("SVT", 4, 150), ("SR", 2, 60)])
def test_a_miscounted_rate_is_no_onset(miscounted):
    assert episodes(*[("SVT", 30, 105), miscounted] * 20) == []


def test_one_short_run_is_no_episode():
    assert episodes(SINUS, ("VT", 12, 130), SINUS) == []


@given(
    st.lists(
        st.tuples(st.sampled_from(["SR", "AF", "VT", "SVT", None]), st.integers(2, 50), st.sampled_from([70, 160]))
    )
)
def test_episodes_are_ordered_and_never_overlap(runs):
    bounds = [bound for _, start, end in episodes(*runs) for bound in (start, end)]
    assert bounds == sorted(bounds)
