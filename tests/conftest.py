import importlib
import os
import shutil
import subprocess
import sys
from pathlib import Path

os.environ.setdefault("OMP_NUM_THREADS", "1")  # tests run side by side, one core each
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import pytest
from hypothesis import HealthCheck, settings

pytest_plugins = ["edgesig.device.hil_plugin", "tests.made_up_data"]

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, max_examples=30, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item, call):
    report = yield
    if report.skipped and os.environ.get("CI") and not hasattr(report, "wasxfail"):
        report.outcome = "failed"
        report.longrepr = f"no test may skip in CI: {report.longrepr[2]}"
    return report


@pytest.fixture(scope="session")
def data_dir():
    folder = os.environ.get("EDGESIG_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("needs the public data sets: set EDGESIG_DATA")
    return Path(folder).resolve()


@pytest.fixture(scope="session")
def need_tool():
    """need_tool("qemu-system-arm") gives its path, or skips."""
    return lambda name: shutil.which(name) or pytest.skip(f"needs {name} on PATH")


@pytest.fixture(scope="session")
def need_module():
    """need_module("tflite_micro") gives the module, or skips."""

    def need(name):
        try:
            return importlib.import_module(name)
        except ImportError:
            pytest.skip(f"needs the Python package {name}")

    return need


@pytest.fixture(scope="session")
def cli():
    """cli("run", path, "--json") runs the real command; keywords go to subprocess.run."""

    def run(*arguments, **options):
        options = {"capture_output": True, "text": True, "timeout": 600, **options}
        done = subprocess.run([sys.executable, "-m", "edgesig", *map(str, arguments)], check=False, **options)
        assert "Traceback" not in str(done.stderr), done.stderr
        return done

    return run
