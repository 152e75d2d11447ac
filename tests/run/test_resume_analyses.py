import shutil

import numpy as np
import pytest
from runs import assert_same_history, frames, summary
from support import CASES

import plastx
from plastx.results.recorder import Recorder

MASS, RANDOM = "material.0.density=8e-9", 'random=[{ parameter = "yield_stress", variation = 0.1 }]'
PATTERN = "traction=[{ on = { x = 4 }, y = -25 }]"
ANALYSES = {
    "generalized_alpha": [MASS, PATTERN, 'analysis={ type = "dynamic", end = 1e-5, steps = 10 }'],
    "product_formula": [
        MASS,
        PATTERN,
        'analysis={ type = "dynamic", end = 1e-5, steps = 10, scheme = "product_formula" }',
    ],
    "explicit": [MASS, PATTERN, 'analysis={ type = "dynamic", end = 3e-6, steps = 5, scheme = "explicit" }'],
    "arc_length": [PATTERN, 'analysis={ type = "arc_length", stop = { probe = "tip", value = -0.1 } }'],
    "limit_load": [PATTERN, "material.0.isotropic.modulus=0", 'analysis={ type = "limit_load" }'],
    "collapse": [PATTERN, "material.0.isotropic.modulus=0", "traction.0.y=-40", "analysis.steps=4"],
    "galerkin": [RANDOM, "analysis.steps=4", 'stochastic={ method = "galerkin", order = 2 }'],
    "sampling": [RANDOM, "analysis.steps=4", 'stochastic={ method = "latin_hypercube", samples = 8, seed = 1 }'],
    "snap_back": None,
}


@pytest.mark.parametrize("name", ANALYSES)
def test_every_analysis_resumes_from_its_start_middle_and_end(name, strip, out, monkeypatch):
    path, settings = (strip, ANALYSES[name]) if ANALYSES[name] else (CASES / f"{name}.toml", ["output.report=false"])
    moments, record = [], Recorder.record

    def copying(recorder, item):
        record(recorder, item)
        moments.append(shutil.copytree(out, strip.parent / f"moment-{len(moments)}"))

    with monkeypatch.context() as patch:
        patch.setattr(Recorder, "record", copying)
        unbroken = plastx.run(plastx.load_case(path, [*settings, "output.checkpoint=0"]), out)
    whole = frames(out)
    for moment in dict.fromkeys([moments[0], moments[len(moments) // 2], *moments[-2:], out]):
        resumed = plastx.run(plastx.load_case(path, settings), moment, resume=True)
        assert_same_history(moment, unbroken.history, 1e-5)
        for key in ("status", "steps", "message", "warnings"):
            assert summary(moment)[key] == unbroken.summary[key], (moment.name, key)
        assert resumed.summary.keys() == unbroken.summary.keys() and resumed.records.keys() == unbroken.records.keys()
        assert resumed.fields.keys() == unbroken.fields.keys(), moment.name
        stored = frames(moment)
        assert list(stored) == pytest.approx(list(whole))
        last, expected = stored[max(stored)], whole[max(whole)]
        for field in expected.array_names:
            np.testing.assert_allclose(last[field], expected[field], atol=1e-4 * np.abs(expected[field]).max())
