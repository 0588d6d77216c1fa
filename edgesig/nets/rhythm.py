"""The shipped rhythm network: one trunk, with heads for rhythm, quality and beats."""

from __future__ import annotations

import torch
from torch import nn

from edgesig.runtime.events import QUALITIES, RHYTHMS

BEAT_OFFSET = 6  # the 500 samples are padded to 512, so that the lengths halve evenly
BEAT_SUBSAMPLES = 4  # the heat map has this many channels per position, one for each input sample


def conv_block(inputs: int, outputs: int, kernel: int, stride: int = 1, padding: int | None = None) -> nn.Sequential:
    convolution = nn.Conv1d(inputs, outputs, kernel, stride, kernel // 2 if padding is None else padding, bias=False)
    return nn.Sequential(convolution, nn.BatchNorm1d(outputs), nn.ReLU())


class RhythmNet(nn.Module):
    """[batch, 1, 500] -> rhythm logits [batch, 6], quality logits [batch, 3], beat logits [batch, 4, 128]."""

    def __init__(self) -> None:
        super().__init__()
        self.fine = nn.Sequential(conv_block(1, 16, 8, 2, 3 + BEAT_OFFSET), conv_block(16, 24, 5, 2))  # 128 long
        self.middle = nn.Sequential(conv_block(24, 32, 5, 2), conv_block(32, 32, 5))  # 64
        self.coarse = nn.Sequential(conv_block(32, 48, 5, 2), conv_block(48, 48, 5))  # 32
        self.context = nn.Sequential(conv_block(48, 56, 5, 2), conv_block(56, 56, 5), conv_block(56, 64, 5))  # 16
        self.pool = nn.AdaptiveAvgPool1d(1)
        self.summary = nn.Sequential(nn.Flatten(), nn.Linear(64, 48), nn.ReLU())
        self.rhythm = nn.Linear(48, len(RHYTHMS))
        self.quality = nn.Linear(48, len(QUALITIES))
        self.upsample = nn.Upsample(scale_factor=2)
        self.up_coarse = conv_block(64 + 48, 32, 1)
        self.up_middle = conv_block(32 + 32, 24, 3)
        self.up_fine = conv_block(24 + 24, 16, 3)
        self.beats = nn.Conv1d(16, BEAT_SUBSAMPLES, 3, padding=1)

    def forward(self, window: torch.Tensor) -> tuple[torch.Tensor, torch.Tensor, torch.Tensor]:
        summary, decoded = self.features(window)
        return self.rhythm(summary), self.quality(summary), self.beats(decoded)

    def rhythm_logits(self, window: torch.Tensor) -> torch.Tensor:
        """The first output alone, without running the decoder."""
        return self.rhythm(self.summary(self.pool(self.context(self.coarse(self.middle(self.fine(window)))))))

    def features(self, window: torch.Tensor) -> tuple[torch.Tensor, torch.Tensor]:
        """What the heads read: one vector for the window, and one for every four samples."""
        fine = self.fine(window)
        middle = self.middle(fine)
        coarse = self.coarse(middle)
        context = self.context(coarse)
        summary = self.summary(self.pool(context))
        decoded = self.up_coarse(torch.cat([self.upsample(context), coarse], 1))
        decoded = self.up_middle(torch.cat([self.upsample(decoded), middle], 1))
        return summary, self.up_fine(torch.cat([self.upsample(decoded), fine], 1))
