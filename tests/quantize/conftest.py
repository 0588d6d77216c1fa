import numpy as np
import pytest

import quantize

torch = pytest.importorskip("torch")
nn, F = torch.nn, torch.nn.functional


class Branches(nn.Module):
    def __init__(self, join, left, right):
        super().__init__()
        self.join, self.left, self.right = join, left, right

    def forward(self, x):
        return self.join(self.left(x), self.right(x))


class Function(nn.Module):
    def __init__(self, function):
        super().__init__()
        self.function = function

    def forward(self, x):
        return self.function(x)


def random_blocks(random, channels, length):
    """One of each kind of layer, with random sizes, for an input of this shape."""

    def pick(*options):
        return options[random.integers(len(options))]

    width, kernel, stride = pick(1, 3, 4, 6, 8, 13, 16), pick(1, 2, 3, 5, 8), pick(1, 2, 3) if length > 30 else 1
    same = nn.Conv1d(channels, channels, 3, padding=1)
    return [
        nn.Sequential(nn.Conv1d(channels, width, kernel, stride, kernel // 2), nn.BatchNorm1d(width), nn.ReLU()),
        nn.Conv1d(channels, width, 3, padding="same", dilation=pick(1, 2, 3), bias=False),
        nn.Conv1d(channels, channels * pick(1, 1, 2), kernel, stride, kernel // 2, groups=channels),
        nn.Sequential(nn.ConstantPad1d((kernel, 1), pick(0.0, 0.3)), nn.Conv1d(channels, width, kernel, stride)),
        nn.ConvTranspose1d(channels, width, kernel + 1, 2, kernel // 2, pick(0, 1)),
        nn.Sequential(same, nn.LeakyReLU(pick(0.01, 0.2)), nn.Dropout()),
        nn.Sequential(nn.BatchNorm1d(channels), nn.ReLU()),
        nn.MaxPool1d(3, stride, pick(0, 1), ceil_mode=pick(True, False)),
        nn.AvgPool1d(pick(2, 3), stride, pick(0, 1)),
        nn.Upsample(scale_factor=pick(2, 3)),
        Function(lambda x: x[..., 1:-2]),
        Branches(lambda a, b: F.relu(a + b), same, nn.Identity()),
        Branches(
            lambda a, b: torch.cat([F.interpolate(a, scale_factor=2), b], 1),
            nn.Sequential(nn.Conv1d(channels, width, 1), nn.ReLU()),
            nn.Sequential(nn.Upsample(scale_factor=2), same),
        ),
    ]


def waves(random, count, channels, length):
    phase = np.arange(length) * random.uniform(0.1, 0.6, (count, channels, 1)) + random.uniform(0, 6, (count, 1, 1))
    return (np.sin(phase) + random.normal(0.2, 0.3, phase.shape)).astype(np.float32)


def random_network(seed):
    random = np.random.default_rng(seed)
    torch.manual_seed(seed)
    windows = waves(random, 64, random.integers(1, 4), random.integers(40, 70))
    values, trunk = torch.from_numpy(windows), nn.Sequential()
    for depth in range(5):
        blocks = random_blocks(random, *values.shape[1:])
        trunk.append(blocks[(5 * seed + depth) % len(blocks) if seed < 3 else random.integers(len(blocks))])
        values = trunk[-1](values)
    pooled, size = [
        (nn.Flatten(), values[0].numel()),
        (Function(lambda x: x.mean(-1)), values.shape[1]),
        (nn.Sequential(nn.AdaptiveMaxPool1d(1), Function(lambda x: x.view(x.size(0), -1))), values.shape[1]),
    ][seed % 3]
    head = nn.Sequential(pooled, nn.Linear(size, 9), nn.ReLU(), nn.Linear(9, 5))
    return nn.Sequential(trunk, Branches(lambda a, b: (a, b), head, nn.Identity())), windows


def with_hard_inputs(graph, windows):
    """Typical windows, then noise and constants that saturate."""
    noise = np.random.default_rng(0).integers(-128, 128, (8, *graph.input.shape), np.int8)
    noise[0], noise[1] = -128, 127
    return np.concatenate([graph.quantize_input(windows[:16]), noise])


@pytest.fixture(scope="session")
def make_case():
    """make_case(seed) gives a random module, its float windows, its graph, and int8 inputs."""

    def make(seed):
        module, windows = random_network(seed)
        graph = quantize.quantize_module(module, windows)
        return module, windows, graph, with_hard_inputs(graph, windows)

    return make


@pytest.fixture(scope="session", params=["rhythm", "ecg"])
def shipped(request):
    """A shipped bundle, and int8 inputs for it."""
    from edgesig.runtime.bundle import find_bundle

    bundle = find_bundle(None, request.param)
    graph = bundle.graph()
    return bundle, with_hard_inputs(graph, waves(np.random.default_rng(0), 16, 1, graph.input.length))


@pytest.fixture
def windows():
    torch.manual_seed(0)
    return waves(np.random.default_rng(0), 128, 2, 32)


@pytest.fixture
def function():
    """function(lambda x: ...) gives a module."""
    return Function
