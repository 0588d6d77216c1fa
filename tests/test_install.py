"""The package works away from the checkout, with nothing but its base dependencies."""

import importlib.metadata
import json
import shutil
import subprocess
import sys
import sysconfig
import venv
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent


def run(*command, **options):
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, check=False, **options)
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.fixture(scope="module")
def repository(tmp_path_factory, need_tool):
    """The work tree as a repository of its own, so that uncommitted changes are tested too."""
    git, folder = need_tool("git"), tmp_path_factory.mktemp("repository")
    if not (ROOT / ".git").exists():
        pytest.skip("needs a git checkout")
    for name in run(git, "ls-files", "--cached", "--others", "--exclude-standard", cwd=ROOT).splitlines():
        if (ROOT / name).is_file():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(ROOT / name, folder / name)
    identity = ["-c", "user.name=test", "-c", "user.email=test@example.invalid", "-c", "commit.gpgsign=false"]
    for arguments in (["init"], ["add", "."], [*identity, "commit", "-m", "Copy"]):
        run(git, *arguments, cwd=folder)
    return folder


def install(source, folder):
    """A bare environment with `source` in it. The base dependencies are linked in, to need no network."""
    venv.create(folder)
    packages = Path(sysconfig.get_path("purelib", vars={"base": str(folder)}))
    pip = [sys.executable, "-m", "pip", "install", "--no-deps", "--no-build-isolation", "--no-index"]
    run(*pip, "--target", packages, source)
    for name in ("numpy", "pyserial", "tqdm", "onnxruntime"):
        distribution = importlib.metadata.distribution(name)
        for top in {file.parts[0] for file in distribution.files} - {"..", "__pycache__"}:
            (packages / top).symlink_to(distribution.locate_file(top))
    return folder / "bin" / "python", packages


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_the_demo_runs_when_installed(repository, tmp_path, source):
    target = f"git+{repository.as_uri()}"
    if source == "wheel":
        run(sys.executable, "-m", "build", "--wheel", "--no-isolation", "--outdir", tmp_path, repository)
        (target,) = tmp_path.glob("*.whl")
    python, packages = install(target, tmp_path / "environment")

    lines = run(python, "-I", "-m", "edgesig", "demo", "--json", "--ecg", cwd=tmp_path).splitlines()
    assert [event["rhythm"] for event in map(json.loads, lines) if event["type"] == "episode"] == ["AF"]

    tracked = run("git", "ls-files", "edgesig", "quantize", "firmware_bridge", cwd=repository).splitlines()
    assert [name for name in tracked if not (packages / name).exists()] == []

    command = [python, "-I", "-m", "edgesig", "train", "rhythm"]
    refused = subprocess.run(command, capture_output=True, text=True, check=False, cwd=tmp_path)
    assert (refused.returncode, 'pip install ".[train]"' in refused.stderr) == (2, True)
