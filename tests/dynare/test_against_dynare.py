"""Each file's JSON holds what Dynare 5.3 gave for it, under Octave, with options_.dynatol at 1e-11."""

import json
from pathlib import Path

import numpy as np
import pytest

import hagrid

FILES = sorted((Path(__file__).parent / "files").glob("*.mod"))


def ours(result, kind, name):
    if kind in ("steady", "std"):
        return result["moments"].moments["mean" if kind == "steady" else "std"][name]
    return result[kind].paths[name] - (result[kind].steady_state[name] if kind.startswith("irf") else 0)


@pytest.mark.parametrize("file", FILES, ids=lambda file: file.stem)
def test_same_numbers_as_dynare(file):
    result = hagrid.load(file).solve()
    reference = json.loads(file.with_suffix(".json").read_text())
    assert reference
    for kind, series in reference.items():
        for name, theirs in series.items():
            tolerance = 1e-6 * np.abs(theirs).max() + 1e-10
            np.testing.assert_allclose(
                ours(result, kind, name), theirs, rtol=0, atol=tolerance, err_msg=f"{kind} {name}"
            )
