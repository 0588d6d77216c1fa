import numpy as np
import pytest

from edgesig.recordings.opening import open_file


@pytest.fixture(scope="session")
def pulse():
    """pulse(times): a smooth 72 bpm wave in ADC counts, defined at any time, so that misplaced samples show."""

    def at(times):
        phase = 2 * np.pi * 1.2 * np.asarray(times)
        return 1000 + 200 * np.sin(phase) + 70 * np.sin(2 * phase + 0.4) + 20 * np.sin(0.21 * phase)

    return at


@pytest.fixture
def read(tmp_path):
    """read(text, bytes, lines or a path, **options) gives the source, with its `samples` and what it `said`."""

    def load(content, name="signal.csv", **options):
        path = content
        if isinstance(content, list):
            content = "\n".join(content) + "\n"
        if isinstance(content, str | bytes):
            path = tmp_path / name
            path.write_bytes(content.encode() if isinstance(content, str) else content)
        messages = []
        with open_file(path, notify=messages.append, **options) as source:
            source.samples = np.concatenate([np.empty(0), *source.blocks()])
        source.said = "\n".join(messages)
        return source

    return load
