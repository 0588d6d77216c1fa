"""Instructions per multiply-accumulate on an emulated Cortex-M4: python benchmarks/kernels.py [BUNDLE ...]"""

import sys

import numpy as np
from cortex_m4.emulator import run_on_m4

from edgesig.runtime.bundle import SHIPPED, TASKS, load_bundle
from quantize.graph import Graph, Tensor
from quantize.layers import Conv

# Length, channels in, out, kernel, stride, depthwise: CMSIS-NN's count (July 2026, -O3), recorded and not rerun here.
CMSIS_NN = {
    (508, 1, 16, 9, 2, False): 10.2,
    (254, 16, 24, 5, 2, False): 2.48,
    (127, 24, 40, 3, 2, False): 2.44,
    (32, 56, 56, 1, 1, False): 2.32,
    (64, 32, 32, 5, 1, False): 2.05,
    (40, 56, 56, 9, 1, True): 12.9,
}


def one_layer(length, inputs, outputs, kernel, stride, depthwise):
    random = np.random.default_rng(0)
    weights = random.integers(-63, 64, (outputs, kernel, 1 if depthwise else inputs), np.int8)
    bias, shifts = random.integers(-999, 999, outputs, np.int32), np.full(outputs, 8, np.int8)
    layer = Conv("layer", (0,), weights, bias, shifts, stride, depthwise=depthwise, relu=True)
    tensors = Tensor(length, inputs, 1.0, 3), Tensor(*layer.output_shape([(length, inputs)]), 1.0, -128)
    return Graph(tensors, (layer,), (1,))


def instructions(graph, *flags):
    windows = np.random.default_rng(1).integers(-128, 128, (4, *graph.input.shape), np.int8)
    outputs, count = run_on_m4(graph, windows, flags)
    if not all(map(np.array_equal, outputs, graph.run(windows))):
        sys.exit(f"{graph} differs from the reference with {flags}")
    return count


def print_row(label, graph, cmsis="-"):
    tuned, plain = instructions(graph, "-O2"), instructions(graph, "-O2", "-DQN_PLAIN")
    print(f"| {label} | {graph.macs:,} | {tuned / graph.macs:.2f} | {plain / graph.macs:.2f} | {cmsis} |", flush=True)


def main():
    print("| Length, channels in, out, kernel, stride | MACs | Tuned | Plain C | CMSIS-NN |\n|---|---|---|---|---|")
    for shape, cmsis in CMSIS_NN.items():
        print_row(", ".join(map(str, shape[:5])) + ", depthwise" * shape[5], one_layer(*shape), cmsis)
    for bundle in map(load_bundle, sys.argv[1:] or [SHIPPED / task for task in TASKS]):
        print_row(f"The whole {bundle.task} network", bundle.graph())


if __name__ == "__main__":
    main()
