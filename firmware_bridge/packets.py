"""Vendors' binary formats: ProtoCentral OpenView and five-byte oximeters. Neither has a checksum or a counter."""

from __future__ import annotations

import re
import struct

from firmware_bridge.items import Damaged, Item, Message, Reading
from firmware_bridge.text import as_message

OPENVIEW_LAYOUTS = {
    "afe4490": (struct.Struct("<iiBB"), ("ir", "red", "spo2", "bpm")),
    "max86150": (struct.Struct("<hHH"), ("ecg", "ir", "red")),
    "healthypi": (
        struct.Struct("<iiBiihBBB"),
        ("ecg", "bioz", "flag", "red", "ir", "temperature", "spo2", "bpm", "respiration"),
    ),
}
OPENVIEW_START, OPENVIEW_END, OPENVIEW_DATA = b"\x0a\xfa", b"\x00\x0b", 2
_BY_LENGTH = {layout.size: (layout, labels) for layout, labels in OPENVIEW_LAYOUTS.values()}
_HEADER_BYTES = 5
_MAX_PAYLOAD = 64
_MAX_SKIPPED = 512


def _damage(skipped: int, packet_bytes: int) -> Damaged:
    return Damaged(max(1, round(skipped / packet_bytes)))


class OpenViewParser:
    def __init__(self) -> None:
        self._pending = b""
        self._skipped = b""  # the start of what lay between two packets: it may be a banner
        self._skipped_count = 0
        self._started = False

    def feed(self, data: bytes) -> list[Item]:
        data, position = self._pending + data, 0
        items: list[Item] = []
        while (start := data.find(OPENVIEW_START, position)) >= 0:
            self._skip(data[position:start])
            position = start
            length = int.from_bytes(data[start + 2 : start + 4], "little")
            end = start + _HEADER_BYTES + length + len(OPENVIEW_END)
            if len(data) < (end if length <= _MAX_PAYLOAD else start + _HEADER_BYTES):
                break
            if length <= _MAX_PAYLOAD and data[end - 2 : end] == OPENVIEW_END:
                items += self._between(end - start)
                items.append(self._unpack(data[start + 4], data[start + _HEADER_BYTES : end - 2]))
                position = end
            else:
                self._skip(data[start : start + 1])
                position += 1
        else:
            keep = max(position, len(data) - 1)  # the last byte may be half of a start mark
            self._skip(data[position:keep])
            position = keep
        self._pending = data[position:]
        return items

    def _skip(self, data: bytes) -> None:
        self._skipped = (self._skipped + data[:_MAX_SKIPPED])[:_MAX_SKIPPED]
        self._skipped_count += len(data)

    def _between(self, packet_bytes: int) -> list[Item]:
        lines = [line for line in self._skipped.splitlines() if len(line) > 7 and min(line) >= 0x20]
        items: list[Item] = [message for line in lines if (message := as_message(line))]
        if self._skipped_count and self._started and not items:
            items.append(_damage(self._skipped_count, packet_bytes))
        self._skipped, self._skipped_count, self._started = b"", 0, True
        return items

    @staticmethod
    def _unpack(kind: int, payload: bytes) -> Item:
        if kind != OPENVIEW_DATA or len(payload) not in _BY_LENGTH:
            return Message(f"an OpenView packet of type {kind} and {len(payload)} bytes, which edgesig cannot read")
        layout, labels = _BY_LENGTH[len(payload)]
        return Reading(labels, layout.unpack(payload))


class OximeterParser:
    """Contec CMS50D+ and BerryMed packets. With the finger out the waveform is held flat, so it gives no beats."""

    _PACKET = re.compile(rb"[\x80-\xff][\x00-\x7f]{4}")
    _FINGER_OUT = 0x10

    def __init__(self) -> None:
        self._pending = b""
        self._skipped = 0
        self._wave: int | None = None

    def feed(self, data: bytes) -> list[Item]:
        data, position = self._pending + data, 0
        items: list[Item] = []
        for match in self._PACKET.finditer(data):
            self._skipped += match.start() - position
            if self._skipped and self._wave is not None:
                items.append(_damage(self._skipped, 5))
            status, wave, flags, pulse, spo2 = match[0]
            finger_out = (status | flags) & self._FINGER_OUT
            if self._wave is None or not finger_out:
                self._wave = wave
            values = (self._wave, pulse | (flags & 0x40) << 1, spo2)
            items.append(Reading(("pleth", "bpm", "spo2"), values, "finger out" if finger_out else ""))
            position, self._skipped = match.end(), 0
        keep = max(position, len(data) - 4)
        self._skipped += keep - position
        self._pending = data[keep:]
        return items
