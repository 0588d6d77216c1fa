"""A thread that only reads a port: it finds the baud rate, stamps what arrives, and reconnects."""

from __future__ import annotations

import contextlib
import enum
import queue
import threading
import time
from collections.abc import Callable
from typing import NamedTuple

import serial

from firmware_bridge import BridgeError
from firmware_bridge.detect import SAMPLE_BYTES, detect_format, has_sentence, is_noise
from firmware_bridge.ports import can_return, is_pty, open_serial

# Likeliest first. 115200 comes again because an ESP32's boot ROM may have spoilt the first try.
SETTINGS = (
    *((115200, "N"), (9600, "N"), (57600, "N"), (19200, "O"), (115200, "N"), (38400, "N"), (19200, "N")),
    *((230400, "N"), (250000, "N"), (460800, "N"), (500000, "N"), (921600, "N"), (1000000, "N"), (2000000, "N")),
    *((74880, "N"), (4800, "N")),
)
MAX_CHUNK_BYTES = 16384
MAX_QUEUED_CHUNKS = 12000  # ten minutes behind, at one chunk per _GATHER
MAX_QUEUED_BYTES = 8 << 20
_GATHER = 0.05  # seconds of bytes handed over at once: it sets the cost of a live run
_IDLE = 0.25
_DWELL = 0.6  # seconds of noise before the next baud rate is tried
_DWELL_WHEN_GIVEN = 3.0
_NUDGE_AFTER = 3.0  # longer than a bootloader listens
_RETRY = 0.2
_PROMPT = b"press any key"


class Kind(enum.IntEnum):
    DATA = 0
    IDLE = 1  # the port is open, and nothing came
    OPENED = 2  # data: the setting, such as "115200 baud"
    UNPLUGGED = 3  # repeated while the port is away
    DROPPED = 4  # the consumer fell so far behind that bytes were thrown away
    CLOSED = 5  # for good


class Chunk(NamedTuple):
    time: float  # seconds since the reader started, at the last byte
    kind: Kind
    data: bytes = b""


