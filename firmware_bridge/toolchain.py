"""Building a bare-metal image for a Cortex-M board."""

from __future__ import annotations

import shutil
import subprocess
from dataclasses import dataclass
from pathlib import Path

from firmware_bridge import BridgeError

SOURCES = Path(__file__).parent / "c"
BOARDS = tuple(sorted(path.stem for path in (SOURCES / "boards").glob("*.ld")))

_PLATFORM_FILES = (
    *("bridge_frame.c", "bridge_frame.h", "bridge_stream.c", "bridge_stream.h", "bridge_link.c", "bridge_link.h"),
    *("bridge_platform.h", "board.h", "cortex_m.c", "sections.ld"),
)
_CPU = "-mcpu=cortex-m4 -mthumb -mfloat-abi=soft"
_FLAGS = (
    "-std=c99 -O2 -g -Wall -Wextra -Werror -ffunction-sections -fdata-sections "
    "-nostartfiles --specs=nano.specs -Wl,--gc-sections -T board.ld"
)
_MAKEFILE = f"""CPU = {_CPU}
FLAGS = {_FLAGS}

firmware.bin: firmware.elf
\tarm-none-eabi-objcopy -O binary $< $@

firmware.elf: $(wildcard *.c *.h *.ld)
\tarm-none-eabi-gcc $(CPU) $(FLAGS) $(wildcard *.c) -lm -o $@
\tarm-none-eabi-size $@
"""
_PACKAGES = {
    "arm-none-eabi": "gcc-arm-none-eabi libnewlib-arm-none-eabi",
    "qemu-system-arm": "qemu-system-arm",
    "qemu-system-avr": "qemu-system-misc",
}


@dataclass(frozen=True)
class Image:
    elf: Path
    flash_bytes: int
    ram_bytes: int  # with the whole stack


def find_tool(name: str) -> str:
    if path := shutil.which(name):
        return path
    packages = next(packages for prefix, packages in _PACKAGES.items() if name.startswith(prefix))
    raise BridgeError(f"this needs {name}; on Debian or Ubuntu, run: sudo apt install {packages}")


def write_platform(board: str, folder: Path) -> None:
    """Copy all that an application needs beside it: the protocol, start-up code, the board layer and a Makefile."""
    if board not in BOARDS:
        raise BridgeError(f"there is no board {board!r}; the boards are {', '.join(BOARDS)}")
    for name in _PLATFORM_FILES:
        shutil.copyfile(SOURCES / name, folder / name)
    for suffix in (".c", ".ld"):
        shutil.copyfile(SOURCES / "boards" / f"{board}{suffix}", folder / f"board{suffix}")
    (folder / "Makefile").write_text(_MAKEFILE)


def build(folder: Path) -> Image:
    """Do what the folder's Makefile does, on a machine that may have no make."""
    sources = sorted(path.name for path in folder.glob("*.c"))
    _run(folder, "gcc", *_CPU.split(), *_FLAGS.split(), *sources, "-lm", "-o", "firmware.elf")
    _run(folder, "objcopy", "-O", "binary", "firmware.elf", "firmware.bin")
    text, data, bss = map(int, _run(folder, "size", "firmware.elf").splitlines()[1].split()[:3])
    return Image(folder / "firmware.elf", text + data, data + bss)


def _run(folder: Path, tool: str, *arguments: str) -> str:
    done = subprocess.run([find_tool(f"arm-none-eabi-{tool}"), *arguments], cwd=folder, capture_output=True, text=True)
    if done.returncode:
        no_library = "nano.specs" in done.stderr
        cure = "install libnewlib-arm-none-eabi" if no_library else done.stderr.strip()[-1500:]
        raise BridgeError(f"the firmware did not build: {cure}")
    return done.stdout
