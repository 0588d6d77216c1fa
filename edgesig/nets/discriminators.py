"""Discriminators for the GANs. Each takes the generator's input and a real or generated signal, and gives logits."""

from __future__ import annotations

import torch
from torch import nn


def shin_initialise(layer: nn.Conv1d | nn.Linear) -> None:
    nn.init.trunc_normal_(layer.weight, std=0.01, a=-0.02, b=0.02)
    if layer.bias is not None:
        nn.init.ones_(layer.bias)


class FragmentDiscriminator(nn.Module):
    """Shin et al.: one verdict on 1 s of PPG [batch, 1, 100]. It does not see the ECG."""

    def __init__(self) -> None:
        super().__init__()
        layers: list[nn.Module] = []
        for inputs, outputs in ((1, 8), (8, 16), (16, 32)):
            layers += [nn.Conv1d(inputs, outputs, 5, padding=2), nn.ReLU(), nn.MaxPool1d(5, ceil_mode=True)]
        layers += [nn.Flatten(), nn.Linear(32, 32), nn.Sigmoid()]
        for layer in layers:
            if isinstance(layer, nn.Conv1d | nn.Linear):
                shin_initialise(layer)
        self.layers = nn.Sequential(*layers, nn.Linear(32, 1))

    def forward(self, source: torch.Tensor, signal: torch.Tensor) -> torch.Tensor:
        return self.layers(signal)


class MarkovianDiscriminator(nn.Module):
    """A verdict on each patch of 78 samples, given the source beside the signal. Both are [batch, 1, length]."""

    def __init__(self) -> None:
        super().__init__()
        layers: list[nn.Module] = []
        for inputs, outputs, kernel, stride in ((2, 16, 10, 4), (16, 32, 4, 2), (32, 32, 4, 2)):
            layers += [nn.Conv1d(inputs, outputs, kernel, stride, (kernel - stride) // 2), nn.LeakyReLU(0.2)]
        self.layers = nn.Sequential(*layers, nn.Conv1d(32, 1, 3, padding=1))

    def forward(self, source: torch.Tensor, signal: torch.Tensor) -> torch.Tensor:
        if source.shape[-1] != signal.shape[-1]:
            source = nn.functional.interpolate(source, signal.shape[-1], mode="linear")
        return self.layers(torch.cat([source, signal], 1))
