"""Parameter checks: an error names the parameter and its range."""

from __future__ import annotations

from collections.abc import Collection
from numbers import Real

from edgesig.errors import InputError


def check_range(name: str, value: float, low: float, high: float, unit: str = "") -> None:
    if not isinstance(value, Real) or not low <= value <= high:
        raise InputError(f"{name} must be between {low:g} and {high:g}{unit and ' ' + unit}; got {value}")


def check_choice(name: str, value: str, choices: Collection[str]) -> None:
    if value not in choices:
        raise InputError(f"{name} must be one of {', '.join(choices)}; got {value!r}")


def check_rate(fs: float) -> None:
    check_range("fs", fs, 10, 2000, "Hz")


def check_seconds(seconds: float) -> None:
    check_range("seconds", seconds, 1, 86400)
