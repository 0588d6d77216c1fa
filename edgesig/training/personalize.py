"""Fitting the ECG generator to one wearer."""

from __future__ import annotations

import os
import tempfile
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import torch

from edgesig.datasets.paired import PairedRecord
from edgesig.datasets.pairing import Pairing, pair
from edgesig.errors import InputError
from edgesig.nets.ecg import EcgNet
from edgesig.runtime.bundle import Bundle, ModelSpec, find_bundle, load_bundle
from edgesig.runtime.ecg import ECG_RATE
from edgesig.signals import offline
from edgesig.signals.rpeaks import MIN_RATE
from edgesig.training.adversarial import correlation_loss
from edgesig.training.bundling import load_weights
from edgesig.training.ecg import generate, reconstruction_loss, write_generator
from edgesig.training.ecg_data import ECG_TIMES, NOMINAL_RMS, draw_batch, make_track, without_drift
from edgesig.training.loop import Phase, fit
from edgesig.training.muon import Muon
from edgesig.training.pairs import PairPool, draw_speeds
from edgesig.training.recipes import TrainOptions

STEPS, BATCH_SIZE, LEARNING_RATE = 300, 16, 2e-3
MIN_SECONDS = 45.0  # in which the two signals correspond
LAGS = (-3.0, 3.0)  # two devices may delay either signal
CHECKED_SECONDS = 12.0
_FASTEST = 1.15
_SPAN = _FASTEST * float(ECG_TIMES[-1])


@dataclass(frozen=True)
class Personalized:
    bundle: Bundle
    seconds: float  # in which the signals corresponded
    lag: float
    before: float  # correlation on the last CHECKED_SECONDS of those, which were not fitted
    after: float


def personalize(
    record: PairedRecord, output: str | os.PathLike[str], model: ModelSpec = None, steps: int = STEPS, seed: int = 0
) -> Personalized:
    """Fine-tune the generator on simultaneous ECG and PPG, and write it as an int8 bundle."""
    _check_output(Path(output))
    base, network = find_bundle(model, "ecg"), EcgNet()
    load_weights(network, base)
    pairing, stretches = _align(record)
    track = make_track((record, pairing))
    fitted, checked = _hold_back(stretches)
    pool = PairPool([replace(without_drift(track, (record, pairing)), stretches=fitted)], ECG_RATE, _SPAN)

    def sample(rng: np.random.Generator, size: int) -> list[np.ndarray]:
        return draw_batch(pool, rng, draw_speeds(rng, size, 1 / _FASTEST, _FASTEST, share=0.3), noise=0.5)

    def loss(ppg: torch.Tensor, ecg: torch.Tensor) -> torch.Tensor:
        for layer in network.modules():
            if isinstance(layer, torch.nn.BatchNorm1d):  # keep the population's statistics
                layer.eval()
        return reconstruction_loss(generate(network, ppg), ecg / NOMINAL_RMS)

    with tempfile.TemporaryDirectory() as scratch:
        options = TrainOptions(Path(scratch), steps=steps, seed=seed)
        rng = np.random.default_rng(seed)
        checking = PairPool([replace(track, stretches=checked)], ECG_RATE, ECG_TIMES[-1])
        inputs, targets = draw_batch(checking, rng, np.ones(128), noise=0)
        with torch.no_grad():
            before = 1 - float(correlation_loss(generate(network.eval(), torch.tensor(inputs)), torch.tensor(targets)))
        phase = Phase("wearer", network, loss, LEARNING_RATE, optimizer=Muon)
        fit([phase], sample, options, steps=steps, batch_size=BATCH_SIZE, bfloat16=True)
    provenance = {
        "command": f"edgesig personalize RECORDING --steps {steps} --seed {seed}",
        "data": ["one wearer's recording"],
        "personalized_from": base.manifest["checksum"],
        "scores_are": "mean correlation over 5 s windows held back from the recording",
    }
    bundle = write_generator(Path(output), network, sample(rng, 512)[0], inputs, targets, provenance)
    return Personalized(bundle, float(np.diff(stretches).sum()), pairing.lag, before, bundle.manifest["scores"]["int8"])


def _check_output(folder: Path) -> None:
    """Before the work, not after it."""
    if not folder.exists() or (folder.is_dir() and not any(folder.iterdir())):
        return
    if (
        not (folder / "manifest.json").is_file()
        or "personalized_from" not in load_bundle(folder).manifest["provenance"]
    ):
        raise InputError(f"{folder} exists and is not a personalised bundle; give -o a new or empty folder")


def _align(record: PairedRecord) -> tuple[Pairing, np.ndarray]:
    if record.fs < MIN_RATE:
        raise InputError(f"the ECG must be sampled at {MIN_RATE:g} Hz or more; got {record.fs:g} Hz")
    if record.seconds < MIN_SECONDS:
        raise InputError(f"the recording lasts {record.seconds:.0f} s; record two minutes ({MIN_SECONDS:g} s at least)")
    if len(record.r_peaks) < MIN_SECONDS / 3:
        raise InputError("the ECG channel has no heartbeats; check the electrodes, or choose another with --ecg-column")
    if _sharpness(record.ecg, record.fs) < min(_sharpness(record.ppg, record.fs), 0.02):
        raise InputError("the ECG channel is smoother than the PPG; are --ppg-column and --ecg-column swapped?")
    pairing = pair(record, LAGS)
    stretches = np.clip(pairing.stretches, max(0.0, -pairing.lag) + 0.5, record.seconds - max(0.0, pairing.lag))
    stretches = stretches[stretches[:, 1] - stretches[:, 0] >= _SPAN]
    seconds = float(np.diff(stretches).sum())
    cure = "record both signals at the same time, sitting still, or name them with --ppg-column and --ecg-column"
    if seconds < MIN_SECONDS:
        raise InputError(f"the pulses follow the R peaks for {seconds:.0f} s, and {MIN_SECONDS:g} s are needed; {cure}")
    # Two hearts at one rate stay in step for a while, but their intervals are unrelated and the lag wanders.
    wander = float(np.nanstd(pairing.upstrokes - record.r_peaks))
    if wander > (0.035 if pairing.correlation > 0.5 else 0.025):
        raise InputError(f"the lag from R peak to pulse wanders by {1000 * wander:.0f} ms, too much to learn; {cure}")
    return pairing, stretches


def _sharpness(signal: np.ndarray, fs: float) -> float:
    """The share of power above 8 Hz: about a third for an ECG, a thousandth for a PPG."""
    high, whole = (float(offline.band_pass(signal, fs, low, 40.0).var()) for low in (8.0, 0.5))
    return high / whole if whole else 0.0


def _hold_back(stretches: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Split off the end of the last stretch."""
    start, end = stretches[-1]
    cut = max(start, end - CHECKED_SECONDS)
    return np.minimum(stretches, cut), np.array([[cut, end]])
