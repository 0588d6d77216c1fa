"""Hardware in the loop: the same samples through a board and through the host, and every result compared."""

from __future__ import annotations

import contextlib
import io
import statistics
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np

from edgesig.device.events import as_device_events, decode_event
from edgesig.device.firmware import export_firmware
from edgesig.device.hil_device import Device
from edgesig.device.hil_report import Report, agreeing_windows, compare_events, compare_outputs
from edgesig.device.library import Library
from edgesig.errors import CheckFailed, InputError
from edgesig.runtime.bundle import Bundle, ModelSpec
from edgesig.runtime.events import Window
from edgesig.runtime.frontend import as_samples
from edgesig.runtime.monitor import Monitor, hop_samples
from firmware_bridge import BridgeError
from firmware_bridge.emulator import emulate
from firmware_bridge.items import Result
from firmware_bridge.link import Link
from firmware_bridge.toolchain import find_tool

__all__ = ["Board", "Report", "connect", "emulated"]

DEFAULT_BOARD = "mps2-an386"
# 32 ns an instruction, so that an inference lasts many sample periods, as it does on a slow chip.
EMULATED_SHIFT = 5
_LARGEST_COUNT = (1 << 23) - 1
_BLOCK = 1000  # samples between two calls of `progress`


class Board:
    """Firmware at the end of a serial link. `check` and `check_live` return a Report, whatever they find."""

    def __init__(self, link: Link, model: ModelSpec = None, instruction_ns: int | None = None) -> None:
        self._device, self._instruction_ns = Device(link), instruction_ns
        facts = self._device.describe()
        self.name, self.has_ecg = facts.board, bool(facts.checksums["ecg"])
        self._library = Library.of(model, self.has_ecg)
        for bundle in self._library.bundles:
            if facts.checksums[bundle.task] != self._library.checksum(bundle.task):
                raise CheckFailed(
                    f"the firmware on {link.port} was built from another {bundle.task} bundle than {bundle.path}; "
                    "give its bundle with --model, or export the firmware again"
                )

    def check(
        self,
        samples: np.ndarray,
        fs: float,
        hop: float = 2.0,
        gate: bool = True,
        ecg: bool = False,
        progress: Callable[[int], object] = lambda count: None,
    ) -> Report:
        """Send a recording through the board. One that is not in whole counts is scaled to 24 bits, for both sides."""
        counts = to_counts(as_samples(samples))
        monitor = self._monitor(fs, hop, gate, ecg)
        self._device.start(fs, hop, gate, ecg)
        results = []
        for at in range(0, len(counts), _BLOCK):
            results += self._device.push(counts[at : at + _BLOCK])
            progress(len(counts[at : at + _BLOCK]))
        results += [item for item in self._device.flush() if isinstance(item, Result)]
        return self._report(monitor, counts, results, lost=0)

    def check_live(self, seconds: float, hop: float = 2.0, gate: bool = True, ecg: bool = False) -> Report:
        """Take the board's own sensor samples with its results, and work the results out again on the host."""
        hop_samples(hop)
        self._require_generator(ecg)
        self._device.start(hop=hop, gate=gate, ecg=ecg, sensor=True)
        samples, fs, results = self._device.listen(seconds)
        return self._report(self._monitor(fs, hop, gate, ecg), samples, results, int(np.isnan(samples).sum()))

    def resume(self) -> None:
        """Let the board stream its sensor again, as it does from reset."""
        self._device.start(ecg=self.has_ecg, sensor=True)

    def _require_generator(self, ecg: bool) -> None:
        if ecg and not self.has_ecg:
            raise InputError("this firmware has no ECG generator; export it with --ecg, or leave out --ecg")

    def _monitor(self, fs: float, hop: float, gate: bool, ecg: bool) -> Monitor:
        self._require_generator(ecg)
        return Monitor(fs, [bundle.path for bundle in self._library.bundles], hop=hop, gate=gate, ecg=ecg)

    def _report(self, monitor: Monitor, samples: np.ndarray, results: list[Result], lost: int) -> Report:
        host = as_device_events(monitor.push(samples) + monitor.flush())
        windows = sum(isinstance(event, Window) for event in host)
        if not windows:
            raise InputError("the signal is shorter than one window, so nothing was compared; give at least 10 s")
        device = [decode_event(result.payload[4:], self._library) for result in results]
        differences = compare_events(host, device)
        if unheard := self._device.link.results_sent - len(results):
            differences.insert(0, f"link: {unheard} of the board's results did not arrive; check the cable")
        if lost:
            differences.insert(0, f"sensor: {lost} samples were lost, on the board or on the link")
        runs = [self._run_networks(bundle, differences) for bundle in self._library.bundles]

        facts = self._device.describe()
        emulated = self._instruction_ns is not None
        if facts.stack_bytes and facts.stack_used >= facts.stack_bytes:
            differences.append("stack: it is used up; raise STACK_BYTES in the linker script")

        def convert(ticks: float) -> float:
            seconds = ticks / facts.clock_hz
            return round(seconds * 1e9 / self._instruction_ns) if self._instruction_ns else round(seconds * 1e3, 2)

        pairs = zip(results, device, strict=True)
        waits = [int.from_bytes(result.payload[:4], "little") for result, event in pairs if isinstance(event, Window)]
        inference = convert(statistics.mean(runs[0]))
        return Report(
            board=facts.board,
            emulated=emulated,
            samples=len(samples),
            lost=lost,
            windows=windows,
            windows_agreeing=agreeing_windows(host, device),
            events=len(host),
            network_runs=sum(map(len, runs)),
            mismatches=len(differences),
            macs=self._library.rhythm.graph().macs,
            instructions_per_inference=int(inference) if emulated else None,
            inference_ms=None if emulated else inference,
            latency_unit="instructions" if emulated else "ms",
            latency_median=convert(statistics.median(waits)) if waits else None,
            latency_worst=convert(max(waits)) if waits else None,
            flash_bytes=facts.flash_bytes or None,
            ram_bytes=facts.static_bytes + facts.stack_bytes or None,
            stack_bytes=facts.stack_bytes or None,
            stack_used_bytes=facts.stack_used or None,
            differences=differences,
        )

    def _run_networks(self, bundle: Bundle, differences: list[str]) -> list[int]:
        """Compare every output of the bare network: an event shows only a few. Returns the ticks of each run."""
        graph, ticks = bundle.graph(), []
        for number, window in enumerate(_network_inputs(bundle)):
            outputs, took = self._device.run_network(bundle.task, graph, window)
            expected = [output[0] for output in graph.run(window[None])]
            differences += compare_outputs(f"{bundle.task} network, input {number + 1}", expected, outputs)
            ticks.append(took)
        return ticks


