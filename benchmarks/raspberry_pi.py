"""Install the wheel for 64-bit and 32-bit ARM, run its demo under qemu, and compare every event with this machine's.

    python benchmarks/raspberry_pi.py [--scratch FOLDER]

Needs Debian 12 (which Raspberry Pi OS Bookworm is built on) with qemu-user, and no root: Debian's ARM Python is
unpacked in the scratch folder. An emulator says nothing about speed, so no time is reported.
"""

from __future__ import annotations

import argparse
import json
import os
import shutil
import subprocess
import sys
import tempfile
import zipfile
from dataclasses import dataclass
from email.parser import BytesParser
from pathlib import Path

from packaging.requirements import Requirement

CHECKOUT = Path(__file__).parent.parent
PYTHON = "3.11"


@dataclass(frozen=True)
class Target:
    machine: str
    debian: str
    qemu: tuple[str, ...]
    backends: tuple[str, ...]
    features: str
    packages: tuple[str, ...] = ()  # Debian's, in place of wheels that PyPI lacks


TARGETS = (
    Target(
        "aarch64", "arm64", ("qemu-aarch64", "-cpu", "cortex-a72"), ("onnx", "tflite"), "fp asimd evtstrm crc32 cpuid"
    ),
    Target(
        "armv7l",
        "armhf",
        ("qemu-arm", "-cpu", "cortex-a7"),
        ("tflite",),
        "half thumb fastmult vfp edsp neon vfpv3 tls vfpv4 idiva idivt",
        ("numpy",),
    ),
)


def run(*command: object, **options: object) -> str:
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, check=False, **options)
    if done.returncode:
        sys.exit(f"{' '.join(map(str, command))} failed:\n{done.stderr[-2000:]}")
    return done.stdout


def build_wheel(scratch: Path) -> Path:
    """From a copy, since a build leaves files in its source folder."""
    source = Path(tempfile.mkdtemp(dir=scratch))
    for name in ("edgesig", "quantize", "firmware_bridge"):
        shutil.copytree(CHECKOUT / name, source / name, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(CHECKOUT / name, source)
    run(sys.executable, "-m", "pip", "wheel", "--no-deps", "-w", source / "dist", source)
    return next((source / "dist").glob("*.whl"))


def unpack_debian(target: Target, folder: Path) -> Path:
    root, state = folder / "root", folder / "apt"
    if (root / "proc/cpuinfo").exists():
        return root
    for part in ("lists/partial", "archives/partial"):
        (state / part).mkdir(parents=True, exist_ok=True)
    (state / "status").touch()
    settings = {
        "APT::Architecture": target.debian,
        "APT::Architectures": target.debian,
        "Dir::State": state,
        "Dir::State::status": state / "status",
        "Dir::Cache": state,
    }
    apt = ["apt-get", "-qy", *(f"-o{key}={value}" for key, value in settings.items())]
    run(*apt, "update")
    packages = [f"python{PYTHON}", "libstdc++6", *(f"python3-{name}" for name in target.packages)]
    run(*apt, "install", "--download-only", "--no-install-recommends", *packages)
    for package in (state / "archives").glob("*.deb"):
        run("dpkg-deb", "-x", package, root)
    # Both engines read this to pick their kernels, and crash on an x86 one.
    version, part = (8, "0xd08") if target.machine == "aarch64" else (7, "0xc07")
    facts = f"Features\t: {target.features}\nCPU implementer\t: 0x41\n"
    facts += f"CPU architecture: {version}\nCPU part\t: {part}\n"
    (root / "proc").mkdir(exist_ok=True)
    (root / "proc/cpuinfo").write_text(
        "".join(f"processor\t: {core}\n{facts}\n" for core in range(os.cpu_count() or 1))
    )
    return root


def requirements(wheel: Path, target: Target) -> list[Requirement]:
    """What the wheel's markers select on the target, with the tflite extra. pip would judge them by this machine."""
    with zipfile.ZipFile(wheel) as archive:
        metadata = archive.read(next(name for name in archive.namelist() if name.endswith("/METADATA")))
    there = {"platform_machine": target.machine, "python_version": PYTHON, "sys_platform": "linux", "extra": "tflite"}
    wanted = map(Requirement, BytesParser().parsebytes(metadata).get_all("Requires-Dist"))
    return [each for each in wanted if not each.marker or each.marker.evaluate(there)]


def install(wheel: Path, target: Target, folder: Path) -> Path:
    site = folder / "site"
    shutil.rmtree(site, ignore_errors=True)
    wanted = [
        f"{each.name}{each.specifier}" for each in requirements(wheel, target) if each.name not in target.packages
    ]
    platforms = [f"--platform=manylinux_2_{minor}_{target.machine}" for minor in range(17, 37)]
    pip = [sys.executable, "-m", "pip", "install", "--target", site, "--python-version", PYTHON, "--only-binary=:all:"]
    pip += [*platforms, f"--platform=manylinux2014_{target.machine}"]
    run(*pip, *(["--no-deps"] if target.packages else []), *wanted)
    run(*pip, "--no-deps", wheel)
    return site


def emulate(target: Target, root: Path, site: Path, *arguments: str) -> str:
    libraries = ":".join(str(path) for name in ("blas", "lapack") for path in root.glob(f"usr/lib/*/{name}"))
    environment = {"PYTHONHOME": str(root / "usr"), "PYTHONPATH": str(site), "PATH": os.environ["PATH"]}
    qemu = [*target.qemu, "-L", root, "-E", f"LD_LIBRARY_PATH={libraries}"]
    return run(*qemu, root / f"usr/bin/python{PYTHON}", *arguments, env=environment, cwd=site)


def same(ours: object, theirs: object) -> bool:
    """Equal, but for the last bit of a logarithm or an exponential, in which C libraries may differ."""
    if isinstance(ours, dict) and isinstance(theirs, dict):
        return ours.keys() == theirs.keys() and all(same(value, theirs[key]) for key, value in ours.items())
    if isinstance(ours, float) and isinstance(theirs, float):
        return abs(ours - theirs) < 1e-12
    return ours == theirs


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument(
        "--scratch", type=Path, default=Path(tempfile.gettempdir(), "edgesig-pi"), help="kept between runs"
    )
    scratch = parser.parse_args().scratch.resolve()
    scratch.mkdir(parents=True, exist_ok=True)
    wheel, failed = build_wheel(scratch), False
    print("| Machine | Installed | Backend | Events | Differ from this machine |\n|---|---|---|---|---|")
    for target in TARGETS:
        root = unpack_debian(target, scratch / target.machine)
        site = install(wheel, target, scratch / target.machine)
        names = sorted({each.name for each in requirements(wheel, target)})
        versions = f"import importlib.metadata as m; print(', '.join(n + ' ' + m.version(n) for n in {names}))"
        installed = emulate(target, root, site, "-c", versions).strip()
        for backend in target.backends:
            demo = ("-m", "edgesig", "demo", "--json", "--ecg", "--backend", backend)
            ours = list(map(json.loads, run(sys.executable, *demo, cwd=wheel.parent.parent).splitlines()))
            theirs = list(map(json.loads, emulate(target, root, site, *demo).splitlines()))
            differ = sum(not same(*pair) for pair in zip(ours, theirs, strict=False)) + abs(len(ours) - len(theirs))
            print(f"| {target.machine} | {installed} | {backend} | {len(theirs)} | {differ} |", flush=True)
            failed |= differ > 0 or not theirs
    shutil.rmtree(wheel.parent.parent)
    return int(failed)


if __name__ == "__main__":
    sys.exit(main())
