"""Muon (Jordan et al. 2024): momentum made orthogonal for each weight matrix, and Adam for the rest."""

from __future__ import annotations

import math
from typing import Any

import torch


class Muon(torch.optim.Optimizer):
    """Unlike torch's own, it takes convolution kernels. Updates are sized like Adam's, so one rate serves both."""

    def __init__(self, module: torch.nn.Module, weight_decay: float = 0.0) -> None:
        super().__init__(module.parameters(), {"lr": 1e-3, "weight_decay": weight_decay})

    @torch.no_grad()
    def step(self, closure: Any = None) -> None:  # type: ignore[override]
        for group in self.param_groups:
            for weight in group["params"]:
                if weight.grad is None:
                    continue
                hidden = weight.dim() > 1 and min(len(weight), weight[0].numel()) >= 16
                update = (_orthogonal_update if hidden else _adam_update)(weight.grad, self.state[weight])
                if weight.dim() > 1:
                    weight.mul_(1 - group["lr"] * group["weight_decay"])
                weight.add_(update, alpha=-group["lr"])


def _orthogonal_update(gradient: torch.Tensor, state: dict[str, Any]) -> torch.Tensor:
    if not state:
        state["momentum"] = torch.zeros_like(gradient)
    matrix = gradient.lerp(state["momentum"].lerp_(gradient, 0.05), 0.95).reshape(len(gradient), -1)
    matrix = matrix / (matrix.norm() + 1e-12)
    for _ in range(5):  # Newton-Schulz: moves every singular value toward 1
        gram = matrix @ matrix.T
        matrix = torch.addmm(matrix, torch.addmm(gram, gram, gram, beta=-4.775, alpha=2.0315), matrix, beta=3.4445)
    return matrix.reshape(gradient.shape) * (0.2 * math.sqrt(max(matrix.shape)))


def _adam_update(gradient: torch.Tensor, state: dict[str, Any]) -> torch.Tensor:
    if not state:
        state.update(count=0, mean=torch.zeros_like(gradient), power=torch.zeros_like(gradient))
    state["count"] += 1
    mean = state["mean"].lerp_(gradient, 0.1) / (1 - 0.9 ** state["count"])
    power = state["power"].lerp_(gradient * gradient, 0.01) / (1 - 0.99 ** state["count"])
    return mean / (power.sqrt() + 1e-8)
