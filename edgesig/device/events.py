"""The C library's `edgesig_event` as the runtime's events, so that a device can be compared with the host."""

from __future__ import annotations

import struct
from collections.abc import Iterable

import numpy as np

from edgesig.device.library import Library
from edgesig.errors import CheckFailed
from edgesig.runtime.ecg import ECG_RATE
from edgesig.runtime.events import QUALITIES, RHYTHMS, Beat, Ecg, Episode, Event, Gap, Window
from edgesig.runtime.reading import Thresholds, read_rhythm

ECG_PIECE = 25
ECG_MISSING = -(1 << 15)
_LAYOUT = struct.Struct(f"<3d4BH{len(RHYTHMS)}sH{2 * ECG_PIECE}s")
EVENT_BYTES = _LAYOUT.size
_NAMES = (*RHYTHMS, None)
_WINDOW, _BEAT, _EPISODE, _GAP, _ECG = range(5)


def decode_event(content: bytes, library: Library) -> Event:
    """Trailing zero bytes may be left off `content`."""
    if len(content) > EVENT_BYTES:
        raise CheckFailed(f"the device sent an event of {len(content)} bytes, not {EVENT_BYTES}; export it again")
    fields = _LAYOUT.unpack(content.ljust(EVENT_BYTES, b"\0"))
    start, end, interval, kind, quality, rhythm, episode, tenths, logits, count, samples = fields
    if kind == _WINDOW and quality < len(QUALITIES) and max(rhythm, episode) < len(_NAMES):
        _, probabilities = read_rhythm(
            np.frombuffer(logits, np.int8).tolist(), Thresholds.of(library.rhythm).logit_scale
        )
        name = _NAMES[rhythm]
        rate = tenths / 10 or None
        return Window(start, end, QUALITIES[quality], rate, name, probabilities if name else None, _NAMES[episode])
    if kind == _BEAT:
        return Beat(start, interval or None)
    if kind == _EPISODE and rhythm < len(RHYTHMS):
        return Episode(RHYTHMS[rhythm], start, end)
    if kind == _GAP:
        return Gap(start, end)
    if kind == _ECG and count <= ECG_PIECE:
        steps = np.frombuffer(samples, "<i2", count).astype(np.float32)
        steps[steps == ECG_MISSING] = np.nan
        return Ecg(start, float(ECG_RATE), steps * np.float32(library.ecg_unit))
    raise CheckFailed(f"the device sent an event that is not valid: {content.hex()}")


def as_device_events(events: Iterable[Event]) -> list[Event]:
    """The host's events as the C library gives them: the same, but with the ECG in short pieces."""
    result: list[Event] = []
    for event in events:
        if isinstance(event, Ecg):
            first = round(event.start * event.fs)
            starts = range(0, len(event.samples), ECG_PIECE)
            result += [Ecg((first + at) / event.fs, event.fs, event.samples[at : at + ECG_PIECE]) for at in starts]
        else:
            result.append(event)
    return result
