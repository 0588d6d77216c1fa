"""edgesig ports"""

from __future__ import annotations

import argparse
import dataclasses
import json
import sys

from firmware_bridge.ports import list_ports


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--json", action="store_true", help="one JSON object per port")


def run(args: argparse.Namespace) -> int:
    ports = list_ports()
    width = max((len(info.port) for info in ports), default=0)
    for info in ports:
        if args.json:
            print(json.dumps({"type": "port", **dataclasses.asdict(info)}))
        else:
            details = [info.description, info.vendor, f"USB {info.usb_id}" if info.usb_id else "not USB"]
            print(f"{info.port:<{width}}  {', '.join(filter(None, details))}")
    if not any(info.usb_id for info in ports):
        print(
            "No USB board was found. Try another cable, as some only charge; `edgesig simulate` plays a virtual one.",
            file=sys.stderr,
        )
    return 0
