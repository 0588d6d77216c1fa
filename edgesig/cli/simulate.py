"""edgesig simulate"""

from __future__ import annotations

import argparse
import dataclasses
import math
import signal
import sys

import numpy as np

from edgesig.errors import InputError
from edgesig.runtime.events import RHYTHMS
from edgesig.runtime.resample import MAX_FS
from firmware_bridge.dialects import DIALECTS, to_levels
from firmware_bridge.faults import Faults
from firmware_bridge.simulator import VirtualBoard

_SYNTHETIC_FS = 100.0


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("recording", nargs="?", help="a file to play (default: a synthetic rhythm)")
    add("--fs", type=float, help="the recording's sample rate in Hz, if it does not say")
    add("--column", help="the recording's PPG column, by name or number")
    add("--rhythm", type=str.upper, choices=RHYTHMS, default="SR", help="the synthetic rhythm (default: SR)")
    add("--seconds", type=float, help="how much to play (default: all of a file, or 120)")
    add("--format", choices=DIALECTS, default="edgesig", metavar="BOARD", help=f"one of: {', '.join(DIALECTS)}")
    add("--rate", type=float, help="samples a second (default: the stock sketch's, or the recording's)")
    add("--speed", type=float, default=1.0, help="times real time; inf for as fast as it is read (default: 1)")
    add("--loop", action="store_true", help="start again at the end")
    add("--link", metavar="PATH", help="give the port this name, which it keeps when it is plugged in again")
    add("--seed", type=int, default=0, help="for the synthetic rhythm and the faults")
    add = parser.add_argument_group("faults").add_argument
    add("--lose", type=float, default=0.0, metavar="P", help="the chance that a byte is lost")
    add("--flip", type=float, default=0.0, metavar="P", help="the chance that a byte has a bit flipped")
    add("--drift", type=float, default=0.0, metavar="PERCENT", help="how much the board's clock runs fast")
    add("--reset-every", type=float, metavar="SECONDS", help="restart the board")
    add("--stall-every", type=float, metavar="SECONDS", help="fall silent")
    add("--unplug-every", type=float, metavar="SECONDS", help="remove the port and bring it back; needs --link")
    add("--outage", type=float, default=2.0, metavar="SECONDS", help="the length of each of those (default: 2)")
    add("--baud", type=int, help="send noise to a reader at any other baud rate")


def _signal(args: argparse.Namespace) -> tuple[np.ndarray, float]:
    if args.recording:
        from edgesig.recordings import read_recording

        recording = read_recording(args.recording, column=args.column, fs=args.fs)
        return recording.samples[: math.ceil(args.seconds * recording.fs) if args.seconds else None], recording.fs
    from edgesig import synth

    fs = args.fs or max(_SYNTHETIC_FS, args.rate or 0)
    return synth.generate([synth.Stretch(args.rhythm, args.seconds or 120)], fs=fs, seed=args.seed).ppg, fs


def run(args: argparse.Namespace) -> int:
    for flag, low, high in (("speed", 0.01, math.inf), ("rate", 1, MAX_FS), ("seconds", 1, 86400)):
        value = getattr(args, flag)
        if value is not None and not low <= value <= high:
            raise InputError(f"--{flag} must be from {low:g} to {high:g}; got {value:g}")
    faults = Faults(**{field.name: getattr(args, field.name) for field in dataclasses.fields(Faults)})
    dialect = DIALECTS[args.format]
    samples, fs = _signal(args)
    rate = args.rate or dialect.rate or fs
    board = VirtualBoard(dialect, to_levels(samples, fs, rate), rate, args.speed, faults, args.link, args.loop)
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: board.stop())
    print(board.port, flush=True)
    hint = f" --fs {rate:g}" if args.speed != 1 and args.format != "edgesig" else ""
    print(f"Playing {args.format} at {rate:g} Hz once it is opened: edgesig run {board.port}{hint}", file=sys.stderr)
    board.play()
    overrun = f"; {board.overrun} bytes were not read in time" if board.overrun else ""
    print(f"Sent {board.sent} samples{overrun}.", file=sys.stderr)
    return 0
