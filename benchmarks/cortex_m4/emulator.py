"""Run a graph's generated C on an emulated Cortex-M4, and count its instructions."""

import subprocess
import tempfile
from pathlib import Path

import numpy as np

from quantize import to_c
from quantize.memory import plan_memory

HERE = Path(__file__).parent
INSTRUCTIONS_PER_TICK = 40  # a 25 MHz SysTick, at one instruction a nanosecond
COMPILE = "arm-none-eabi-gcc -mcpu=cortex-m4 -mthumb -std=c99 -Wall -Wextra -Werror -nostartfiles --specs=nano.specs"
EMULATE = "qemu-system-arm -M mps2-an386 -display none -monitor none -serial none -semihosting -icount shift=0"


def run_on_m4(graph, windows, flags=("-O2",)):
    """The outputs, as `graph.run` gives them, and the mean number of instructions for a window."""
    plan = plan_memory(graph)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        for file, text in to_c(graph).items():
            (folder / file).write_text(text)
        (folder / "input.bin").write_bytes(windows.tobytes())
        sources = [HERE / "harness.c", *folder.glob("*.c")]
        subprocess.run([*COMPILE.split(), *flags, "-I.", "-T", HERE / "harness.ld", *sources], cwd=folder, check=True)
        subprocess.run([*EMULATE.split(), "-kernel", "a.out"], cwd=folder, check=True, timeout=600)
        records = np.fromfile(folder / "output.bin", [("ticks", "<u4"), ("arena", np.int8, plan.arena_bytes)])
    outputs = [
        records["arena"][:, plan.offsets[index] :][:, : tensor.size].reshape(-1, *tensor.shape)
        for index, tensor in zip(graph.output_ids, graph.outputs, strict=True)
    ]
    return outputs, float(records["ticks"].mean()) * INSTRUCTIONS_PER_TICK
