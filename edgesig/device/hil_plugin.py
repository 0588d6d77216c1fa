"""A pytest plugin whose `board` fixture is an emulated Cortex-M4 or, with `--board PORT`, real hardware."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

import pytest

if TYPE_CHECKING:
    from edgesig.device.hil import Board


def pytest_addoption(parser: pytest.Parser) -> None:
    group = parser.getgroup("edgesig")
    group.addoption("--board", metavar="PORT", help="test the board on this serial port, not an emulated one")
    group.addoption("--board-baud", type=int, default=115200, metavar="BAUD", help="its baud rate")
    group.addoption("--board-model", action="append", metavar="BUNDLE", help="the bundle that its firmware holds")


@pytest.fixture(scope="session")
def board(pytestconfig: pytest.Config) -> Iterator[Board]:
    from edgesig.device import hil
    from firmware_bridge import BridgeError
    from firmware_bridge.toolchain import find_tool

    port, model = pytestconfig.getoption("--board"), pytestconfig.getoption("--board-model")
    if port is None:
        try:
            find_tool("arm-none-eabi-gcc")
            find_tool("qemu-system-arm")
        except BridgeError as error:
            pytest.skip(str(error))
    baud = pytestconfig.getoption("--board-baud")
    with hil.connect(port, model, baud) if port else hil.emulated(model=model, ecg=True) as ready:
        yield ready
