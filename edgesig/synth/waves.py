"""The waveform model of Karhinoja et al.: Gaussian waves around a circle that turns once a beat."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from edgesig.synth.ranges import check_range


@dataclass(frozen=True)
class Wave:
    location: float  # d: from the middle of the cycle, as a share of it
    amplitude: float  # a
    width: float  # w, in radians
    asymmetry: float = 1.0  # m: above 1, the wave falls faster than it rose

    def __post_init__(self) -> None:
        check_range("location", self.location, -0.5, 0.5)
        check_range("amplitude", self.amplitude, -10, 10)
        check_range("width", self.width, 0.01, math.pi)
        check_range("asymmetry", self.asymmetry, 0.2, 10)

    def at(self, angle: np.ndarray) -> np.ndarray:
        """The wave's height, `angle` radians after its peak."""
        steepness = np.where(angle > 0, self.asymmetry, 1.0) / (2 * self.width**2)
        return self.amplitude * np.exp(-steepness * angle**2)


Waves = Mapping[str, Wave]

# Table II: the low and the high end of each wave's parameters.
ECG_RANGES = {
    "P": ((-0.18, 0.05, 0.065, 1), (-0.12, 0.2, 0.085, 1)),
    "Q": ((-0.05, -0.2, 0.03, 1), (-0.03, -0.05, 0.08, 1)),
    "R": ((0.0, 0.8, 0.06, 1), (0.0, 1.2, 0.085, 1)),
    "S": ((0.03, -0.2, 0.03, 1), (0.05, -0.05, 0.08, 1)),
    "T": ((0.2, 0.1, 0.085, 1), (0.25, 0.6, 0.21, 3)),
}
PPG_RANGES = {
    "systole": ((-0.32, 0.5, 0.5, 1), (-0.22, 1.0, 0.9, 1)),
    "diastole": ((0.06, 0.5, 1.7, 1), (0.16, 0.9, 2.1, 1)),
}


def independent_waves(ranges: Mapping[str, tuple[tuple[float, ...], ...]], rng: np.random.Generator) -> Waves:
    """Every parameter drawn on its own, as the paper does for the ECG."""
    return {name: _between(low, high, rng.random(4)) for name, (low, high) in ranges.items()}


def ppg_waves(rng: np.random.Generator) -> Waves:
    """One draw moves all parameters together, which keeps the pulse physiological."""
    share = rng.random()
    return {name: _between(low, high, share) for name, (low, high) in PPG_RANGES.items()}


def _between(low: tuple[float, ...], high: tuple[float, ...], share: float | np.ndarray) -> Wave:
    return Wave(*(np.array(low) + share * np.subtract(high, low)).tolist())


def cycle_shape(waves: Waves, phase: np.ndarray) -> np.ndarray:
    """The sum of the waves at `phase`, which counts cycles."""
    return np.sum([wave.at(2 * math.pi * ((phase - wave.location) % 1 - 0.5)) for wave in waves.values()], axis=0)


def steepest_phase(waves: Waves) -> float:
    phase = np.linspace(0, 1, 2001)
    return float(phase[np.argmax(np.gradient(cycle_shape(waves, phase)))])


def time_of_phase(anchors: np.ndarray, anchor_phase: float, phase: np.ndarray) -> np.ndarray:
    """When the circle reaches `phase`, given that cycle k reaches `anchor_phase` at `anchors[k]`."""
    return np.interp(phase, *_knots(anchors, anchor_phase))


def render_cycles(waves: Waves, anchors: np.ndarray, anchor_phase: float, times: np.ndarray) -> np.ndarray:
    """The signal at `times`.

    The paper sums the waves' derivatives by phase and integrates over time. That integral is the shape, less its
    value where the cycle starts, times the cycle's length: computed so, it cannot drift.
    """
    phases, knots = _knots(anchors, anchor_phase)
    phase = np.interp(times, knots, phases)
    lengths = np.diff(time_of_phase(anchors, anchor_phase, np.arange(-1, len(anchors) + 2)))
    scale = np.minimum(lengths, 2.0)[np.floor(phase).astype(np.intp) + 1]
    table = np.linspace(0, 1, 8193)
    shape = cycle_shape(waves, table)
    return scale * np.interp(phase % 1, table, shape - shape[0])


def _knots(anchors: np.ndarray, anchor_phase: float) -> tuple[np.ndarray, np.ndarray]:
    """Phases and their times, with the first and last cycles completed at their neighbours' pace."""
    start = anchors[0] - anchor_phase * (anchors[1] - anchors[0])
    end = anchors[-1] + (1 - anchor_phase) * (anchors[-1] - anchors[-2])
    phases = np.concatenate([[0], np.arange(len(anchors)) + anchor_phase, [len(anchors)]])
    return phases, np.concatenate([[start], anchors, [end]])
