"""A float network in the graph's six operations, and how the usual layers are built from them.

Means, sums and leaky slopes become depthwise convolutions. Engines disagree on how to round their own operators
for those, but can be made to agree on a convolution.
"""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from quantize.layers import Concat, Conv, Crop, MaxPool, Operation, Pad, Reshape, Shape

MAX_CONCAT_INPUTS = 10  # TFLite Micro's limit


@dataclass
class Network:
    """Each building method takes tensor ids and returns the id of its result."""

    shapes: list[Shape]
    layers: list[Operation] = field(default_factory=list)
    output_ids: list[int] = field(default_factory=list)

    def run_all(self, windows: np.ndarray) -> list[np.ndarray]:
        values = [windows]
        for layer in self.layers:
            values.append(layer.apply([values[index] for index in layer.inputs]))
        return values

    def append(self, layer: Operation) -> int:
        self.shapes.append(layer.output_shape([self.shapes[index] for index in layer.inputs]))
        self.layers.append(layer)
        return len(self.layers)

    def producer(self, tensor: int) -> Operation | None:
        return self.layers[tensor - 1] if tensor else None

    def conv(self, name: str, source: int, weights: np.ndarray, bias: np.ndarray | None = None, **options: Any) -> int:
        zeros = np.zeros(len(weights))
        layer = Conv(name, (source,), weights.astype(np.float64), zeros if bias is None else bias, zeros, **options)
        before = self.producer(source)
        if isinstance(before, Pad) and before.value == 0:
            layer = replace(
                layer, inputs=before.inputs, left=layer.left + before.left, right=layer.right + before.right
            )
        return self.append(layer)

    def weighted_sum(self, name: str, source: int, weight: float, kernel: int = 1, **options: Any) -> int:
        weights = np.full((self.shapes[source][1], kernel, 1), weight)
        return self.conv(name, source, weights, depthwise=True, **options)

    def concat(self, name: str, sources: list[int]) -> int:
        while len(sources) > 1:
            joined = self.append(Concat(name, tuple(sources[:MAX_CONCAT_INPUTS])))
            sources = [joined, *sources[MAX_CONCAT_INPUTS:]]
        return sources[0]

    def reshape(self, name: str, source: int, channels: int) -> int:
        return source if channels == self.shapes[source][1] else self.append(Reshape(name, (source,), channels))

    def interleave(self, name: str, sources: list[int]) -> int:
        """One position of each source in turn. Of one source repeated, that is nearest upsampling."""
        return self.reshape(name, self.concat(name, sources), self.shapes[sources[0]][1])

    def add(self, name: str, first: int, second: int) -> int:
        return self.weighted_sum(name, self.interleave(name, [first, second]), 1.0, kernel=2, stride=2)

    def leaky_relu(self, name: str, source: int, slope: float) -> int:
        pairs = self.interleave(name, [source, self.weighted_sum(name, source, slope)])
        return self.append(MaxPool(name, (pairs,), 2, 2))

    def pad(self, name: str, source: int, left: int, right: int, value: float = 0.0) -> int:
        """Negative amounts crop."""
        if left < 0 or right < 0:
            length = self.shapes[source][0] + min(left, 0) + min(right, 0)
            source = self.append(Crop(name, (source,), max(-left, 0), length))
        if left > 0 or right > 0:
            source = self.append(Pad(name, (source,), max(left, 0), max(right, 0), value))
        return source

    def finish(self, outputs: list[int]) -> None:
        """Name the outputs, and drop every layer that they do not need."""
        for tensor in outputs:
            if tensor == 0 or tensor in self.output_ids:  # the file formats want a tensor of its own for each
                tensor = self.append(Concat("output", (tensor,)))
            self.output_ids.append(tensor)
        needed = {0, *self.output_ids}
        for tensor in range(len(self.layers), 0, -1):
            if tensor in needed:
                needed.update(self.layers[tensor - 1].inputs)
        new_id = {old: new for new, old in enumerate(sorted(needed))}
        kept = [self.layers[old - 1] for old in new_id if old]
        self.layers = [replace(layer, inputs=tuple(new_id[i] for i in layer.inputs)) for layer in kept]
        self.shapes = [self.shapes[old] for old in new_id]
        self.output_ids = [new_id[old] for old in self.output_ids]
