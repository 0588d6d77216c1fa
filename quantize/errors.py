from __future__ import annotations

import importlib
from types import ModuleType


class QuantizeError(ValueError):
    """A network, graph or input that cannot be used; the message names the cause."""


class AccuracyError(QuantizeError):
    """The integer graph loses more than the allowed margin."""


def import_extra(name: str, extra: str) -> ModuleType:
    try:
        return importlib.import_module(name)
    except ImportError as error:
        package = name.partition(".")[0]
        cure = f'in the edgesig folder, run: pip install ".[{extra}]"'
        raise QuantizeError(f"this needs the package {package}; {cure}") from error
