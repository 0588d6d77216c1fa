"""Runs an edgesig command, then prints what the process cost. It imports nothing that the command would not."""

from __future__ import annotations

import json
import sys
import time

from edgesig.cli.main import main


def peak_memory_mib() -> float | None:
    if sys.platform == "linux":  # there, getrusage would report the parent's peak if that was higher
        with open("/proc/self/status") as status:
            return next((int(line.split()[1]) / 1024 for line in status if line.startswith("VmHWM")), None)
    if sys.platform == "darwin":
        import resource

        return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20
    return None


if __name__ == "__main__":
    exit_status = main()
    print(json.dumps({"cpu_s": time.process_time(), "peak_memory_mib": peak_memory_mib()}))
    sys.exit(exit_status)
