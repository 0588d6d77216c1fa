"""The host's end of the test link: commands with replies, and all that the board sends in between."""

from __future__ import annotations

import struct
import time

from firmware_bridge import BridgeError
from firmware_bridge.framing import MAX_BODY, Deframer, encode_frame
from firmware_bridge.items import Item
from firmware_bridge.ports import open_serial
from firmware_bridge.protocol import COMMAND, REPLY, decode

_COMMAND = struct.Struct("<BHB")  # type, sequence number, operation
_REPLY = struct.Struct("<BHBI")  # type, sequence number, refused, results sent so far
MAX_ARGUMENTS = MAX_BODY - _COMMAND.size
MAX_REPLY = 128
_RESEND_AFTER = 1.0
_MAX_ITEMS = 100_000


class Link:
    """A command is sent again until it is answered. The board carries it out once."""

    def __init__(self, port: str, baud: int = 115200, patience: float = 20.0) -> None:
        self.port = port
        self.results_sent = 0  # by the board's count, at its last reply
        self._serial = open_serial(port, baud)
        self._patience = patience
        self._frames = Deframer()
        self._items: list[Item] = []
        self._sequence = 0

    def close(self) -> None:
        self._serial.close()

    def request(self, operation: int, arguments: bytes = b"") -> bytes:
        sequence, self._sequence = self._sequence, self._sequence % 0xFFFF + 1
        frame = encode_frame(_COMMAND.pack(COMMAND, sequence, operation) + arguments)
        give_up, resend = time.monotonic() + self._patience, 0.0
        while (now := time.monotonic()) < give_up:
            if now >= resend:
                resend = now + _RESEND_AFTER
                self._write(frame)
            for reply in self._read():
                _, answered, refused, results_sent = _REPLY.unpack_from(reply)
                if answered == sequence and refused:
                    raise BridgeError(f"the firmware on {self.port} refused command {operation}; export it again")
                if answered == sequence:
                    self.results_sent = results_sent
                    return reply[_REPLY.size :]
        cause = "stopped answering" if sequence else "does not answer"
        raise BridgeError(
            f"the board on {self.port} {cause}; it needs the firmware of `edgesig export --target BOARD` "
            "or the Verify sketch, and the same --baud"
        )

    def take(self, wait: bool = False) -> list[Item]:
        """The samples, results and messages that have come since the last call."""
        if wait:
            self._read()
        items, self._items = self._items, []
        return items

    def _write(self, data: bytes) -> None:
        try:
            self._serial.write(data)
        except OSError as error:
            raise self._lost() from error

    def _read(self) -> list[bytes]:
        try:
            bodies = self._frames.feed(self._serial.read(self._serial.in_waiting or 1))
        except OSError as error:
            raise self._lost() from error
        self._items += [item for body in bodies for item in decode(body)]
        del self._items[:-_MAX_ITEMS]
        return [body for body in bodies if body[0] == REPLY and len(body) >= _REPLY.size]

    def _lost(self) -> BridgeError:
        return BridgeError(f"{self.port} went away in the middle of the test; check the cable, and run it again")
