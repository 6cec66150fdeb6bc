import gzip
from base64 import b64decode

import numpy as np

from eeg_stss.viz.report import live
from eeg_stss.viz.scene import Scene


def test_maps_that_are_too_large_lose_samples_but_no_peak(result, monkeypatch):
    monkeypatch.setattr(live, "MAP_BYTES", 30_000)
    scene = Scene(result)
    data = live.live_data(scene)
    assert sum(len(packed["gzip"]) for packed in data["maps"].values()) <= 30_000
    assert len(data["samples"]) < len(result.times)
    assert {patch.peak.time for patch in scene.patches} <= set(result.times[data["samples"]])

    stored = np.frombuffer(gzip.decompress(b64decode(data["maps"]["probability"]["gzip"])), np.uint8)
    support = (stored.reshape(len(data["samples"]), -1).T / 255) ** 2 * data["layers"]["probability"][
        "largest"
    ]
    np.testing.assert_allclose(support, result.support.data[:, data["samples"]], atol=0.005)
