"""The commands of firmware_src/application.c, from the host's side."""

from __future__ import annotations

import itertools
import math
import struct
import time
from dataclasses import dataclass

import numpy as np

from firmware_bridge import BridgeError
from firmware_bridge.items import Hello, Item, Reading, Result
from firmware_bridge.link import MAX_ARGUMENTS, MAX_REPLY, Link
from firmware_bridge.protocol import pack_values, width_of
from firmware_bridge.text import printable
from quantize import Graph
from quantize.memory import plan_memory

COMMAND_SET = 1
_DESCRIBE, _START, _PUSH, _GAP, _FLUSH, _LOAD, _RUN, _READ = range(1, 9)
_UNGATED, _WITH_ECG, _FROM_SENSOR = 1, 2, 4
_NETWORKS = {"rhythm": 0, "ecg": 1}
_FACTS = struct.Struct("<8I")
_SENSOR_PATIENCE = 10.0  # seconds


@dataclass(frozen=True)
class Facts:
    """What the firmware says of itself. A size is 0 where the platform cannot tell."""

    board: str
    checksums: dict[str, int]  # by task; 0 for a network that it lacks
    clock_hz: int
    flash_bytes: int
    static_bytes: int
    stack_bytes: int
    stack_used: int


class Device:
    def __init__(self, link: Link) -> None:
        self.link = link

    def describe(self) -> Facts:
        reply = self.link.request(_DESCRIBE)
        if len(reply) < _FACTS.size or _FACTS.unpack_from(reply)[0] != COMMAND_SET:
            raise BridgeError(f"the firmware on {self.link.port} is from another version of edgesig; export it again")
        _, rhythm, ecg, *figures = _FACTS.unpack_from(reply)
        board = printable(reply[_FACTS.size :].decode("utf-8", "replace")).partition(",")[0]
        return Facts(board, {"rhythm": rhythm, "ecg": ecg}, *figures)

    def start(
        self, fs: float = 100, hop: float = 2, gate: bool = True, ecg: bool = False, sensor: bool = False
    ) -> None:
        """Start the monitor anew, on samples from the host or from the board's sensor."""
        settings, flags = struct.pack("<dd", fs, hop), _UNGATED * (not gate) | _WITH_ECG * ecg
        self.link.request(_START, settings + bytes([flags]))
        self.link.take()  # the board is silent now, so all that came is from before
        if sensor:
            self.link.request(_START, settings + bytes([flags | _FROM_SENSOR]))

    def push(self, samples: np.ndarray) -> list[Result]:
        """Whole numbers, with NaN for a gap."""
        for present, run in itertools.groupby(samples.tolist(), math.isfinite):
            values = [int(value) if present else 0 for value in run]
            if not present:
                self.link.request(_GAP, struct.pack("<I", len(values)))
                continue
            width = width_of(values)
            step = (MAX_ARGUMENTS - 1) // width
            for at in range(0, len(values), step):
                self.link.request(_PUSH, bytes([width]) + pack_values(values[at : at + step], width))
        return [item for item in self.link.take() if isinstance(item, Result)]

    def flush(self) -> list[Item]:
        self.link.request(_FLUSH)
        return self.link.take()

    def listen(self, seconds: float) -> tuple[np.ndarray, float, list[Result]]:
        """After start(sensor=True): the sensor's samples, NaN where one is missing; their rate; and the results."""
        samples: list[float] = []
        rate, results = 0.0, []
        heard_at, ending = time.monotonic(), False
        while not ending:
            ending = 0 < seconds * rate <= len(samples)
            for item in self.flush() if ending else self.link.take(wait=True):
                if isinstance(item, Hello):
                    rate = item.rate
                elif isinstance(item, Result):
                    results.append(item)
                elif isinstance(item, Reading):
                    missing = int(item.values[0]) - len(samples)
                    if not 0 <= missing <= 2 * _SENSOR_PATIENCE * (rate or 1000):
                        raise BridgeError(f"the board on {self.link.port} restarted during the test; check its power")
                    samples += [math.nan] * missing + [item.values[1]]
                    heard_at = time.monotonic()
            if time.monotonic() - heard_at > _SENSOR_PATIENCE:
                raise BridgeError(f"the board on {self.link.port} takes no samples; check its sensor's wiring")
        return np.array(samples, float), rate, results

    def run_network(self, task: str, graph: Graph, window: np.ndarray) -> tuple[list[np.ndarray], int]:
        """The int8 outputs for one int8 input, and the ticks that the network took."""
        offsets, content, step = plan_memory(graph).offsets, window.tobytes(), MAX_ARGUMENTS - 4
        for at in range(0, len(content), step):
            self.link.request(_LOAD, struct.pack("<I", offsets[0] + at) + content[at : at + step])
        ticks = int.from_bytes(self.link.request(_RUN, bytes([_NETWORKS[task]])), "little")
        outputs = [
            np.frombuffer(self._read(offsets[index], tensor.size), np.int8).reshape(tensor.shape)
            for index, tensor in zip(graph.output_ids, graph.outputs, strict=True)
        ]
        return outputs, ticks

    def _read(self, offset: int, size: int) -> bytes:
        return b"".join(
            self.link.request(_READ, struct.pack("<IB", offset + at, min(MAX_REPLY, size - at)))
            for at in range(0, size, MAX_REPLY)
        )
