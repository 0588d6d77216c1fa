"""Wires, not models: serial ports, wire formats, board support, an emulator and a test link."""

__all__ = ["FORMATS", "BridgeError"]

FORMATS = ("text", "edgesig", "openview", "oximeter")


class BridgeError(Exception):
    """A port, board or tool did not do its part. The message names the cause and the cure."""
