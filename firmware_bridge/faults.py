"""What goes wrong on a serial link, on demand."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from firmware_bridge import BridgeError

_LIMITS: dict[str, tuple[float, float]] = {
    **dict.fromkeys(("lose", "flip"), (0, 1)),
    **dict.fromkeys(("reset_every", "stall_every", "unplug_every"), (0.1, 1e9)),
    "drift": (-50, 50),
    "outage": (0, 3600),
    "baud": (50, 4e6),
    "seed": (0, 1e18),
}


@dataclass(frozen=True)
class Faults:
    lose: float = 0.0  # the chance that a byte is lost
    flip: float = 0.0  # the chance that a byte has one bit flipped
    drift: float = 0.0  # per cent by which the board's clock runs fast
    reset_every: float | None = None  # seconds of signal, like the next two
    stall_every: float | None = None
    unplug_every: float | None = None
    outage: float = 2.0  # seconds that each of those three lasts, by the wall clock at any speed
    baud: int | None = None  # a reader at another rate gets noise
    seed: int = 0

    def __post_init__(self) -> None:
        for name, (low, high) in _LIMITS.items():
            value = getattr(self, name)
            if value is not None and not low <= value <= high:
                raise BridgeError(f"--{name.replace('_', '-')} must be from {low:g} to {high:g}; got {value}")


def damage(data: bytes, faults: Faults, rng: np.random.Generator) -> bytes:
    if not faults.lose and not faults.flip:
        return data
    array = np.frombuffer(data, np.uint8).copy()
    hit = rng.random(len(array)) < faults.flip
    array[hit] ^= (1 << rng.integers(8, size=int(hit.sum()))).astype(np.uint8)
    return array[rng.random(len(array)) >= faults.lose].tobytes()


def misread(data: bytes, sent_baud: int, read_baud: int) -> bytes:
    """What a UART makes of bytes sent at another rate: it finds a falling edge, and samples eight bits from there."""
    line = [1, *(bit for byte in data for bit in (0, *(byte >> at & 1 for at in range(8)), 1))]
    bit_time = sent_baud / read_baud
    received, edge = bytearray(), 1
    while edge < len(line):
        if line[edge] or not line[edge - 1]:
            edge += 1
            continue
        moments = (int(edge + (at + 1.5) * bit_time) for at in range(8))
        received.append(sum((line[moment] if moment < len(line) else 1) << at for at, moment in enumerate(moments)))
        edge = int(edge + 9.5 * bit_time) + 1
    return bytes(received)
