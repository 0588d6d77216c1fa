"""The beat-interval model of Karhinoja et al., and the fluctuation analysis that checks it."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from edgesig.errors import InputError
from edgesig.synth.beats import LEAD_IN, Beats
from edgesig.synth.ranges import check_range, check_seconds

SHORTEST = 0.25  # seconds; the paper's sum has no floor, and at high rates it would pass zero


@dataclass(frozen=True)
class Step:
    """A sigmoid change to the value `to`, half done at the share `at` of the record, over about `tau` beats."""

    to: float
    at: float = 0.5
    tau: float = 3.0

    def __post_init__(self) -> None:
        check_range("at", self.at, 0, 1)
        check_range("tau", self.tau, 1, 10, "beats")

    def value(self, start: float, beats_past_middle: float | np.ndarray) -> np.ndarray:
        return start + (self.to - start) * (1 + np.tanh(beats_past_middle / (2 * self.tau))) / 2


@dataclass(frozen=True)
class IntervalModel:
    """Sinus intervals in seconds: a mean, breathing, and fluctuations that last for Pareto-distributed times."""

    mean: float = 0.8  # mu
    breathing: float = 0.1  # beta
    breathing_hz: float = 0.28  # f_b
    pareto: float = 1.2  # a: the nearer to 1, the longer the correlations
    coupling: float = 0.075  # b
    sigma: float = 0.5
    step: Step | None = None  # to another mean

    def __post_init__(self) -> None:
        check_range("mean", self.mean, 0.3, 2, "s")
        check_range("breathing", self.breathing, 0, 0.3, "s")
        check_range("breathing_hz", self.breathing_hz, 0.05, 1, "Hz")
        check_range("pareto", self.pareto, 1, 5)
        check_range("coupling", self.coupling, 0, 0.5)
        check_range("sigma", self.sigma, 0, 1)
        if self.step:
            check_range("the step's mean interval", self.step.to, 0.3, 2, "s")

    @classmethod
    def random(cls, rng: np.random.Generator) -> IntervalModel:
        """Drawn over the paper's Table II; half have a step."""
        step = Step(rng.uniform(0.3, 2), rng.random(), rng.uniform(1, 10)) if rng.random() < 0.5 else None
        return cls(mean=rng.uniform(0.4, 1.2), sigma=rng.uniform(0.45, 0.55), step=step)

    def beats(self, seconds: float, rng: np.random.Generator) -> Beats:
        check_seconds(seconds)
        count = math.ceil((seconds + 3 * LEAD_IN) / SHORTEST)
        means = np.full(count, self.mean)
        if self.step:
            middle = (self.step.at * seconds + LEAD_IN) / self.mean
            means = self.step.value(self.mean, np.arange(count) - middle)
        now, times = -LEAD_IN - rng.random(), []
        for interval in (means + self.fluctuations(count, rng)).tolist():
            now += max(SHORTEST, interval + self.breathing * math.sin(2 * math.pi * self.breathing_hz * now))
            times.append(now)
            if now >= seconds + LEAD_IN:
                break
        return Beats.from_times(times)

    def fluctuations(self, count: int, rng: np.random.Generator) -> np.ndarray:
        """Gamma of the paper's appendix B. Running sums keep it linear in `count`, however long a shock lasts."""
        lives = np.minimum(6 * (1 + rng.pareto(self.pareto, count)), 1e12).astype(np.int64)
        shocks, energy = rng.normal(0, self.sigma, count).tolist(), [0.0]
        for index, life in enumerate(lives.tolist()):
            shocks[index] *= math.sqrt(1 + self.coupling * (energy[-1] - energy[max(0, index - life)]) / life)
            energy.append(energy[-1] + shocks[index] ** 2)
        expiring = np.bincount(np.minimum(np.arange(count) + lives, count).astype(np.intp), shocks, count + 1)[:count]
        return 0.05 * np.cumsum(shocks - expiring)


def dfa_exponent(series: ArrayLike, smallest: int = 16, largest: int = 1024) -> float:
    """Detrended fluctuation analysis over boxes of these sizes: 0.5 for white noise, 1 for 1/f, 1.5 for a walk."""
    values = np.asarray(series, dtype=np.float64)
    if not 4 <= smallest < largest <= len(values) // 4:
        raise InputError(f"boxes must run from 4 or more up to a quarter of the series, {len(values) // 4}")
    profile = np.cumsum(values - values.mean())
    sizes = np.unique(np.geomspace(smallest, largest, 16).astype(int))
    fluctuations = []
    for size in sizes:
        boxes = profile[: len(profile) // size * size].reshape(-1, size).T
        squares = np.polyfit(np.arange(size), boxes, 1, full=True)[1]
        fluctuations.append(math.sqrt(squares.mean() / size))
    return float(np.polyfit(np.log(sizes), np.log(fluctuations), 1)[0])
