"""Writing files and folders so that a crash leaves the old version or the new one, never half of one."""

from __future__ import annotations

import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

from edgesig.errors import InputError


def _scratch_beside(path: Path) -> Path:
    if not path.parent.is_dir():
        raise InputError(f"cannot write {path}: the folder {path.parent} does not exist; create it first")
    return path.with_name(f".{path.name[:100]}.{os.urandom(4).hex()}.tmp")


@contextmanager
def atomic_write(path: str | os.PathLike[str], mode: str = "w") -> Iterator[IO[Any]]:
    """Open a scratch file that replaces `path` when the block ends well. Text is UTF-8 with \\n."""
    options: dict[str, Any] = {} if "b" in mode else {"encoding": "utf-8", "newline": ""}
    target = Path(path)
    if target.is_dir():
        raise InputError(f"cannot write {target}: it is a folder; give a file name")
    if target.exists() and not target.is_file():  # /dev/stdout or a pipe must not be replaced
        with open(target, mode, **options) as stream:
            yield stream
        return
    target = target.resolve()
    scratch = _scratch_beside(target)
    try:
        with open(scratch, mode, **options) as stream:
            yield stream
            stream.flush()
            os.fsync(stream.fileno())
        os.replace(scratch, target)
    finally:
        scratch.unlink(missing_ok=True)


@contextmanager
def atomic_folder(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Yield a scratch folder that becomes `path` when the block ends well.

    An existing folder is replaced only if every file in it is written anew, so none of the user's is lost.
    """
    target = Path(path).resolve()
    if target.exists() and not target.is_dir():
        raise InputError(f"cannot write the folder {path}: a file has that name; choose another")
    target.parent.mkdir(parents=True, exist_ok=True)
    scratch, old = _scratch_beside(target), _scratch_beside(target)
    scratch.mkdir()
    try:
        yield scratch
        if target.exists():
            for file in target.rglob("*"):
                if not (scratch / file.relative_to(target)).exists():
                    raise InputError(f"{path} holds other files, such as {file.name}; choose a new or empty folder")
            target.rename(old)
        scratch.rename(target)
        shutil.rmtree(old, ignore_errors=True)
    finally:
        shutil.rmtree(scratch, ignore_errors=True)


def cache_folder(name: str) -> Path:
    """A folder for results that can be computed again, under the user's cache."""
    folder = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "edgesig" / name
    folder.mkdir(parents=True, exist_ok=True)
    return folder