def _network_inputs(bundle: Bundle) -> list[np.ndarray]:
    """Some of the bundle's test vectors, then noise and a square wave at full scale, which wake other weights."""
    with np.load(io.BytesIO(bundle.read("vectors.npz")), allow_pickle=False) as vectors:
        real = list(vectors["input"][:4])
    noise = np.random.default_rng(0).integers(-128, 128, real[0].shape, np.int8)
    square = np.where(np.arange(noise.size) % 37 < 15, 127, -128).astype(np.int8).reshape(noise.shape)
    return [*real, noise, square]


def to_counts(samples: np.ndarray) -> np.ndarray:
    """Whole numbers of at most 24 bits, as a sensor gives them. NaN stays."""
    samples = np.where(np.isfinite(samples), samples, np.nan)
    present = samples[~np.isnan(samples)]
    if not len(present) or (np.abs(present).max() <= _LARGEST_COUNT and (present == np.rint(present)).all()):
        return samples
    low, high = present.min(), present.max()
    return np.rint((samples - low) / (high - low or 1) * _LARGEST_COUNT)


def trial_signal() -> tuple[np.ndarray, float]:
    """Synthetic counts that reach every kind of event: sinus rhythm, AF, a gap, noise and a flat line."""
    from edgesig import synth

    fs = 100
    pulse = synth.generate([synth.Stretch("SR", 16), synth.Stretch("AF", 50)], fs=fs, seed=0).ppg
    noise = np.random.default_rng(0).normal(0.5, 0.3, 12 * fs)
    return np.rint(20000 - 2000 * np.concatenate([pulse, np.full(fs, np.nan), noise, np.zeros(13 * fs)])), fs


@contextlib.contextmanager
def connect(port: str, model: ModelSpec = None, baud: int = 115200) -> Iterator[Board]:
    """A board that runs edgesig's firmware, or the Arduino library's Verify sketch."""
    with contextlib.closing(Link(port, baud, patience=10)) as link:
        board = Board(link, model)
        yield board
        with contextlib.suppress(BridgeError):
            board.resume()


@contextlib.contextmanager
def emulated(
    board: str = DEFAULT_BOARD, model: ModelSpec = None, ecg: bool = False, firmware: Path | None = None
) -> Iterator[Board]:
    """Build the firmware, unless an image is given, and run it under QEMU."""
    find_tool("qemu-system-arm")
    if firmware is not None:
        with open(firmware, "rb") as file:
            if file.read(4) != b"\x7fELF":
                raise InputError(f"{firmware} is not an ELF image; give the firmware.elf of `edgesig export`")
    with tempfile.TemporaryDirectory(prefix="edgesig-") as folder:
        image = firmware or export_firmware(board, Path(folder), model, ecg).elf
        with emulate(board, image, EMULATED_SHIFT) as port, contextlib.closing(Link(port, patience=30)) as link:
            yield Board(link, model, instruction_ns=1 << EMULATED_SHIFT)
