import json

import pytest

EXPERIMENT = {
    "duration": "1s",
    "interval": "100ms",
    "slices": {"a": {"share": 70}, "b": {"share": 30}},
    "nodes": {"car": {"slice": "a"}, "bus": {"slice": "b", "cinr": 22, "doppler": 5}},
    "traffic": {"load": {"type": "poisson", "nodes": ["car", "bus"], "rate": "25M"}},
}


@pytest.fixture
def experiment(tmp_path):
    path = tmp_path / "two slices.yaml"
    path.write_text(json.dumps(EXPERIMENT))
    return path
