import copy
import io
import json
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest

from quantize import AccuracyError, Graph, QuantizeError, check_accuracy, error_report, quantize_module
from quantize.layers import Conv
from quantize.rounding import round_weights

torch = pytest.importorskip("torch")
nn, F = torch.nn, torch.nn.functional


def classifier():
    layers = [nn.Conv1d(2, 8, 5, 2, 2), nn.BatchNorm1d(8), nn.ReLU(), nn.Flatten(), nn.Dropout(), nn.Linear(128, 4)]
    return nn.Sequential(*layers)


def relative_errors(module, graph, windows):
    """Against torch itself, by way of nothing in the package."""
    with torch.no_grad():
        wanted = module.eval()(torch.from_numpy(windows))
    got = graph.dequantize_outputs(graph.run(graph.quantize_input(windows)))
    pairs = zip(got, wanted if isinstance(wanted, tuple) else [wanted], strict=True)
    return [np.linalg.norm(a.swapaxes(1, 2).reshape(b.shape) - b.numpy()) / np.linalg.norm(b.numpy()) for a, b in pairs]


@pytest.mark.parametrize("seed", range(20))
def test_random_networks_stay_close_to_torch(make_case, seed):
    module, windows, graph, _ = make_case(seed)
    assert max(relative_errors(module, graph, windows)) < 0.06


@pytest.mark.parametrize(
    "forward",
    [
        lambda x: x,
        lambda x: (x.relu(), x, x),
        lambda x: x + x,
        lambda x: x[:, :, -1],
        lambda x: F.pad(x, (3, -2), value=0.5),
        lambda x: F.max_pool1d(F.leaky_relu(x, 0.3), 4),
        lambda x: F.avg_pool1d(x, 4, 2, 1).squeeze(-1),
        lambda x: torch.cat([x.mean(dim=2), x.amax(-1)], dim=-1),
        lambda x: torch.cat([x] * 13, 1),
        lambda x: F.interpolate(x, size=x.shape[-1] * 12),
        lambda x: F.adaptive_avg_pool1d(x, 4),
        lambda x: x.transpose(1, 2).flatten(1).unsqueeze(1),
        lambda x: x.permute(0, 2, 1).reshape(x.size(0), 16, 4).transpose(-1, -2),
    ],
)
def test_functional_forms(function, windows, forward):
    module = function(forward)
    assert max(relative_errors(module, quantize_module(module, windows), windows)) < 0.03


def test_a_relu_is_not_fused_into_a_result_that_is_used_again(function, windows):
    module = nn.Sequential(nn.Conv1d(2, 4, 3), function(lambda x: (F.dropout(x, training=False).relu(), x)))
    assert max(relative_errors(module, quantize_module(module, windows), windows)) < 0.03


def test_batch_norm_is_folded_and_the_module_is_left_alone(windows):
    module = classifier()
    module(torch.from_numpy(windows) * 3)
    before = copy.deepcopy(module.state_dict())
    graph = quantize_module(module, torch.from_numpy(windows), input_scale=1 / 32)
    assert module.training
    assert all(torch.equal(before[key], value) for key, value in module.state_dict().items())
    assert (len(graph.layers), graph.weight_bytes, graph.macs) == (2, 80 + 512, 16 * 80 + 512)
    assert (graph.input.scale, graph.input.zero_point) == (1 / 32, 0)
    assert graph.to_bytes() == quantize_module(module, windows, input_scale=1 / 32).to_bytes()


def test_dead_and_lopsided_channels(windows):
    module = nn.Sequential(nn.Conv1d(2, 4, 3), nn.ReLU(), nn.Conv1d(4, 4, 3))
    with torch.no_grad():
        module[0].weight[0], module[0].bias[1] = 0, -1e9
        module[0].weight[2] *= 1e-9
    assert max(relative_errors(module, quantize_module(module, windows), windows)) < 0.03


def test_compensated_rounding_beats_rounding_to_nearest(windows):
    weights = np.random.default_rng(0).uniform(-0.2, 0.2, (16, 9, 2))
    layer = Conv("conv", (0,), weights, np.zeros(16), np.zeros(16))
    inputs = windows.swapaxes(1, 2).cumsum(axis=1) * 10
    rounded, shifts = round_weights(layer, inputs)
    steps = 2.0 ** shifts[:, None, None]
    ours, nearest = (
        replace(layer, weights=chosen / steps - weights).correlate(inputs).std()
        for chosen in (rounded, np.rint(weights * steps))
    )
    assert ours < nearest / 2


