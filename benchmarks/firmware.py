"""Each firmware image's size, and its results against the host's on 30 minutes of real PPG, under QEMU.

python benchmarks/firmware.py [--quick]     # needs EDGESIG_DATA; exits 1 if a limit is missed
"""

import argparse
import sys

from edgesig.datasets import wrist
from edgesig.datasets.paired import load_paired
from edgesig.device import hil
from edgesig.device.firmware import BOARDS

LIMITS = {False: (192_000, 48_000), True: (448_000, 96_000)}  # flash and RAM in bytes, without and with the ECG


def recordings(share):
    """Fingertip AF and sinus rhythm, and two kinds of wrist sensor: 30 minutes in all, from test-only people."""
    af = next(record for record in load_paired("mimic_perform_af", "test") if record.af)
    parts = [(af, 10), (load_paired("bidmc", "test")[0], 6), (wrist.load_e4("test")[0], 7)]
    parts.append((wrist.load_galaxy("test")[0], 7))
    return [(record.ppg[: round(60 * minutes * share * record.fs)], record.fs) for record, minutes in parts]


def check(name, ecg, signals):
    with hil.emulated(name, ecg=ecg) as board:
        reports = [board.check(samples, fs, ecg=ecg) for samples, fs in signals]
    last = reports[-1]
    windows, agreeing, events, mismatches = (
        sum(getattr(report, key) for report in reports)
        for key in ("windows", "windows_agreeing", "events", "mismatches")
    )
    for report in reports:
        print(*report.differences, sep="\n", end="\n" * bool(report.differences))
    worst = max(report.latency_worst for report in reports)
    cells = [
        f"`{name}`" + " with ECG" * ecg,
        *(f"{value:,}" for value in (last.flash_bytes, last.ram_bytes, last.stack_used_bytes)),
        f"{last.instructions_per_inference:,} ({last.instructions_per_inference / last.macs:.2f})",
        *(f"{worst:,}", f"{agreeing} of {windows}", f"{mismatches} in {events:,}"),
    ]
    print("| " + " | ".join(cells) + " |", flush=True)
    fits = last.flash_bytes <= LIMITS[ecg][0] and last.ram_bytes <= LIMITS[ecg][1]
    return fits and not mismatches and last.instructions_per_inference <= 2 * last.macs


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--quick", action="store_true", help="use a tenth of the signal")
    signals = recordings(0.1 if parser.parse_args().quick else 1)
    print(f"{sum(len(samples) / fs for samples, fs in signals) / 60:.1f} minutes of PPG\n")
    print("| Image | Flash | RAM | Stack used | Instructions per inference (per MAC) | Worst latency | ", end="")
    print("Windows that agree | Events that differ |\n" + "|---" * 8 + "|")
    results = [check(name, ecg, signals) for ecg in (False, True) for name in BOARDS]
    sys.exit(not all(results))