class PortReader:
    """Opens `port` at once, and reads it from start() until close()."""

    def __init__(self, port: str, baud: int | None = None) -> None:
        self._name, self._baud = port, baud
        self._tap: Callable[[Chunk], None] | None = None
        self._settings = [(baud, "O"), (baud, "N")] if baud == 19200 else [(baud, "N")] if baud else list(SETTINGS)
        self._serial = open_serial(port, *self._settings[0])
        self._pty = is_pty(port)
        self._queue: queue.SimpleQueue[Chunk | Exception | None] = queue.SimpleQueue()
        self._bytes_in = self._bytes_out = 0  # one thread writes each
        self._dropping = False
        self._prompt_tail = b""
        self._stop = threading.Event()
        self._start = time.monotonic()
        self._thread = threading.Thread(target=self._run, name="serial reader", daemon=True)

    def start(self, tap: Callable[[Chunk], None] | None = None) -> None:
        """`tap` sees each chunk in the reading thread, before it is queued."""
        self._tap = tap
        self._thread.start()

    def next_chunk(self) -> Chunk | None:
        """Wait for the next chunk; None at the end. One comes several times a second, whatever the port does."""
        item = self._queue.get()
        if not isinstance(item, Chunk):
            self._queue.put(None)
            if item is not None:
                raise item
            return None
        self._bytes_out += len(item.data)
        return item

    def stop(self) -> None:
        """Stop reading. What was read can still be taken."""
        self._stop.set()

    def close(self) -> None:
        self.stop()
        if self._thread.is_alive():
            self._thread.join()
        self._serial.close()

    def _now(self) -> float:
        return time.monotonic() - self._start

    def _run(self) -> None:
        try:
            while not self._stop.is_set():
                try:
                    self._find_baud()
                    self._stream()
                except OSError:  # SerialException is one
                    self._serial.close()
                    if not can_return(self._name):
                        self._emit(Chunk(self._now(), Kind.CLOSED))
                        break
                    self._reconnect()
            self._queue.put(None)
        except Exception as error:
            self._queue.put(error)
        finally:
            self._serial.close()

    def _emit(self, chunk: Chunk) -> None:
        while self._bytes_in - self._bytes_out > MAX_QUEUED_BYTES or self._queue.qsize() > MAX_QUEUED_CHUNKS:
            # The writer to a pseudo-terminal waits for us. A wire does not.
            if not self._pty or self._stop.wait(0.01):
                self._dropping = True
                return
        if self._dropping:
            self._dropping = False
            self._emit(Chunk(chunk.time, Kind.DROPPED))
        if self._tap:
            self._tap(chunk)
        self._bytes_in += len(chunk.data)
        self._queue.put(chunk)

    def _read(self) -> Chunk:
        """The bytes of the next _GATHER seconds in which any come, or IDLE."""
        data, last, deadline = b"", 0.0, self._now() + _IDLE
        try:
            while len(data) < MAX_CHUNK_BYTES and not self._stop.is_set():
                if more := self._serial.read(min(self._serial.in_waiting, MAX_CHUNK_BYTES) or 1):
                    last = self._now()
                    deadline = deadline if data else last + _GATHER
                    data += more
                    if not self._pty:  # a closing pseudo-terminal discards what is unread, so there we never rest
                        time.sleep(0.005)
                if self._now() >= deadline:
                    break
        except OSError:
            if not data:  # otherwise the next read fails again
                raise
        self._answer_prompt(data)
        return Chunk(last, Kind.DATA, data) if data else Chunk(self._now(), Kind.IDLE)

    def _answer_prompt(self, data: bytes) -> None:
        recent = self._prompt_tail + data.lower()
        self._prompt_tail = recent[1 - len(_PROMPT) :]
        if _PROMPT in recent:
            self._nudge()

    def _nudge(self) -> None:
        with contextlib.suppress(OSError):
            self._serial.write(b"\n")

    def _stream(self) -> None:
        while not self._stop.is_set():
            self._emit(self._read())

    def _find_baud(self) -> None:
        for index, (baud, parity) in enumerate(self._settings):
            if index and not self._change(baud, parity):
                continue
            if self._listen(f"{baud} baud" + (", odd parity" if parity == "O" else "")):
                self._settings.insert(0, self._settings.pop(index))  # the first guess after a reconnect
                return
        if self._baud:
            raise BridgeError(
                f"{self._name} sends nothing legible at {self._baud} baud; "
                "leave out --baud to search for the rate, or give the one in the sketch's Serial.begin()"
            )
        raise BridgeError(
            f"{self._name} sends nothing legible at any common baud rate; give the sketch's rate with --baud, "
            "and check that it sends text or a format that edgesig knows"
        )

    def _change(self, baud: int, parity: str) -> bool:
        """Retune the open port: opening it again would reset the board."""
        try:
            self._serial.baudrate = baud
            if not self._pty:
                self._serial.parity = parity
            self._serial.reset_input_buffer()
        except (ValueError, NotImplementedError, serial.SerialException):  # this adapter lacks the rate
            return False
        return True

    def _listen(self, setting: str) -> bool:
        """Hold what comes until it proves this setting right, and pass it on; or wrong.

        A banner is passed on but proves nothing: an ESP32's boot ROM talks at 115200, whatever its sketch does.
        """
        held: list[Chunk] = []
        heard, quiet_since, nudged, announced = b"", self._now(), False, False

        def release() -> None:
            nonlocal announced
            if held and not announced:
                announced = True
                self._emit(Chunk(held[0].time, Kind.OPENED, setting.encode()))
            while held:
                self._emit(held.pop(0))

        try:
            while not self._stop.is_set():
                chunk = self._read()
                if not chunk.data:
                    if chunk.time - quiet_since > _DWELL and not is_noise(heard):
                        release()  # a terse complaint, such as "SENSOR ERROR", may be all that ever comes
                    self._emit(chunk)
                    if not nudged and chunk.time - quiet_since > _NUDGE_AFTER:
                        nudged = True  # the board may have asked for a key before we listened
                        self._nudge()
                    continue
                heard, quiet_since = (heard + chunk.data if held else chunk.data)[-SAMPLE_BYTES:], chunk.time
                held.append(chunk)
                if detect_format(heard):
                    break
                if has_sentence(heard):
                    release()
                # A lone burst of noise is a board powering up, so it must go on for the whole dwell.
                elif chunk.time - held[0].time > (_DWELL_WHEN_GIVEN if self._baud else _DWELL) and is_noise(heard):
                    held.clear()
                    self._emit(Chunk(chunk.time, Kind.IDLE))
                    return False
        finally:
            release()
        return True

    def _reconnect(self) -> None:
        while True:
            self._emit(Chunk(self._now(), Kind.UNPLUGGED))
            if self._stop.wait(_RETRY):
                return
            with contextlib.suppress(BridgeError):  # udev grants access a moment after the node appears
                self._serial = open_serial(self._name, *self._settings[0])
                return
