import hashlib
import json
import shutil

import numpy as np
import pytest

import edgesig
from edgesig.errors import CheckFailed
from edgesig.runtime.bundle import SHIPPED, find_bundle, load_bundle, manifest_checksum


@pytest.fixture
def bundle(tmp_path):
    return shutil.copytree(SHIPPED / "rhythm", tmp_path / "mine")


def edit(folder, sign=False, **changes):
    manifest = json.loads((folder / "manifest.json").read_text()) | changes
    if sign:
        manifest["checksum"] = manifest_checksum(manifest)
    (folder / "manifest.json").write_text(json.dumps(manifest))


def test_the_shipped_classifier_keeps_to_its_budget():
    graph = find_bundle(None, "rhythm").graph()
    assert graph.weight_bytes <= 120_000
    assert graph.macs <= 5_000_000


def test_the_shipped_bundle_fills_in_for_the_other_task(bundle):
    assert find_bundle(bundle, "rhythm").path == bundle
    assert find_bundle([bundle], "ecg").path == SHIPPED / "ecg"
    with pytest.raises(edgesig.InputError, match="both rhythm bundles"):
        find_bundle([bundle, bundle], "rhythm")


@pytest.mark.parametrize("name", ["manifest.json", "model.onnx", "model.tflite", "graph.npz", "vectors.npz"])
def test_a_cut_or_missing_file_is_named(bundle, name):
    (bundle / name).write_bytes((bundle / name).read_bytes()[:-9])
    with pytest.raises(edgesig.InputError, match=f"mine is damaged: {name}"):
        edgesig.Monitor(100, model=bundle)
    (bundle / name).unlink()
    with pytest.raises(edgesig.InputError, match=name):
        edgesig.Monitor(100, model=bundle)


def test_an_altered_manifest_is_refused(bundle):
    edit(bundle, settings={"gate_margin": -9})
    with pytest.raises(edgesig.InputError, match="does not match its checksum"):
        load_bundle(bundle)


def test_a_newer_format_is_refused_by_name(bundle):
    edit(bundle, format_version=99)
    with pytest.raises(edgesig.InputError, match="mine has format version 99, from a newer edgesig"):
        load_bundle(bundle)


def test_an_engine_that_misses_the_test_vectors_is_not_used(bundle):
    vectors = dict(np.load(bundle / "vectors.npz"))
    np.savez(bundle / "vectors.npz", **vectors | {"output0": vectors["output0"] ^ 8})
    files = json.loads((bundle / "manifest.json").read_text())["files"]
    digest = hashlib.sha256((bundle / "vectors.npz").read_bytes()).hexdigest()
    edit(bundle, sign=True, files=files | {"vectors.npz": digest})
    with pytest.raises(CheckFailed, match="wrong on this machine"):
        edgesig.Monitor(100, model=bundle)
