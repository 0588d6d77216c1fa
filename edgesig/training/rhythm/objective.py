"""Batches for the rhythm network, and its loss."""

from __future__ import annotations

from collections.abc import Callable, Mapping

import numpy as np
import torch
from torch import nn
from torch.nn import functional

from edgesig.nets.rhythm import BEAT_OFFSET, BEAT_SUBSAMPLES, RhythmNet
from edgesig.runtime.frontend import INPUT_SCALE, WINDOW, normalise
from edgesig.training.channels_last import ChannelsLast
from edgesig.training.rhythm.augment import augment
from edgesig.training.rhythm.corpus import SOURCES, TAUGHT
from edgesig.training.rhythm.examples import BEAT_KINDS, Pool

HEAT_LENGTH = WINDOW + 2 * BEAT_OFFSET
BEAT_WIDTH = 2.0  # samples: the standard deviation of a beat's mark
WRONG_WAY_UP = 0.04  # beyond the front end's own mistakes
TEACHING_WEIGHT, TEACHING_TEMPERATURE = 6.0, 2.0


def network_input(signals: np.ndarray) -> np.ndarray:
    """Conditioned windows as the network gets them in the runtime, but in float: [n, 1, WINDOW]."""
    return np.array([normalise(signal) for signal in signals], np.float32)[:, None] * np.float32(INPUT_SCALE)


def draw_batch(pools: Mapping[str, Pool], noises: np.ndarray, rng: np.random.Generator, size: int) -> list[np.ndarray]:
    shares, strengths = np.array([SOURCES[name] for name in pools]).T
    counts = rng.multinomial(size, shares / shares.sum())
    parts = [pool.take(rng.integers(len(pool), size=count)) for pool, count in zip(pools.values(), counts, strict=True)]
    batch = augment(Pool.join(parts), noises, np.repeat(strengths, counts), rng)
    inputs = network_input(batch.signals)
    inputs[rng.random(size) < WRONG_WAY_UP] *= -1
    sources = np.repeat(list(pools), counts)
    # A sine wave looks the same either way up, so its beats can be learnt only as its rising edges.
    inputs[(sources == "rounded") & ((inputs[:, 0] * batch.signals).sum(axis=1) < 0)] *= -1
    positions = np.nan_to_num(batch.beats + BEAT_OFFSET, nan=-99)
    cells = np.clip(positions // BEAT_SUBSAMPLES, 0, HEAT_LENGTH // BEAT_SUBSAMPLES - 1).astype(np.int64)
    return [
        inputs,
        batch.rhythms,
        batch.qualities,
        batch.has_beats,
        _heat(positions),
        cells,
        batch.kinds.astype(np.int64),
        np.isin(sources, TAUGHT) & batch.qualities[:, 0],
    ]


def _heat(positions: np.ndarray) -> np.ndarray:
    rows, columns = np.nonzero(positions > -99)
    centres = positions[rows, columns, None]
    near = np.rint(centres).astype(np.int64) + np.arange(-6, 7)
    heat = np.zeros((len(positions), HEAT_LENGTH + 2), np.float32)
    heat[rows[:, None], np.clip(near + 1, 0, HEAT_LENGTH + 1)] = np.exp(-0.5 * ((near - centres) / BEAT_WIDTH) ** 2)
    return heat[:, 1:-1]


class Learner(nn.Module):
    """The network, with a head that names each beat. That head is never shipped; it teaches the trunk."""

    def __init__(self, network: RhythmNet, teachers: Callable[[torch.Tensor], torch.Tensor] | None = None) -> None:
        super().__init__()
        self.network, self.teachers = network, teachers
        self.kinds = nn.Conv1d(network.beats.in_channels, len(BEAT_KINDS), 3, padding=1)

    def forward(
        self,
        inputs: torch.Tensor,
        rhythms: torch.Tensor,
        qualities: torch.Tensor,
        has_beats: torch.Tensor,
        heat: torch.Tensor,
        cells: torch.Tensor,
        kinds: torch.Tensor,
        taught: torch.Tensor,
    ) -> torch.Tensor:
        network = self.network
        with ChannelsLast():
            summary, decoded = network.features(inputs)
            beat_logits, kind_logits = network.beats(decoded), self.kinds(decoded)
        # Targets short of 0 and 1 keep the logits in a narrow range, which int8 then resolves finely.
        beat_errors = functional.binary_cross_entropy_with_logits(
            beat_logits.float().transpose(1, 2).flatten(1), 0.002 + 0.97 * heat, reduction="none"
        )
        at_beats = kind_logits.float().gather(2, cells[:, None].expand(-1, len(BEAT_KINDS), -1))
        kind_error = functional.cross_entropy(at_beats, kinds, ignore_index=-1, reduction="sum")
        rhythm_logits = network.rhythm(summary)
        loss = (
            set_loss(rhythm_logits, rhythms)
            + 0.5 * set_loss(network.quality(summary), qualities)
            + 4.0 * (beat_errors.mean(dim=1) * has_beats).mean()
            + 0.5 * kind_error / (kinds >= 0).sum().clamp(min=1)
        )
        if self.teachers and taught.any():
            loss += TEACHING_WEIGHT * _divergence(rhythm_logits[taught], self.teachers(inputs[taught])) / len(inputs)
        return loss


def _divergence(pupil: torch.Tensor, teacher: torch.Tensor) -> torch.Tensor:
    pupil, teacher = (functional.log_softmax(both.float() / TEACHING_TEMPERATURE, dim=1) for both in (pupil, teacher))
    return functional.kl_div(pupil, teacher, reduction="sum", log_target=True)


def set_loss(logits: torch.Tensor, allowed: torch.Tensor) -> torch.Tensor:
    """Minus the log of the probability of the allowed answers, with a little label smoothing."""
    log_probabilities = functional.log_softmax(logits.float(), dim=1)
    return -(
        log_probabilities.masked_fill(~allowed, -1e4).logsumexp(dim=1) + 0.01 * log_probabilities.mean(dim=1)
    ).mean()
