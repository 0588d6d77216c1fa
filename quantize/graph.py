"""The integer graph, and the numpy reference that defines its answer."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from quantize.errors import QuantizeError
from quantize.layers import Conv, Operation, Shape

BATCH = 32


@dataclass(frozen=True)
class Tensor:
    """real value = scale * (int8 - zero_point)"""

    length: int
    channels: int
    scale: float
    zero_point: int

    @property
    def shape(self) -> Shape:
        return self.length, self.channels

    @property
    def size(self) -> int:
        return self.length * self.channels

    def quantize(self, values: np.ndarray) -> np.ndarray:
        return np.clip(np.rint(values / self.scale) + self.zero_point, -128, 127).astype(np.int8)

    def dequantize(self, values: np.ndarray) -> np.ndarray:
        return (np.asarray(values, np.float32) - np.float32(self.zero_point)) * np.float32(self.scale)


@dataclass(frozen=True, eq=False, repr=False)
class Graph:
    """Layer i writes tensors[i + 1]; tensors[0] is the input. A Linear's output has length 1."""

    tensors: tuple[Tensor, ...]
    layers: tuple[Operation, ...]
    output_ids: tuple[int, ...]

    @property
    def input(self) -> Tensor:
        return self.tensors[0]

    @property
    def outputs(self) -> list[Tensor]:
        return [self.tensors[index] for index in self.output_ids]

    @property
    def layer_macs(self) -> list[int]:
        pairs = zip(self.layers, self.tensors[1:], strict=True)
        return [layer.weights.size * tensor.length if isinstance(layer, Conv) else 0 for layer, tensor in pairs]

    @property
    def macs(self) -> int:
        return sum(self.layer_macs)

    @property
    def weight_bytes(self) -> int:
        return sum(layer.weights.size for layer in self.layers if isinstance(layer, Conv))

    def __repr__(self) -> str:
        shapes = [tensor.shape for tensor in self.outputs]
        return f"<Graph {self.input.shape} -> {shapes}, {self.macs:,} MACs, {self.weight_bytes:,} weights>"

    def quantize_input(self, windows: np.ndarray) -> np.ndarray:
        """Float [batch, channels, length], as torch takes it -> int8 [batch, length, channels]."""
        windows = float_windows(windows, "windows")
        if windows.shape[1:] != self.input.shape:
            needed = f"[batch, {self.input.channels}, {self.input.length}]"
            raise QuantizeError(f"windows must have the shape {needed}; got {list(windows.swapaxes(1, 2).shape)}")
        return self.input.quantize(windows)

    def dequantize_outputs(self, outputs: Sequence[np.ndarray]) -> list[np.ndarray]:
        """The float32 values of `run`'s results, still channels-last."""
        return [tensor.dequantize(values) for tensor, values in zip(self.outputs, outputs, strict=True)]

    def run(self, windows: np.ndarray) -> list[np.ndarray]:
        """int8 [batch, length, channels] -> each output as int8 [batch, length, channels]."""
        windows = np.asarray(windows)
        if windows.dtype != np.int8 or windows.shape[1:] != self.input.shape:
            raise QuantizeError(
                f"windows must be int8 [batch, {self.input.length}, {self.input.channels}], as quantize_input "
                f"gives; got {windows.dtype} {list(windows.shape)}"
            )
        results = [np.empty((len(windows), *tensor.shape), np.int8) for tensor in self.outputs]
        for start in range(0, len(windows), BATCH):
            values = self.run_all(windows[start : start + BATCH])
            for result, index in zip(results, self.output_ids, strict=True):
                result[start : start + BATCH] = values[index]
        return results

    def run_all(self, windows: np.ndarray) -> list[np.ndarray]:
        """Every tensor's values."""
        values = [windows]
        for layer, output in zip(self.layers, self.tensors[1:], strict=True):
            if isinstance(layer, Conv):
                sums = layer.accumulate(values[layer.inputs[0]], self.tensors[layer.inputs[0]].zero_point)
                values.append(layer.requantize(sums, output.zero_point))
            else:
                values.append(layer.apply([values[index] for index in layer.inputs]))
        return values

    def to_bytes(self) -> bytes:
        from quantize.storage import dump_graph

        return dump_graph(self)

    @staticmethod
    def from_bytes(content: bytes) -> Graph:
        from quantize.storage import load_graph

        return load_graph(content)


def float_windows(windows: object, argument: str) -> np.ndarray:
    """An array or torch tensor [batch, channels, length] -> finite float32 [batch, length, channels]."""
    if hasattr(windows, "detach"):
        windows = windows.detach().cpu().float()
    try:
        array = np.asarray(windows).astype(np.float32, copy=False)
    except (TypeError, ValueError) as error:
        raise QuantizeError(f"{argument} must be an array of numbers, [batch, channels, length]: {error}") from None
    if array.ndim != 3 or array.size == 0:
        raise QuantizeError(f"{argument} must be [batch, channels, length] and not empty; got {list(array.shape)}")
    if not np.isfinite(array).all():
        raise QuantizeError(f"{argument} holds NaN or infinity; leave those windows out")
    return array.swapaxes(1, 2)
