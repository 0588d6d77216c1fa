"""What stock boards send, for the virtual board. Pulse rate and SpO2 fields hold fixed fillers."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from firmware_bridge import BridgeError
from firmware_bridge.items import Hello
from firmware_bridge.packets import OPENVIEW_DATA, OPENVIEW_END, OPENVIEW_LAYOUTS, OPENVIEW_START
from firmware_bridge.protocol import encode_hello, encode_samples

# The number of the first sample since the board started, the rate, and levels from 0 to 1 with the pulse up.
Encoder = Callable[[int, float, Sequence[float]], bytes]


@dataclass(frozen=True)
class Dialect:
    encode: Encoder
    rate: float | None = None  # of the stock sketch; None where any will do
    baud: int = 115200
    banner: bytes = b""
    waits_for_key: bool = False
    silence: float = 0.0  # seconds between the banner and the data
    preamble: bytes = b""  # comes in one burst before the data


def to_levels(samples: np.ndarray, fs: float, rate: float) -> np.ndarray:
    """A recording from 0 to 1 at a board's rate. Like a sensor chip, it averages the samples that it merges."""
    finite = samples[np.isfinite(samples)]
    if len(finite) < 2:
        raise BridgeError("the recording holds no samples to play; choose another")
    if rate != fs:
        merged = min(max(1, round(fs / rate)), len(samples))
        smooth = np.convolve(
            np.pad(samples, (merged // 2, (merged - 1) // 2), "edge"), np.ones(merged) / merged, "valid"
        )
        samples = np.interp(np.arange(0, len(samples), fs / rate), np.arange(len(samples)), smooth)
    low, high = np.quantile(finite, [0.001, 0.999])
    return np.clip((samples - low) / (high - low or 1), 0, 1)


def _ir(level: float) -> int:
    return round(61000 - 2000 * level)  # raw counts fall in systole


def _red(level: float) -> int:
    return round(51500 - 700 * level)


def _adc(level: float) -> int:
    return round(300 + 500 * level)


def _each(packet: Callable[[int, float, float], str | bytes]) -> Encoder:
    """An encoder from a function of a sample's number, time and level. A string is a line."""

    def encode(first: int, rate: float, levels: Sequence[float]) -> bytes:
        parts = (packet(number, number / rate, level) for number, level in enumerate(levels, first))
        return b"".join(part if isinstance(part, bytes) else part.encode() + b"\r\n" for part in parts)

    return encode


def _openview(board: str, values: Callable[[float], tuple[int, ...]]) -> Encoder:
    layout = OPENVIEW_LAYOUTS[board][0]
    head = OPENVIEW_START + bytes([layout.size, 0, OPENVIEW_DATA])
    return _each(lambda n, t, x: head + layout.pack(*values(x)) + OPENVIEW_END)


def _framed(first: int, rate: float, levels: Sequence[float]) -> bytes:
    every = round(rate)
    hello = -first % every < len(levels)
    rows = [(_ir(level), _red(level), round(9000 - 400 * level)) for level in levels]
    greeting = encode_hello(Hello(rate, first, "virtual board", ("ir", "red", "green"))) if hello else b""
    return greeting + encode_samples(first, rows)


def _spo2_line(number: int, time: float, level: float) -> str:
    results = ", HR=70, HRvalid=1, SPO2=98, SPO2Valid=1" if number >= 100 else ""
    return f"red={_red(level)}, ir={_ir(level)}{results}"


def _ide_line(number: int, time: float, level: float) -> str:
    minutes, seconds = divmod(time // 0.033 * 0.033, 60)  # lines that arrive together share a stamp
    return f"{14 + minutes // 60:02.0f}:{minutes % 60:02.0f}:{seconds:06.3f} -> {_ir(level)}"


def _five_bytes(number: int, time: float, level: float) -> bytes:
    return bytes([0x85, round(5 + 95 * level), round(15 * level), 72, 98])


_STARTING = b"Initializing...\r\n"
_MICROPYTHON_LOG = "\r\nacquisition frequency =  50"
DIALECTS = {
    "edgesig": Dialect(_framed),
    "plain": Dialect(_each(lambda n, t, x: f"{_ir(x)}")),
    "sparkfun1": Dialect(
        _each(lambda n, t, x: f" R[{_red(x)}] IR[{_ir(x)}] G[0]"), 33, 9600, b"MAX30105 Basic Readings Example\r\n"
    ),
    "sparkfun2": Dialect(
        _each(lambda n, t, x: f"IR[{_ir(x)}] Hz[24.1] delta[{_ir(x) - 60000}]" + " Something is there!" * (x < 0.4)),
        24,
        9600,
        b"MAX30105 Presence Sensing Example\r\n",
    ),
    "sparkfun4": Dialect(
        _each(lambda n, t, x: f"{_ir(x)}"), 12.5, banner=_STARTING, silence=5, preamble=b"60321\r\n" * 500
    ),
    "sparkfun5": Dialect(_each(lambda n, t, x: f"IR={_ir(x)}, BPM=71.43, Avg BPM=70"), 100, banner=_STARTING),
    "sparkfun8": Dialect(
        _each(_spo2_line), 25, banner=b"Attach sensor to finger. Press any key to start\r\n", waits_for_key=True
    ),
    "dfrobot": Dialect(_each(lambda n, t, x: f"R={_red(x)} IR={_ir(x)}"), 50),
    "pulsesensor": Dialect(_each(lambda n, t, x: f"72,833,{_adc(x)}"), 50),
    "pulsesensor-processing": Dialect(_each(lambda n, t, x: "B72\r\nQ833\r\n" * (n % 42 == 41) + f"S{_adc(x)}"), 50),
    "pulsesensor-starter": Dialect(_each(lambda n, t, x: f"Signal {_adc(x)}"), 50),
    "protocentral": Dialect(
        _each(lambda n, t, x: f"{round(-150000 - 40000 * x)}"), 125, 57600, b"Starting the sensor\r\n30\r\n"
    ),
    "circuitpython": Dialect(_each(lambda n, t, x: f"({50 * x - 25:.3f},)"), 38),
    "micropython": Dialect(_each(lambda n, t, x: f"{_red(x)} , {_ir(x)}" + _MICROPYTHON_LOG * (n % 50 == 49)), 50),
    "plotter": Dialect(_each(lambda n, t, x: f"temp:31.5\tppg:{_adc(x)}")),
    "csv": Dialect(_each(lambda n, t, x: f"{round(t * 1e6) % 2**32},{_red(x)},{_ir(x)}"), banner=b"time_us,red,ir\r\n"),
    "teleplot": Dialect(_each(lambda n, t, x: f">ppg:{round(t * 1000)}:{_adc(x)}"), 100),
    "edge-impulse": Dialect(_each(lambda n, t, x: f"{_red(x)}\t{_ir(x)}")),
    "arduino-ide": Dialect(_each(_ide_line), 50),
    "openview-afe4490": Dialect(_openview("afe4490", lambda x: (_ir(x), _red(x), 98, 72)), 125, 57600),
    "openview-max86150": Dialect(_openview("max86150", lambda x: (0, _ir(x), _red(x))), 125, 57600),
    "openview-healthypi": Dialect(_openview("healthypi", lambda x: (0, 0, 0, _red(x), _ir(x), 3650, 98, 72, 14)), 125),
    "contec": Dialect(_each(_five_bytes), 60, 19200),
    "berrymed": Dialect(_each(_five_bytes), 100),
}
