import numpy as np
import pytest

from edgesig.evaluation import metrics
from edgesig.evaluation.tables import Table


def test_no_answer_counts_as_an_error_in_every_grouping():
    counts = metrics.confusion(np.array([0, 1, 3, 5, 5]), np.array([0, 2, 5, 5, -1]), 6)
    assert [metrics.accuracy(metrics.regroup(counts, classes)) for classes in (6, 4, 2)] == [0.4, 0.6, 0.8]


def test_class_rates_against_a_table_worked_by_hand():
    rates = metrics.class_rates(np.array([[8, 2, 0], [3, 27, 0]]))
    assert [rates[name][0] for name in ("sensitivity", "specificity", "ppv", "npv")] == [0.8, 0.9, 8 / 11, 27 / 29]


def test_the_interval_resamples_patients_not_windows():
    right, wrong = np.array([[1000, 0]]), np.array([[0, 1000]])
    low, high = metrics.patient_interval(np.array([right, wrong] * 8), metrics.accuracy)
    assert (low, high) == (0.25, 0.75)  # the binomial's points for 16 draws


def test_calibration_error():
    confidence, correct = np.array([0.95] * 10 + [0.55] * 10), np.array([1] * 7 + [0] * 3 + [1] * 6 + [0] * 4)
    assert metrics.calibration_error(confidence, correct) == pytest.approx((0.25 + 0.05) / 2)


def test_beats_match_one_to_one():
    counts = metrics.match_beats(np.array([1.0, 2.0, 3.0]), np.array([0.95, 1.05, 2.2, 3.1]), 0.15)
    assert (counts.hits, counts.false, counts.missed, counts.f1) == (2, 2, 1, 4 / 7)


def test_the_lag_is_found_across_more_than_one_beat():
    peaks = np.cumsum(np.random.default_rng(0).uniform(0.5, 1.0, 100))
    assert metrics.best_lag(peaks, peaks + 1.3, 0.15) == pytest.approx(1.3, abs=0.004)


def test_a_table_prints_missing_values_as_such():
    table = Table("T", ["a", "b"], [[np.float32(0.5), float("nan")]], digits=1)
    assert table.to_dict()["rows"] == [{"a": 0.5, "b": None}]
    assert table.to_markdown().endswith("| 0.5 | - |")
