"""A firmware image under QEMU, with its UART on a pseudo-terminal."""

from __future__ import annotations

import contextlib
import ctypes
import re
import signal
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path

from firmware_bridge import BridgeError
from firmware_bridge.toolchain import find_tool

_PR_SET_PDEATHSIG = 1


@contextlib.contextmanager
def emulate(machine: str, image: Path, shift: int = 0) -> Iterator[str]:
    """Run `image` on a QEMU machine, and yield its serial port.

    On ARM each instruction takes 2**shift ns by the board's clock. So its timers count instructions, never cycles.
    """
    if machine == "uno":
        command = [find_tool("qemu-system-avr"), "-bios", str(image)]
    else:
        command = [find_tool("qemu-system-arm"), "-kernel", str(image), "-icount", f"shift={shift}"]
    command += ["-M", machine, "-display", "none", "-monitor", "none", "-serial", "pty"]
    prctl = ctypes.CDLL(None).prctl if sys.platform == "linux" else None
    with subprocess.Popen(
        command,
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        preexec_fn=prctl and (lambda: prctl(_PR_SET_PDEATHSIG, int(signal.SIGKILL))),  # it must not outlive us
    ) as qemu:
        try:
            assert qemu.stdout
            said = ""
            for line in qemu.stdout:
                if found := re.search(r"redirected to (\S+)", line):
                    yield found[1]
                    return
                said += line
            raise BridgeError(f"QEMU did not start {machine}: {said.strip()[-500:]}")
        finally:
            qemu.kill()