@pytest.mark.parametrize(
    ("layer", "message"),
    [
        (nn.Tanh(), r"layer 1 \(Tanh\): the supported layers"),
        (nn.GRU(30, 4), r"layer 1 \(GRU\)"),
        (nn.Conv1d(4, 4, 3, padding=1, padding_mode="reflect"), r"layer 1 \(Conv1d\): only zero padding"),
        (nn.Upsample(scale_factor=2, mode="linear"), "nearest"),
        (nn.Linear(30, 4), "must follow Flatten"),
        (nn.AdaptiveAvgPool1d(7), "must divide"),
        (nn.Conv1d(3, 4, 1), "fails on input"),
        (lambda x: x * x, r"\(mul\)"),
        (lambda x: x + 1, "every operand"),
        (lambda x: x.mean(1), "over time"),
        (lambda x: torch.cat([x, x], 2), "along channels"),
        (lambda x: x.reshape(-1, 8, 15), "mixes channels and time"),
        (lambda x: x.flatten(1), "an output must be"),
        (lambda x: x if x.sum() > 0 else -x, "cannot trace"),
        (lambda x: {"logits": x}, "must return a tensor"),
        (lambda x: (F.relu(x, inplace=True), x)[1], "do not reproduce"),
    ],
)
def test_what_cannot_be_quantized_is_named(function, windows, layer, message):
    module = nn.Sequential(nn.Conv1d(2, 4, 3), layer if isinstance(layer, nn.Module) else function(layer))
    if isinstance(layer, nn.GRU):
        module.append(function(lambda result: result[0]))
    with pytest.raises(QuantizeError, match=message):
        quantize_module(module, windows)


def test_bad_arguments(windows):
    for calibration in (windows[0], windows[:0], windows * np.nan, windows * 0, "text"):
        with pytest.raises(QuantizeError, match="calibration"):
            quantize_module(classifier(), calibration)
    with pytest.raises(QuantizeError, match="input_scale"):
        quantize_module(classifier(), windows, input_scale=0)
    with pytest.raises(QuantizeError, match="int8"):
        quantize_module(classifier(), windows).run(windows)
    diverged = classifier()
    diverged[0].weight.data[0] = np.nan
    with pytest.raises(QuantizeError, match="layer 0 has NaN"):
        quantize_module(diverged, windows)


def test_the_check_passes_a_good_graph_and_fails_a_badly_calibrated_one(windows):
    module = classifier().eval()
    labels = module(torch.from_numpy(windows)).argmax(1).numpy()
    good, bad = quantize_module(module, windows), quantize_module(module, windows / 50)
    assert check_accuracy(module, good, windows, labels, margin=0.05)[0] == 1
    assert check_accuracy(module, good, windows)[1] > 0.995
    for options in ({"labels": labels}, {}, {"score": lambda outputs: outputs[0].std()}):
        with pytest.raises(AccuracyError, match="SNR"):
            check_accuracy(module, bad, windows, margin=0.05, **options)
    with pytest.raises(AccuracyError):
        check_accuracy(module, good, windows, score=lambda _: np.nan)
    assert [row.name for row in error_report(module, good, windows)] == ["input", "0", "5"]
    assert min(row.snr_db for row in error_report(module, good, windows)) > 30
    assert error_report(module, bad, windows)[0].clipped > 0.9


def test_a_saved_graph_runs_without_torch(make_case, tmp_path):
    _, _, graph, inputs = make_case(1)
    (tmp_path / "graph.npz").write_bytes(graph.to_bytes())
    script = (
        "import sys, numpy, quantize; graph = quantize.Graph.from_bytes(open(sys.argv[1], 'rb').read());"
        "print(graph.run(numpy.full((1, *graph.input.shape), 127, 'int8'))[0].tolist(), 'torch' in sys.modules)"
    )
    printed = subprocess.check_output([sys.executable, "-c", script, tmp_path / "graph.npz"], text=True)
    assert printed == f"{graph.run(inputs[17:18])[0].tolist()} False\n"


@pytest.mark.parametrize(
    "damage",
    [
        lambda header, _: header.update(version=2),
        lambda header, _: header.update(outputs=[9]),
        lambda header, _: header["tensors"][1].update(length=15),
        lambda header, _: header["tensors"][1].update(scale=float("nan")),
        lambda header, _: header["layers"][0].update(stride=0),
        lambda header, _: header["layers"][0].update(left="2"),
        lambda header, _: header["layers"][0].update(kind="Tanh"),
        lambda header, _: header["layers"][0].update(inputs=[2]),
        lambda _, arrays: arrays.pop("bias1"),
        lambda _, arrays: arrays["shifts0"].fill(40),
        lambda _, arrays: arrays["weights0"].fill(-128),
        lambda _, arrays: arrays.update(weights0=np.array([None])),
    ],
)
def test_a_damaged_graph_is_refused(windows, damage):
    arrays = dict(np.load(io.BytesIO(quantize_module(classifier(), windows).to_bytes())))
    header = json.loads(arrays["graph"].tobytes())
    damage(header, arrays)
    file = io.BytesIO()
    np.savez(file, **{**arrays, "graph": np.frombuffer(json.dumps(header).encode(), np.uint8)})
    with pytest.raises(QuantizeError, match="graph"):
        Graph.from_bytes(file.getvalue())


def test_a_cut_or_altered_file_is_refused_or_unchanged(windows):
    content = quantize_module(classifier(), windows).to_bytes()
    for at in range(0, len(content), 7):
        with pytest.raises(QuantizeError):
            Graph.from_bytes(content[:at])
        try:
            graph = Graph.from_bytes(content[:at] + bytes([content[at] ^ 0x41]) + content[at + 1 :])
        except QuantizeError:
            continue
        assert graph.to_bytes() == content
