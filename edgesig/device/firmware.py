"""The monitor as a bare-metal image."""

from __future__ import annotations

import shutil
from pathlib import Path

from edgesig.device.library import Library
from edgesig.runtime.bundle import ModelSpec
from firmware_bridge.toolchain import BOARDS, Image, build, write_platform

__all__ = ["BOARDS", "Image", "export_firmware"]

APPLICATION = Path(__file__).parent / "firmware_src" / "application.c"


def write_sources(board: str, folder: Path, library: Library) -> None:
    write_platform(board, folder)
    library.write(folder)
    shutil.copyfile(APPLICATION, folder / APPLICATION.name)


def export_firmware(board: str, folder: Path, model: ModelSpec = None, ecg: bool = False) -> Image:
    """Fill an existing folder with the sources, a Makefile, firmware.elf and firmware.bin."""
    write_sources(board, Path(folder), Library.of(model, ecg))
    return build(Path(folder))
