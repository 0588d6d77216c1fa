"""The three adversarial losses, and the two phases that train a generator with one of them."""

from __future__ import annotations

from collections.abc import Callable

import torch
from torch import Tensor, nn
from torch.nn.functional import softplus

from edgesig.training.loop import Phase

LOSSES = ("gan", "wgan-gp", "lsgan")
PENALTY_WEIGHT = 10.0


def discriminator_loss(kind: str, judge: Callable[[Tensor], Tensor], real: Tensor, fake: Tensor) -> Tensor:
    on_real, on_fake = judge(real).float(), judge(fake).float()
    if kind == "gan":
        return softplus(-on_real).mean() + softplus(on_fake).mean()
    if kind == "lsgan":
        return ((on_real - 1).square().mean() + on_fake.square().mean()) / 2
    return on_fake.mean() - on_real.mean() + PENALTY_WEIGHT * gradient_penalty(judge, real, fake)


def generator_loss(kind: str, on_fake: Tensor) -> Tensor:
    if kind == "gan":
        return softplus(-on_fake).mean()
    if kind == "lsgan":
        return (on_fake - 1).square().mean() / 2
    return -on_fake.mean()


def gradient_penalty(judge: Callable[[Tensor], Tensor], real: Tensor, fake: Tensor) -> Tensor:
    """How far the critic's slope is from 1, between real and generated signals."""
    between = torch.lerp(real, fake, torch.rand(len(real), 1, 1, device=real.device)).requires_grad_()
    (slope,) = torch.autograd.grad(judge(between).flatten(1).mean(1).sum(), between, create_graph=True)
    return (slope.flatten(1).norm(dim=1) - 1).square().mean()


def correlation_loss(fake: Tensor, real: Tensor) -> Tensor:
    """One less the mean Pearson correlation over the batch."""
    centred = [signal - signal.mean(-1, keepdim=True) for signal in (fake, real)]
    return 1 - nn.functional.cosine_similarity(centred[0], centred[1], dim=-1, eps=1e-3).mean()


def gan_phases(
    generator: nn.Module,
    discriminator: nn.Module,
    kind: str,
    reconstruction: Callable[[Tensor, Tensor], Tensor],
    *,
    adversarial_weight: float,
    learning_rate: float,
    weight_decay: float = 0.0,
    judged: int | None = None,
    generate: Callable[[Tensor], Tensor] | None = None,
) -> list[Phase]:
    """Phases for batches of (source, real). To save time, the discriminator may see only the first `judged`."""
    pending: list[Tensor] = []  # one forward pass of the generator serves both phases

    def train_discriminator(source: Tensor, real: Tensor) -> Tensor:
        pending[:] = [(generate or generator)(source).float()]
        fake = pending[0][:judged].detach()
        return discriminator_loss(kind, lambda signal: discriminator(source[:judged], signal), real[:judged], fake)

    def train_generator(source: Tensor, real: Tensor) -> Tensor:
        fake = pending.pop()
        verdict = discriminator(source[:judged], fake[:judged]).float()
        return reconstruction(fake, real) + adversarial_weight * generator_loss(kind, verdict)

    return [
        Phase("discriminator", discriminator, train_discriminator, 1e-3, betas=(0.5, 0.9)),
        Phase("generator", generator, train_generator, learning_rate, weight_decay, betas=(0.9, 0.99)),
    ]
